"""A MindSphere client that uses only `requests`, and so is independent of the output's client."""

import requests

ASSETS, SERIES = "/api/assetmanagement/v3", "/api/iottimeseries/v3/timeseries"
FLOW = {"name": "flow", "dataType": "DOUBLE", "unit": "l/min"}
STATE = {"name": "state", "dataType": "STRING", "length": 5}
READINGS = {"name": "readings", "aspectTypeId": "acme.Readings"}


class Caller:
    """Fetches a token, and then calls the tenant with it."""

    def __init__(self, url, token_url, client_id, client_secret):
        self.url = url
        self.session = requests.Session()
        self.session.trust_env = False
        reply = self.session.post(
            token_url, data={"grant_type": "client_credentials"}, auth=(client_id, client_secret)
        )
        self.session.headers["Authorization"] = f"Bearer {reply.json()['access_token']}"

    def get(self, path, **query):
        return self.session.get(self.url + path, params=query)

    def put(self, path, body, etag=None, **headers):
        return self.session.put(
            self.url + path, json=body, headers={"If-Match": None if etag is None else str(etag), **headers}
        )

    def aspect_type(self, *variables, id="acme.Readings", etag=None, **keys):
        body = {"name": id.partition(".")[2], "category": "dynamic", "variables": variables}
        return self.put(f"{ASSETS}/aspecttypes/{id}", body | keys, etag)

    def asset_type(self, *aspects, id="acme.Meter", etag=None, **keys):
        body = {"name": id.partition(".")[2], "parentTypeId": "core.basicasset", "aspects": aspects}
        return self.put(f"{ASSETS}/assettypes/{id}", body | keys, etag)

    def asset(self, name="meter", **keys):
        root = self.get(f"{ASSETS}/assets/root").json()["assetId"]
        body = {"name": name, "typeId": "acme.Meter", "parentId": root}
        return self.session.post(f"{self.url}{ASSETS}/assets", json=body | keys)

    def meter(self, *variables):
        """Make an asset with the aspect `readings`, and return the path of its time series."""
        self.aspect_type(FLOW, STATE, *variables).raise_for_status()
        self.asset_type(READINGS).raise_for_status()
        return f"{SERIES}/{self.asset().json()['assetId']}/readings"

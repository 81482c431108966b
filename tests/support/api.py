"""A client for the service, in this process or over HTTP. It checks every reply against openapi.yaml."""

import io
from functools import cache
from unittest import mock
from urllib.parse import urlsplit

import requests
from werkzeug.routing import Map
from werkzeug.test import Client

from integrations.network.chirpstack import read_message
from server.base import clock
from server.base.errors import Conflict
from server.ingest.arrival import Incoming, Source
from server.ingest.pipeline import ingest
from server.web.app import create_app
from tests.support.bodies import EUI
from tests.support.description import check_reply
from tests.support.waiting import until

ADMIN = "test-admin-token"


@cache
def _url_map():
    return create_app(None).url_map


def _skip(*_):
    pass


def _app_for(service):
    """Create the application with a cached URL map, because compiling the routes is slow."""
    url_map = _url_map()
    with mock.patch.object(Map, "add", _skip):
        app = create_app(service)
    app.url_map = url_map
    return app


class _WsgiAdapter(requests.adapters.BaseAdapter):
    def __init__(self, app, address):
        self.client = Client(app)
        self.environ = {"REMOTE_ADDR": address} if address else {}

    def send(self, request, **_):
        reply = self.client.open(
            request.path_url,
            method=request.method,
            headers=dict(request.headers),
            data=request.body,
            environ_base=self.environ,
        )
        response = requests.Response()
        response.status_code, response.raw, response.encoding = (
            reply.status_code,
            io.BytesIO(reply.data),
            "utf-8",
        )
        response.headers.update(reply.headers)
        response.request, response.url = request, request.url
        return response

    def close(self):
        pass


class Api:
    def __init__(self, url, token=ADMIN):
        self.url = url
        self.token = token
        #: The service, if it runs in this process.
        self.service = None
        self.http = requests.Session()
        self.http.trust_env = False

    @classmethod
    def in_process(cls, service, token=ADMIN, address=None):
        """Return a client with cookies of its own, whose requests seem to come from `address`."""
        api = cls("http://localhost", token)
        api.http.mount("http://", _WsgiAdapter(_app_for(service), address))
        api.service = service
        return api

    def request(self, method, path, *, token=..., headers=(), **options):
        token = self.token if token is ... else token
        headers = dict(headers) | ({"Authorization": f"Bearer {token}"} if token else {})
        response = self.http.request(method, self.url + path, headers=headers, timeout=30, **options)
        check_reply(method, urlsplit(path).path, response)
        return response

    def call(self, method, path, json=None, *, status=200, **options):
        """Assert that the reply has the expected status, and return its JSON."""
        response = self.request(method, path, json=json, **options)
        assert response.status_code == status, response.text
        return response.json() if response.content else None

    def get(self, path, **options):
        return self.call("GET", path, **options)

    def caught_up(self, path, **options):
        """Request a report repeatedly until no device is `pending`, and return it."""
        return until(lambda: not (reply := self.get(path, **options))["pending"] and reply, 60, path)

    def post(self, path, json=None, **options):
        return self.call("POST", path, json, **options)

    def put(self, path, json=None, **options):
        return self.call("PUT", path, json, **options)

    def chirpstack(self, body, event="up", codec=None, **options):
        return self.post("/v1/webhooks/chirpstack", body, params={"event": event, "codec": codec}, **options)

    def ingest_all(self, uplinks, codec=None):
        """Store ChirpStack uplinks. In this process they share one transaction, which is much quicker."""
        if self.service is None:
            return [self.chirpstack(body, codec=codec) for body in uplinks]
        source = Source(codec=codec)
        group = [Incoming(read_message("up", body), source, clock.now()) for body in uplinks]
        with self.service.store.write() as connection:
            outcomes = ingest(connection, group)
        assert not [outcome for outcome in outcomes if isinstance(outcome, Conflict)]
        return outcomes

    def ttn(self, body, codec=None, **options):
        return self.post("/v1/webhooks/ttn", body, params={"codec": codec}, **options)

    def device(self, device_id=EUI):
        return self.get(f"/v1/devices/{device_id}")

    def events(self, device_id=EUI):
        events, after = [], 0
        while after is not None:
            page = self.get(f"/v1/devices/{device_id}/events?limit=1000&after={after}")
            events, after = events + page["events"], page["next"]
        return events

    def new_token(self, *scopes):
        return self.post("/v1/tokens", {"name": "-".join(scopes), "scopes": scopes}, status=201)["token"]

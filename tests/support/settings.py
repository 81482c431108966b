"""Tables and calls for the tests of the stored settings."""

import base64

from tests.support.ports import free_port

SETTINGS = "/v1/settings"
METER = "meter-1"
_LIST = b"name,address,table,type\nvoltage,0,holding,uint16\n"


def meter(device=METER, url=None, **keys):
    """Return the table of a link with one Modbus meter."""
    content = {"name": "meter.csv", "base64": base64.b64encode(_LIST).decode()}
    url = url or f"tcp://127.0.0.1:{free_port()}"
    return {"url": url, "devices": [{"id": device, "driver": "modbus", "map_content": content, **keys}]}


def errors_of(api, kind, table, name="new"):
    """Return the errors with which the table is refused. Testing it must give the same."""
    errors = api.put(f"{SETTINGS}/{kind}/{name}", table, status=400)["errors"]
    assert api.post(f"{SETTINGS}/{kind}/{name}/test", table, status=400)["errors"] == errors
    return errors


def alarms(api):
    """Return the message of each active `system` alarm, by its key."""
    found = api.get("/v1/conditions?kind=system")["conditions"]
    return {condition["key"]: condition["message"] for condition in found if condition["active"]}


def stored(api):
    """Return the entries of all stored tables, by name."""
    listed = api.get(SETTINGS)
    entries = [entry for kind in ("outputs", "links", "network_servers") for entry in listed[kind]]
    return {entry["name"]: entry for entry in entries if entry["source"] == "store"}

"""One sequence of steps that runs on a real network server and on its stand-in, and its recorded results."""

import json
from collections import Counter, defaultdict
from datetime import UTC, datetime, timedelta
from urllib.parse import parse_qs, urlsplit

import requests

from integrations.network import commands
from integrations.network.delivery import Packet
from integrations.network.events import Sender
from tests.support.description import ROOT

DEV_EUI, NAME, TAGS, DATA_RATE = "020000000000a001", "bay-1", {"site": "north"}, 2
REFERENCE = "7d444840-9dc0-11d1-b245-5ffdce74fad2"
#: Transaction 1 sets channel 0's low alarm to 5.4 bar.
LOW_ALARM = bytes.fromhex("0120000000801b58")


def path_of(kind):
    return ROOT / "tests/samples/recorded" / f"{kind}.json"


def load(kind):
    return json.loads(path_of(kind).read_text(encoding="utf-8"))


def _enqueue(server, payload=LOW_ALARM, *, known=True, key=None, **fields):
    """Send the request that fieldcodec would send, with `fields` changed. Return the status and the body."""
    dev_eui, name = (DEV_EUI, NAME) if known else ("020000000000dead", "unknown")
    to = Sender(server=server.kind, dev_eui=dev_eui)
    expires_at = datetime.now(UTC) + timedelta(hours=1)
    packet = Packet(
        to=to, payload=payload, f_port=1, reference=REFERENCE, expires_at=expires_at, may_repeat=False
    )
    if server.kind == "ttn":
        path = f"/api/v3/as/applications/{server.application_id}/devices/{name}/down/push"
        body = {"downlinks": [commands.ttn_push(packet)["downlinks"][0] | fields]}
    else:
        path, item = f"/api/devices/{dev_eui}/queue", commands.chirpstack_item(packet)
        if "f_port" in fields:
            del item["fPort"]
        body = {"queueItem": item | fields}
    with requests.Session() as http:
        http.trust_env = False
        headers = {"Authorization": f"Bearer {key or server.api_key}"}
        reply = http.post(server.api_url + path, json=body, headers=headers, timeout=30)
    return {"status": reply.status_code, "body": reply.json()}


def play(server, receiver, join, uplink):
    """Run the steps, and return the API's replies and the events that `receiver` got.

    `uplink(deaf)` sends a measurement. If `deaf` is set, the sensor misses the downlink after it.
    """
    replies = {}
    if server.kind == "ttn":
        replies["before the join"] = _enqueue(server)
    join()
    replies["wrong key"] = _enqueue(server, key=server.api_key[:-8] + "AAAAAAAA")
    replies["unknown device"] = _enqueue(server, known=False)
    replies["port 0"] = _enqueue(server, f_port=0)
    replies["not base64"] = _enqueue(server, **{"frm_payload" if server.kind == "ttn" else "data": "?"})
    replies["accepted"] = _enqueue(server)
    uplink(False)
    replies["too large"] = _enqueue(server, bytes(116))
    uplink(False)
    replies["unknown field"] = _enqueue(server, colour="red")
    uplink(True)
    uplink(False)
    return replies


def events_in(receiver):
    """Return the name and the body of each event."""
    events = []
    for path, _, content in receiver.requests:
        body = json.loads(content)
        (name,) = parse_qs(urlsplit(path).query).get("event") or [
            key for key in body if "link_" in key or "join_" in key
        ]
        events.append({"name": name, "body": body})
    return events


def _paths(value, path=""):
    if isinstance(value, dict):
        return {found for key, item in value.items() for found in _paths(item, f"{path}.{key}")} or {path}
    if isinstance(value, list):
        return {found for item in value for found in _paths(item, f"{path}[]")}
    return {f"{path}: {type(value).__name__}"}


def _is_about_mac_commands(event):
    """The stand-ins have no MAC commands."""
    uplink = event["body"] if event["name"] == "up" else event["body"].get("uplink_message")
    return event["name"] == "status" or bool(uplink and not (uplink.get("fPort") or uplink.get("f_port")))


def outline(recording):
    """Return what does not depend on IDs and times: statuses, and the count and fields of each event type."""
    events = [event for event in recording["events"] if not _is_about_mac_commands(event)]
    fields = defaultdict(set)
    for event in events:
        # The Things Stack sends a device's attributes only from 3.34 on.
        fields[event["name"]] |= _paths(event["body"]) - {".uplink_message.attributes.site: str"}
    replies = {
        case: (reply["status"], reply["body"].get("code")) for case, reply in recording["replies"].items()
    }
    return {"replies": replies, "counts": Counter(event["name"] for event in events), **fields}

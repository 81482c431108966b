"""Builds each server's HTTP call that queues a downlink.

A server retransmits only confirmed packets, so a packet that must not be repeated is sent unconfirmed.
"""

import base64
import hashlib
import json
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, NamedTuple
from urllib.parse import quote, urlencode

from integrations.extras import require
from integrations.network.delivery import Packet
from integrations.network.events import ServerKind
from integrations.network.settings import NetworkServerSettings


class Call(NamedTuple):
    url: str
    headers: dict[str, str]
    body: bytes


class Api(NamedTuple):
    """The calls of one server's HTTP API."""

    #: Builds the call that queues a packet. Its last argument is the API key, or the token from the login.
    enqueue: Callable[[NetworkServerSettings, Packet, str], Call]
    #: Builds the login call, whose reply has a `token`.
    log_in: Callable[[NetworkServerSettings, str], Call] | None = None
    #: The field of `Sender` that addresses a device.
    address: str = "dev_eui"


def _json_call(settings: NetworkServerSettings, path: str, body: Any, token: str | None = None) -> Call:
    headers = {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})
    return Call(_url(settings, path), headers, json.dumps(body).encode())


def _url(settings: NetworkServerSettings, path: str) -> str:
    """Join `api_url` and the path. The configured URL may already end with any leading part of the path."""
    base = settings.api_url or ""
    shared = max(
        (
            path[:end]
            for end in range(len(path) + 1)
            if base.endswith(path[:end]) and path[end : end + 1] in "/"
        ),
        key=len,
    )
    return base + path.removeprefix(shared)


def _eui(packet: Packet) -> str:
    return (packet.to.dev_eui or "").upper()


def thingpark_query(fields: dict[str, Any], key: str) -> str:
    """Return the query with its `Token`, which is computed over the query before percent-encoding."""
    plain = "&".join(f"{name}={value}" for name, value in fields.items())
    return urlencode(
        fields | {"Token": hashlib.sha256((plain + key.lower()).encode()).hexdigest()}, quote_via=quote
    )


def _thingpark(settings: NetworkServerSettings, packet: Packet, key: str) -> Call:
    fields = {
        "DevEUI": _eui(packet),
        "FPort": packet.f_port,
        "Payload": packet.payload.hex(),
        "AS_ID": settings.application_id,
        "Time": datetime.now(UTC).isoformat(timespec="milliseconds"),
    }
    url = f"{_url(settings, '/thingpark/lrc/rest/downlink')}?{thingpark_query(fields, key)}"
    return Call(url, {"Content-Type": "application/x-www-form-urlencoded"}, b"")


def _loriot(settings: NetworkServerSettings, packet: Packet, key: str) -> Call:
    body = {
        "cmd": "tx",
        "EUI": _eui(packet),
        "port": packet.f_port,
        "confirmed": packet.may_retransmit,
        "data": packet.payload.hex(),
        "appid": settings.application_id,
    }
    return _json_call(settings, "/1/rest", body, key)


def _aws(settings: NetworkServerSettings, packet: Packet, _: str) -> Call:
    body = {
        "PayloadData": base64.b64encode(packet.payload).decode(),
        "TransmitMode": int(packet.may_retransmit),
        "WirelessMetadata": {"LoRaWAN": {"FPort": packet.f_port}},
    }
    call = _json_call(settings, f"/wireless-devices/{quote(packet.to.device_id or '', safe='')}/data", body)
    assert settings.api_password
    credentials = require("botocore.credentials", "aws").Credentials(
        settings.api_username, settings.api_password.get_secret_value()
    )
    request = require("botocore.awsrequest", "aws").AWSRequest("POST", call.url, call.headers, call.body)
    require("botocore.auth", "aws").SigV4Auth(credentials, "iotwireless", settings.aws_region).add_auth(
        request
    )
    return call._replace(headers=dict(request.headers))


def _netmore(settings: NetworkServerSettings, packet: Packet, secret: str) -> Call:
    """Build the call for Netmore Connect (with an API key), or for the older portal (with a login)."""
    query = urlencode(
        {
            "fPort": packet.f_port,
            "payloadHex": packet.payload.hex(),
            "confirmed": json.dumps(packet.may_retransmit),
            "validity": _validity_s(packet),
        }
    )
    if settings.api_key:
        url = _url(settings, f"/api/v1/devices/LoRaWAN/{packet.to.dev_eui}/LoRaWAN/downlink")
        return Call(f"{url}?{query}", {"api-key": secret}, b"")
    url = _url(settings, f"/rest/net/sensors/{packet.to.dev_eui}/downlink")
    return Call(f"{url}?{query}", {"Authorization": f"Bearer {secret}"}, b"")


def _netmore_login(settings: NetworkServerSettings, password: str) -> Call:
    return _json_call(
        settings, f"/rest/core/login/{quote(settings.api_username or '', safe='@')}", {"password": password}
    )


def _kerlink(settings: NetworkServerSettings, packet: Packet, token: str) -> Call:
    body = {
        "endDevice": {"devEui": _eui(packet)},
        "fPort": packet.f_port,
        "confirmed": packet.may_retransmit,
        "contentType": "HEXA",
        "payload": packet.payload.hex(),
    }
    return _json_call(settings, "/gms/application/dataDown", body, token)


def _kerlink_login(settings: NetworkServerSettings, password: str) -> Call:
    return _json_call(
        settings, "/gms/application/login", {"login": settings.api_username, "password": password}
    )


def _validity_s(packet: Packet) -> int:
    return max(int((packet.expires_at - datetime.now(UTC)).total_seconds()), 1)


APIS: dict[ServerKind, Api] = {
    "thingpark": Api(_thingpark),
    "loriot": Api(_loriot),
    "aws": Api(_aws, address="device_id"),
    "netmore": Api(_netmore, _netmore_login),
    "kerlink": Api(_kerlink, _kerlink_login),
}

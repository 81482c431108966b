"""Each network server's enqueue command, and how it addresses a device."""

import base64
import re
from datetime import UTC
from typing import Any

from integrations.network.delivery import Packet, Refused
from integrations.network.events import Sender
from integrations.network.settings import TTN_ID
from integrations.network.ttn.reports import CORRELATION_PREFIX

_APPLICATION_PORTS = range(1, 224)


def chirpstack_obstacle(to: Sender) -> str | None:
    if to.server != "chirpstack" or not re.fullmatch("[0-9a-f]{16}", to.dev_eui or ""):
        return "ChirpStack has not reported the device's DevEUI"
    if (to.application_id or "").isdecimal():
        return "the device is on ChirpStack v3, to which downlinks are not sent"
    return None


def ttn_obstacle(to: Sender) -> str | None:
    if to.server != "ttn" or not all(
        TTN_ID.fullmatch(one or "") for one in (to.application_id, to.device_id)
    ):
        return "The Things Stack has not reported the device's application ID and device ID"
    return None


def chirpstack_item(packet: Packet) -> dict[str, Any]:
    """What the API's DeviceQueueItem and MQTT's DownlinkCommand share, in protobuf's JSON form."""
    return {
        "devEui": packet.to.dev_eui,
        "confirmed": True,
        "fPort": _port(packet),
        "data": base64.b64encode(packet.payload).decode(),
        "expiresAt": packet.expires_at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    }


def ttn_push(packet: Packet) -> dict[str, Any]:
    downlink = {
        "f_port": _port(packet),
        "frm_payload": base64.b64encode(packet.payload).decode(),
        "confirmed": True,
        "priority": "NORMAL",
        "correlation_ids": [CORRELATION_PREFIX + packet.reference],
    }
    if not packet.may_repeat:
        # The server counts from 0 unless told, and would then transmit twice.
        downlink["confirmed_retry"] = {"attempt": 1, "max_attempts": 1}
    return {"downlinks": [downlink]}


def _port(packet: Packet) -> int:
    if packet.f_port not in _APPLICATION_PORTS:  # ChirpStack would cut it to 8 bits
        raise Refused(f"port {packet.f_port} is not an application port, 1 to 223")
    return packet.f_port

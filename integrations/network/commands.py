"""Each network server's enqueue command, and how it addresses a device."""

import base64
import re
from datetime import UTC
from typing import Any

from integrations.network.delivery import Group, Packet, Refused
from integrations.network.events import Sender
from integrations.network.settings import TTN_ID
from integrations.network.ttn.reports import CORRELATION_PREFIX

_APPLICATION_PORTS = range(1, 224)


def chirpstack_blocking_reason(to: Sender) -> str | None:
    """Return why a downlink to this device cannot be addressed in ChirpStack, or None if it can."""
    if isinstance(to, Group):
        is_uuid = re.fullmatch("[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}", to.device_id or "", re.IGNORECASE)
        return None if is_uuid else "ChirpStack needs the group's UUID; set it as address.device_id"
    if to.server != "chirpstack" or not re.fullmatch("[0-9a-f]{16}", to.dev_eui or ""):
        return "ChirpStack has not reported the device's DevEUI"
    if (to.application_id or "").isdecimal():
        return "the device is on ChirpStack v3, to which downlinks are not sent"
    return None


def check_chirpstack_error(message: str) -> None:
    """Raise Refused if an error means that the device is unknown.

    With an admin's API key, ChirpStack reports this as an internal error, which would be retried.
    """
    if "foreign key constraint" in message.lower():
        raise Refused("ChirpStack does not know the device; it may have been deleted there")


def ttn_blocking_reason(to: Sender) -> str | None:
    """Return why a downlink to this device cannot be addressed in The Things Stack, or None if it can."""
    if to.server != "ttn" or not all(
        TTN_ID.fullmatch(identifier or "") for identifier in (to.application_id, to.device_id)
    ):
        return (
            "The Things Stack has not reported the device's application ID and device ID; "
            "they come with its next message, or you can set its `address`"
        )
    if isinstance(to, Group) and not to.gateways:
        return "The Things Stack needs the gateways that are to transmit to the group; set address.gateways"
    return None


def chirpstack_item(packet: Packet) -> dict[str, Any]:
    """Return the queue item for a device or a group, as protobuf JSON. A device's is also an MQTT command."""
    if isinstance(packet.to, Group):
        address: dict[str, Any] = {"multicastGroupId": packet.to.device_id}
    else:
        address = {"devEui": packet.to.dev_eui, "confirmed": packet.confirmed}
    return address | {
        "fPort": _port(packet),
        "data": base64.b64encode(packet.payload).decode(),
        "expiresAt": packet.expires_at.astimezone(UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
    }


def ttn_push(packet: Packet) -> dict[str, Any]:
    """Return the body that adds the packet to the device's queue in The Things Stack."""
    downlink = {
        "f_port": _port(packet),
        "frm_payload": base64.b64encode(packet.payload).decode(),
        "confirmed": packet.confirmed,
        "priority": "NORMAL",
        "correlation_ids": [CORRELATION_PREFIX + packet.reference],
    }
    if isinstance(packet.to, Group):
        gateways = [{"gateway_ids": {"gateway_id": gateway}} for gateway in packet.to.gateways]
        downlink["class_b_c"] = {"gateways": gateways}
    if packet.confirmed and not packet.may_repeat:
        # Unless `attempt` is set, the server counts from 0 and would transmit twice.
        downlink["confirmed_retry"] = {"attempt": 1, "max_attempts": 1}
    return {"downlinks": [downlink]}


def _port(packet: Packet) -> int:
    if packet.f_port not in _APPLICATION_PORTS:  # ChirpStack would truncate it to 8 bits.
        raise Refused(f"port {packet.f_port} is not an application port, 1 to 223")
    return packet.f_port

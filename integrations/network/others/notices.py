"""Recognises the messages that a server posts beside its uplinks.

Each function returns the notice's name, or None for any other message. A notice is no sign of life: it comes
from the server, and a device that was really heard has an uplink of its own.
"""

from typing import Any


def thingpark_notice(message: dict[str, Any]) -> str | None:
    if "DevEUI_uplink" in message:
        return None
    return next((key for key in message if key.startswith("DevEUI_")), None)


def loriot_notice(message: dict[str, Any]) -> str | None:
    command = message.get("cmd")
    # `gw` has the same frame as `rx`, with every gateway's reception. An application may get either or both.
    has_frame = command == "rx" or (command == "gw" and ("data" in message or "encdata" in message))
    return command if isinstance(command, str) and not has_frame else None


def kerlink_notice(message: dict[str, Any]) -> str | None:
    return "dataDownEvent" if "dataDownId" in message else None


def multitech_notice(message: dict[str, Any]) -> str | None:
    # The HTTP application puts this message into a list of uplinks if both are waiting.
    return "init" if "gateways_euis" in message else None


def gateway_notice(message: dict[str, Any]) -> str | None:
    """Recognise a notice of RAK or Milesight. A decoder on the gateway may use the same keys for readings."""
    if "fPort" in message or "data" in message:
        return None
    if message.get("status") in ("online", "offline"):
        return str(message["status"])
    return next((key for key in ("acknowledged", "error") if key in message), None)

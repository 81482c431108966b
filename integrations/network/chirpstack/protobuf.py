"""Converts ChirpStack v4's protobuf events to their JSON form, so that one reader handles both."""

from typing import Any

from integrations.extras import MissingExtra, require
from integrations.network.events import MalformedEvent, UnsupportedEncoding
from integrations.network.fields import MAX_ENTRIES

_CLASSES = {
    "up": "UplinkEvent",
    "join": "JoinEvent",
    "status": "StatusEvent",
    "ack": "AckEvent",
    "txack": "TxAckEvent",
    "log": "LogEvent",
}
# Field 1 as a number is v3's application ID. In v4, only a txack starts with a number.
_V3_START = b"\x08"


def to_message(event: str, body: bytes) -> dict[str, Any]:
    if body.startswith(_V3_START) and event != "txack":
        raise UnsupportedEncoding("ChirpStack v3's protobuf is not read: set the payload marshaler to JSON")
    try:
        classes = require("chirpstack_api.integration", "protobuf")
    except MissingExtra as error:
        raise UnsupportedEncoding(f"{error}, or set the integration's payload encoding to JSON") from error
    from google.protobuf import json_format, message

    try:
        parsed = getattr(classes, _CLASSES[event]).FromString(body)
        surplus = max(len(getattr(parsed, "rx_info", ())) - MAX_ENTRIES, 0)
        if surplus:  # They would be slow to convert, and the reader only counts them for its warning.
            del parsed.rx_info[MAX_ENTRIES:]
        if event == "up":
            parsed.ClearField("object")  # It is unused, and may hold a NaN, which has no JSON form.
        _reset_impossible_times(parsed)
        converted = json_format.MessageToDict(parsed)
        if surplus:
            converted["rxInfo"] += [{}] * surplus
        return converted
    except (message.Error, json_format.Error, ValueError) as error:
        raise MalformedEvent(f"the body is not a protobuf {_CLASSES[event]}: {error}") from error


def downlink_command(command: dict[str, Any]) -> bytes:
    """Serialise a DownlinkCommand from its JSON form."""
    empty = require("chirpstack_api.integration", "protobuf").DownlinkCommand()
    from google.protobuf import json_format

    # Classes from before 4.14 have no expiresAt.
    return bytes(json_format.ParseDict(command, empty, ignore_unknown_fields=True).SerializeToString())


def _reset_impossible_times(parsed: Any) -> None:
    """Clear each time that has no JSON form.

    It then causes at most a warning, instead of losing the frame.
    """
    for part in (parsed, *getattr(parsed, "rx_info", ())):
        for _, value in part.ListFields():
            if hasattr(value, "ToJsonString"):
                try:
                    value.ToJsonString()
                except (ValueError, OverflowError):
                    value.Clear()

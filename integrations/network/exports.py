"""Reads the records of network servers' exports and event logs."""

from typing import Any

from integrations.network import chirpstack, ttn
from integrations.network.events import Ignored, MalformedEvent, NetworkEvent

#: The Console's other events repeat the same frame, or hold none.
_FORWARDED = ("as.up.data.forward", "as.up.join.forward")


def read_exported(record: dict[str, Any]) -> NetworkEvent:
    """Detect the format of an exported record and read it, or raise MalformedEvent."""
    if isinstance(record.get("result"), dict):  # The Things Stack's storage, and its event stream
        record = record["result"]
    if isinstance(record.get("payload"), dict) and "type" in record:  # ChirpStack v3's download
        is_frame = record["type"] in ("up", "join")
        dated = {"publishedAt": record.get("publishedAt")} | record["payload"]
        return chirpstack.read_message(record["type"], dated) if is_frame else Ignored("not a frame")
    if "end_device_ids" in record:
        return ttn.read_message(record)
    if "deviceInfo" in record or "devEUI" in record:
        # ChirpStack's download does not say what each event is.
        if "fPort" in record or "fCnt" in record:
            return chirpstack.read_message("up", record)
        return chirpstack.read_message("join", record) if "devAddr" in record else Ignored("not a frame")
    if "name" in record and "time" in record:
        is_frame = record["name"] in _FORWARDED and isinstance(record.get("data"), dict)
        return ttn.read_message(record["data"]) if is_frame else Ignored("not a frame")
    raise MalformedEvent("this is not an event of ChirpStack or The Things Stack")

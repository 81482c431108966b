"""Which codec reads a device's frames."""

from typing import get_args

import sqlalchemy as sa

import codec
from server.model.device import CodecSource, Device
from server.store.stale_events import mark_stale

_STRENGTH = {source: rank for rank, source in enumerate((None, *get_args(CodecSource)))}


def identified_codec(payload: bytes) -> str | None:
    return next((protocol.name for protocol in codec.loadable() if protocol.identifies(payload)), None)


def could_replace(device: Device, source: CodecSource) -> bool:
    return _STRENGTH[source] >= _STRENGTH[device.codec_source]


def offer_codec(connection: sa.Connection, device: Device, name: str | None, source: CodecSource) -> bool:
    """Assign a codec unless a stronger source did. Return whether stored events must be derived again."""
    if not could_replace(device, source):
        return False
    device.codec_source = source if name else None
    if name == device.codec:
        return False
    device.codec, device.state = name, {}
    return device.frame_count > 0 and mark_stale(connection, device.id)

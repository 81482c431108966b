"""Choosing the codec that decodes a device's frames."""

from typing import get_args

import sqlalchemy as sa

import codec
from server.model.device import CodecSource, Device
from server.store.stale_events import mark_stale

_PRIORITY = {source: rank for rank, source in enumerate((None, *get_args(CodecSource)))}


def identified_codec(payload: bytes) -> str | None:
    """Return the name of the codec that recognises the payload as its identification frame, if any."""
    return next((protocol.name for protocol in codec.loadable() if protocol.identifies(payload)), None)


def could_replace(device: Device, source: CodecSource) -> bool:
    """Return whether the source has at least the priority of the one that set the device's codec."""
    return _PRIORITY[source] >= _PRIORITY[device.codec_source]


def offer_codec(connection: sa.Connection, device: Device, name: str | None, source: CodecSource) -> bool:
    """Assign a codec, unless a source with a higher priority has assigned one.

    Return whether stored events must be decoded again.
    """
    if not could_replace(device, source):
        return False
    device.codec_source = source if name else None
    if name == device.codec:
        return False
    device.codec = name
    device.state = {}
    return device.frame_count > 0 and mark_stale(connection, device.id)

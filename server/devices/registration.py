"""Adding a device, or changing its settings, at an operator's request."""

from typing import NamedTuple

from server.codecs.library import CodecLibrary
from server.devices.changes import changing_device
from server.devices.settings import DeviceSettings, apply_settings, resolve_codec_name
from server.model.channels import has_range
from server.model.device import Device
from server.model.ids import new_id
from server.store import Store, audit
from server.store.devices import find_device, look_up_device
from server.store.histories import outdate_trend


class Registration(NamedTuple):
    """The result of `register_device`."""

    device_id: str
    #: What the operator should know about the effect on earlier frames.
    warnings: list[str]


def register_device(
    store: Store, given_id: str, settings: DeviceSettings, by: str, library: CodecLibrary
) -> Registration:
    """Add a device or change its settings.

    Events that the change affects are only marked as stale. The caller decides how long to wait for them.
    """
    with store.write() as connection:
        # Single changes are meant for a device that exists. They must not bring back one that was deleted.
        known = (find_device if settings.has_single_changes else look_up_device)(connection, given_id)
        settings = resolve_codec_name(connection, settings, library, known.codec if known else None)
        library.store_copy(connection, settings.codec)
        with changing_device(connection, known.id if known else new_id(given_id)) as device:
            if known is None:
                audit.record(connection, by, "device.add", device.id, {})
            old_ranges = _ranges(device)
            apply_settings(connection, device, settings, by)
            outdate_trend(connection, device)
    warnings = []
    corrected = [
        str(number)
        for number, new_range in _ranges(device).items()
        if number in old_ranges and old_ranges[number] != new_range
    ]
    if corrected and device.frame_count:
        warnings.append(
            f"earlier readings of channel {', '.join(corrected)} keep the old range; if that was wrong, "
            f"decode them again with POST /v1/devices/{device.id}/redecode, "
            f"or `fieldcodec redecode {device.id}`"
        )
    if known and known.frame_count and known.codec == device.codec and known.variables != device.variables:
        warnings.append(
            f"earlier frames were read with the old variables; if the new ones apply to them too, "
            f"decode them again with POST /v1/devices/{device.id}/redecode"
        )
    return Registration(device.id, warnings)


def _ranges(device: Device) -> dict[int, tuple[float | None, float | None]]:
    return {
        channel["channel"]: (channel["min"], channel["max"])
        for channel in device.channels
        if has_range(channel)
    }

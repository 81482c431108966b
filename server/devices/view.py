"""A device as the API shows it."""

from codec.base import Json
from server import clock
from server.devices.device import Device
from server.devices.profiles import profile_of
from server.devices.standing import flags_of


def no_codec_advice(device_id: str) -> str:
    return (
        f"no codec is assigned, so frames are kept raw: set `codec` with PUT /v1/devices/{device_id}, "
        "give the device a `codec` tag, or add ?codec= to the webhook's URL"
    )


def device_view(device: Device) -> Json:
    profile = profile_of(device.codec)
    return {
        "id": device.id,
        "name": device.display_name,
        "tags": device.all_tags,
        "codec": device.codec,
        "codec_source": device.codec_source,
        "channels": device.channels,
        "state": profile.state(device) if device.codec else None,
        "last_seen": clock.rfc3339(device.last_seen),
        "last_join": clock.rfc3339(device.last_join),
        "radio": device.radio,
        "network": device.network and {key: value for key, value in device.network.items() if key != "tags"},
        "link": device.link and {key: device.link[key] for key in ("name", "driver", "parent")},
        "stale": device.stale,
        "flags": flags_of(device),
        "warnings": profile.advice(device) if device.codec else [no_codec_advice(device.id)],
    }

"""A device as the API shows it."""

from codec.base import Json
from server.base import clock
from server.devices.device import Device
from server.families import family_of
from server.fleet.standing import flags_of


def no_codec_advice(device_id: str) -> str:
    return (
        f"no codec is assigned, so frames are kept raw: set `codec` with PUT /v1/devices/{device_id}, "
        "give the device a `codec` tag, or add ?codec= to the webhook's URL"
    )


def device_view(device: Device) -> Json:
    family = family_of(device)
    return {
        "id": device.id,
        "name": device.display_name,
        "tags": device.all_tags,
        "codec": device.codec,
        "family": family.name,
        "codec_source": device.codec_source,
        "channels": device.channels,
        "state": family.state(device) if device.codec else None,
        "last_seen": clock.rfc3339(device.last_seen),
        "last_join": clock.rfc3339(device.last_join),
        "radio": device.radio,
        "network": device.network and {key: value for key, value in device.network.items() if key != "tags"},
        "link": device.link and {key: device.link[key] for key in ("name", "driver", "parent")},
        "stale": device.stale,
        "flags": flags_of(device),
        "warnings": family.advice(device) if device.codec else [no_codec_advice(device.id)],
    }

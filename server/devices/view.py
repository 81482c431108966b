"""A device as the API shows it."""

from codec.base import Json
from server.base import clock
from server.conditions.evaluation import own_alarms
from server.conditions.limits import limit_advice
from server.devices.summary import flags_of, shown_conditions, summarise_device
from server.families import family_of
from server.gas.leaks import refill_advice
from server.model.condition_state import ActiveCondition
from server.model.device import Device


def no_codec_advice(device_id: str) -> str:
    return (
        f"no codec is assigned, so frames are kept raw: set `codec` with PUT /v1/devices/{device_id}, "
        "give the device a `codec` tag, or add ?codec= to the webhook's URL"
    )


def device_view(device: Device) -> Json:
    family, standing = family_of(device), summarise_device(device)
    advice = (
        family.advice(device) + limit_advice(device) + refill_advice(device)
        if device.codec
        else [no_codec_advice(device.id)]
    )
    return {
        "id": device.id,
        "name": device.display_name,
        "tags": device.all_tags,
        "codec": device.codec,
        "family": family.name,
        "codec_source": device.codec_source,
        "channels": device.channels,
        "state": family.state(device) | {"alarms": own_alarms(device)} if device.codec else None,
        "last_seen": clock.rfc3339(device.last_seen),
        "last_join": clock.rfc3339(device.last_join),
        "radio": device.radio,
        "network": device.network and {key: value for key, value in device.network.items() if key != "tags"},
        "link": device.link and {key: device.link[key] for key in ("name", "driver", "parent")},
        "stale": device.stale,
        "retired": device.retired,
        "silent_after_s": device.silent_after_s,
        "compartment": device.compartment,
        "limits": device.limits,
        "tag_limits": device.condition_state.get("tag_limits", []),
        "flags": flags_of(device, standing),
        "severity": standing.severity,
        "conditions": [_briefly(one) for one in shown_conditions(device)],
        "warnings": [] if device.retired else advice,
        "notes": family.notes(device),
    }


def operator_view(device: Device) -> Json:
    """Variables may hold keys, so outputs do not get them."""
    return device_view(device) | ({"variables": device.variables} if device.variables else {})


def _briefly(active: ActiveCondition) -> Json:
    return {
        "id": active["id"],
        "kind": active["kind"],
        "severity": active["severity"],
        "message": active["message"],
        "is_acknowledged": active["is_acknowledged"],
        "raised_at": clock.rfc3339(active["raised_at"]),
    }

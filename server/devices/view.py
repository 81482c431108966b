"""A device as the API and the outputs show it."""

from typing import TypedDict

from codec.base import Json
from integrations.outputs.conditions import Kind, Severity
from server.base import clock
from server.conditions.evaluation import device_alarms
from server.conditions.limits import limit_advice
from server.devices.summary import flags_of, shown_conditions, summarise_device
from server.families import family_of
from server.gas.advice import gas_advice
from server.model.condition_state import ActiveCondition
from server.model.device import Device, DeviceLink, DeviceNetwork
from server.model.sessions import late_frame_warnings


class LinkView(TypedDict):
    """A wired device's `link`. The keys are those of `DeviceLink`."""

    name: str
    driver: str
    parent: str | None


class ActiveConditionView(TypedDict):
    """An entry of a device's `conditions`."""

    id: int
    kind: Kind
    severity: Severity
    message: str
    is_acknowledged: bool
    #: As RFC 3339 text.
    raised_at: str


def no_codec_advice(device_id: str) -> str:
    """Return the warning that explains how to assign a codec."""
    return (
        f"no codec is assigned, so frames are kept raw: set `codec` with PUT /v1/devices/{device_id}, "
        "give the device a `codec` tag, or add ?codec= to the webhook's URL"
    )


def device_view(device: Device) -> Json:
    """Return the device without its variables. It is plain JSON, because that is what outputs accept."""
    family = family_of(device)
    summary = summarise_device(device)
    if device.codec:
        warnings = family.advice(device) + limit_advice(device) + gas_advice(device)
        state = {**family.state(device), "alarms": device_alarms(device)}
    else:
        warnings = [] if device.is_multicast else [no_codec_advice(device.id)]
        state = None
    return {
        "id": device.id,
        "name": device.display_name,
        "tags": device.all_tags,
        "codec": device.codec,
        "family": family.name,
        "codec_source": device.codec_source,
        "channels": device.channels,
        "steps": dict(family.steps(device)),
        "state": state,
        "last_seen": clock.rfc3339(device.last_seen),
        "last_join": clock.rfc3339(device.last_join),
        "radio": device.radio,
        "network": None if device.network is None else _without_tags(device.network),
        "link": None if device.link is None else _link_view(device.link),
        "stale": device.stale,
        "retired": device.retired,
        "silent_after_s": device.silent_after_s,
        "compartment": device.compartment,
        "limits": device.limits,
        "tag_limits": device.condition_state.get("tag_limits", []),
        "flags": flags_of(device, summary),
        "severity": summary.severity,
        "conditions": [_condition_view(condition) for condition in shown_conditions(device)],
        "warnings": [] if device.retired else warnings + late_frame_warnings(device),
        "notes": family.notes(device),
    }


def operator_view(device: Device) -> Json:
    """Return the device with its variables. They may hold secret keys, so outputs must not get this view."""
    view = device_view(device)
    if device.variables:
        view["variables"] = device.variables
    return view


def _without_tags(network: DeviceNetwork) -> DeviceNetwork:
    network = network.copy()
    network.pop("tags", None)
    return network


def _link_view(link: DeviceLink) -> LinkView:
    return LinkView(name=link["name"], driver=link["driver"], parent=link["parent"])


def _condition_view(condition: ActiveCondition) -> ActiveConditionView:
    return ActiveConditionView(
        id=condition["id"],
        kind=condition["kind"],
        severity=condition["severity"],
        message=condition["message"],
        is_acknowledged=condition["is_acknowledged"],
        raised_at=clock.rfc3339(condition["raised_at"]),
    )

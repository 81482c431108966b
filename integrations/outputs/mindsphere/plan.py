"""Shows what an output would create in a tenant, without connecting to one."""

from collections.abc import Sequence

from codec.base import Json
from integrations.outputs.mindsphere.families import family_of
from integrations.outputs.mindsphere.family import FixedNames
from integrations.outputs.mindsphere.model import Aspects, aspect_type_body, asset_type_body, format_time
from integrations.outputs.mindsphere.overrides import Override
from integrations.outputs.mindsphere.records import mapping_of, override_for, slots_of
from integrations.outputs.mindsphere.settings import Settings


def plan(device: Json, events: Sequence[Json], settings: Settings | None = None) -> Json:
    """Return the device's bodies for Asset Management, and the records of these events."""
    tenant, overrides = (settings.tenant, settings.assets) if settings else ("tenant", [])
    result: Json = {
        "device": device["id"],
        "asset": None,
        "asset_type": None,
        "aspect_types": [],
        "records": {},
    }
    mapping = mapping_of(device, overrides)
    if mapping is None:
        return result | {"warnings": ["the device has no values of its own, so it gets no asset"]}
    events_by_time: dict[str, list[Json]] = {}
    for event in events:
        events_by_time.setdefault(format_time(event["time"]), []).append(event)
    family = family_of(device)
    repeats = family.repeat_filter(device["id"], None)
    slots = slots_of(mapping, events, lambda event: events_by_time[format_time(event["time"])], repeats)
    asset = mapping.asset
    aspects = asset.aspects_including(part for slot in slots for part in slot.parts.values())
    if not aspects:
        return result | {"warnings": ["the device has sent no values yet, so it has no asset"]}
    for slot in slots:
        result["records"].setdefault(slot.aspect, []).append(slot.merged().body())
    body = asset.body(tenant)
    ids = {name: f"{tenant}.{asset.aspect_type_name(name)}" for name in aspects}
    return result | {
        "asset": body,
        "asset_type": {"id": body["typeId"], **asset_type_body(body["typeId"], ids)},
        "aspect_types": [
            {"id": type_id, **aspect_type_body(type_id, aspects[name].values())}
            for name, type_id in ids.items()
        ],
        "warnings": _override_warnings(override_for(device, overrides), aspects, family.fixed_names),
    }


def _override_warnings(
    override: Override | None, aspects: Aspects, fixed_names: FixedNames | None
) -> list[str]:
    """Return warnings about the parts of an override that have no effect.

    The variables of a device are not known at start-up, so a misspelt name can only be detected here.
    """
    if override is None:
        return []
    if fixed_names:
        return [f"{fixed_names.reason}, so no override applies"]
    names = {name for variables in aspects.values() for name in variables}
    return [
        f"variables.{default}: the device has no variable with this default name so far"
        for default, new in override.variables.items()
        if new not in names
    ]

"""From a device's events to whole records."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from codec.base import Json
from integrations.outputs.mindsphere.client import encoded
from integrations.outputs.mindsphere.families import family_of
from integrations.outputs.mindsphere.family import RepeatFilter
from integrations.outputs.mindsphere.model import Mapping, Record, Values, stamp
from integrations.outputs.mindsphere.overrides import Override, RenamedMapping


def mapping_of(device: Json, overrides: Sequence[Override] = ()) -> Mapping | None:
    """Return the device's mapping with the user's names, or None if it has no values of its own."""
    family = family_of(device)
    mapping = family.mapping(device)
    if mapping is None or family.fixed_names:
        return mapping
    override = override_for(device, overrides)
    return RenamedMapping(mapping, override, device) if override else mapping


def override_for(device: Json, overrides: Sequence[Override]) -> Override | None:
    return next((override for override in overrides if override.fits(device)), None)


@dataclass
class Slot:
    """One aspect at one millisecond. A write replaces all of it, so it takes every event's part."""

    aspect: str
    time: str
    #: By the event's ID, in the order received.
    parts: dict[int, Record] = field(default_factory=dict)

    def merged(self, event_ids: Iterable[int] | None = None) -> Record:
        values: Values = {}
        for event_id in self.parts if event_ids is None else event_ids:
            values |= self.parts[event_id].values
        return Record(self.aspect, self.time, values)


def slots_of(
    mapping: Mapping,
    events: Sequence[Json],
    simultaneous: Callable[[Json], Sequence[Json]],
    repeats: RepeatFilter,
) -> list[Slot]:
    """What has to be written for these events, in the order of time."""
    slots: dict[tuple[str, str], Slot] = {}
    moments: dict[str, dict[int, list[Record]]] = {}
    for event in filter(_counts, events):
        if (time := stamp(event["time"])) not in moments:
            # The store may hold a later revision than the item does.
            together = {other["id"]: other for other in (event, *simultaneous(event))}
            moments[time] = {key: _records(mapping, together[key]) for key in sorted(together)}
        moment = moments[time]
        for aspect, at, _ in repeats.without_repeats(event, moment.setdefault(event["id"], [])):
            if (at, aspect) not in slots:
                parts = {key: one for key, own in moment.items() for one in own if one[:2] == (aspect, at)}
                slots[at, aspect] = Slot(aspect, at, parts)
    return [slots[key] for key in sorted(slots)]


def current_alarm_slots(mapping: Mapping, device: Json, events: Sequence[Json]) -> list[Slot]:
    """Return the device's current alarms, dated just after its last frame to make them the latest values."""
    if not device["last_seen"]:
        return []
    last = max(map(datetime.fromisoformat, [device["last_seen"], *(event["time"] for event in events)]))
    records = mapping.current_alarms(device, stamp(last + timedelta(milliseconds=1)))
    return [Slot(record.aspect, record.time, {0: record}) for record in records]


def batches(slots: Sequence[Slot], most_records: int, most_bytes: int) -> Iterator[list[Slot]]:
    """Each is for one aspect. A record that is too large by itself goes alone, for the tenant to judge."""
    for aspect in dict.fromkeys(slot.aspect for slot in slots):
        batch: list[Slot] = []
        size = len("[")
        for slot in (slot for slot in slots if slot.aspect == aspect):
            more = len(encoded(slot.merged().body())) + len(",")
            if batch and (len(batch) == most_records or size + more > most_bytes):
                yield batch
                batch, size = [], len("[")
            batch.append(slot)
            size += more
        yield batch


def _counts(event: Json) -> bool:
    """A time series could not tell an uplink that somebody simulated from a measured one."""
    return event["data"] is not None and not event["simulated"]


def _records(mapping: Mapping, event: Json) -> list[Record]:
    """A record with no known value is only of use to blank what an earlier revision wrote."""
    return [
        record
        for record in (mapping.records(event) if _counts(event) else [])
        if event["revision"] > 1 or any(value is not None for value in record.values.values())
    ]

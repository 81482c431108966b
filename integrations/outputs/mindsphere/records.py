"""Converts a device's events to time series records, and groups the records into batches."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from codec.base import Json
from integrations.outputs.mindsphere.client import encoded
from integrations.outputs.mindsphere.families import family_of
from integrations.outputs.mindsphere.family import RepeatFilter
from integrations.outputs.mindsphere.model import Mapping, Record, Values, format_time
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
    """Return the first override that matches the device."""
    return next((override for override in overrides if override.matches(device)), None)


@dataclass
class Slot:
    """The record of one aspect at one millisecond.

    A write replaces the whole record, so it must contain the values of every event of that millisecond.
    """

    aspect: str
    time: str
    #: Each event's values, by the event's ID, in the order received.
    parts: dict[int, Record] = field(default_factory=dict)

    def merged(self, event_ids: Iterable[int] | None = None) -> Record:
        """Return one record with the values of these events, or of all events."""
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
    """Return the slots to write for these events, in time order.

    `simultaneous` returns the device's stored events of the same millisecond as the given one.
    """
    slots: dict[tuple[str, str], Slot] = {}
    records_by_time: dict[str, dict[int, list[Record]]] = {}
    for event in filter(_is_measured, events):
        if (time := format_time(event["time"])) not in records_by_time:
            # The store may hold a later revision than the item does.
            same_time = {other["id"]: other for other in (event, *simultaneous(event))}
            records_by_time[time] = {key: _records(mapping, same_time[key]) for key in sorted(same_time)}
        by_event = records_by_time[time]
        for aspect, at, _ in repeats.without_repeats(event, by_event.setdefault(event["id"], [])):
            if (at, aspect) not in slots:
                parts = {
                    key: record
                    for key, records in by_event.items()
                    for record in records
                    if record[:2] == (aspect, at)
                }
                slots[at, aspect] = Slot(aspect, at, parts)
    return [slots[key] for key in sorted(slots)]


def current_alarm_slots(mapping: Mapping, device: Json, events: Sequence[Json]) -> list[Slot]:
    """Return the device's current alarms, dated just after its last frame to make them the latest values."""
    if not device["last_seen"]:
        return []
    last = max(map(datetime.fromisoformat, [device["last_seen"], *(event["time"] for event in events)]))
    records = mapping.current_alarms(device, format_time(last + timedelta(milliseconds=1)))
    return [Slot(record.aspect, record.time, {0: record}) for record in records]


def batches(slots: Sequence[Slot], max_records: int, max_bytes: int) -> Iterator[list[Slot]]:
    """Split the slots into batches, each for one aspect and within the limits.

    A record that is too large by itself is sent alone, and the tenant decides whether to accept it.
    """
    for aspect in dict.fromkeys(slot.aspect for slot in slots):
        batch: list[Slot] = []
        size = len("[")
        for slot in (slot for slot in slots if slot.aspect == aspect):
            more = len(encoded(slot.merged().body())) + len(",")
            if batch and (len(batch) == max_records or size + more > max_bytes):
                yield batch
                batch, size = [], len("[")
            batch.append(slot)
            size += more
        yield batch


def _is_measured(event: Json) -> bool:
    """Return whether the event has real data. In a time series, a simulated uplink would look like a real
    one.
    """
    return event["data"] is not None and not event["simulated"]


def _records(mapping: Mapping, event: Json) -> list[Record]:
    """Return the event's records.

    A record with no known value is kept only for a later revision, where it erases the earlier values.
    """
    return [
        record
        for record in (mapping.records(event) if _is_measured(event) else [])
        if event["revision"] > 1 or any(value is not None for value in record.values.values())
    ]

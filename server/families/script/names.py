"""Keeping the set of a script's value names bounded. Some scripts put a time or a counter into their keys."""

from collections.abc import Sequence

from integrations.scripts.values import MAX_VALUES
from server.families.plain.cadence import WINDOW, sightings_of
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Fact, Facts
from server.model.reading import Reading

#: The fact that is set when names had to be dropped.
_OVERFLOW = "overflow"
#: After this many frames without dropping a name, the keys count as steady again.
_STEADY_FRAMES = 1000


def forget_frame(device: Device, event: Event, still_read: Sequence[Reading] = ()) -> None:
    """Remove the facts that an earlier version of the script derived from this frame.

    A value that the frame still has at the same position is kept, with what was learned about its cadence.
    """
    facts = Facts(device.state)
    kept = {(f"value/{reading.name}", reading.position.key) for reading in still_read}
    kept |= {
        (f"invalid/{reading.name}", reading.position.key) for reading in still_read if reading.value is None
    }
    derived = [(name, facts.order_of(name)) for name in device.state]
    for name, (key, ordinal) in derived:
        if ordinal == event.ordinal and (name, (key, ordinal)) not in kept:
            _forget(facts, name)


def limit_names(device: Device, event: Event) -> None:
    """Drop the least useful values if the device has too many. One that a limit watches is never dropped."""
    facts = Facts(device.state)
    values = facts.starting_with("value/")
    if len(values) <= MAX_VALUES:
        return
    watched = device.watched_names

    def usefulness(fact: Fact) -> tuple[bool, bool, int]:
        is_recent = event.ordinal - fact.position.ordinal < WINDOW
        return fact.value["name"] in watched, is_recent and _has_recurred(fact), fact.position.ordinal

    for fact in sorted(values, key=usefulness)[:-MAX_VALUES]:
        _forget(facts, f"value/{fact.value['name']}")
    facts.remember(_OVERFLOW, event.position, True)


def lasting_names(device: Device) -> set[str] | None:
    """Return the names that are worth a history if the keys keep changing, or else None for all names."""
    if not _has_overflow(device):
        return None
    values = Facts(device.state).starting_with("value/")
    return {fact.value["name"] for fact in values if _has_recurred(fact)} | device.watched_names


def overflow_advice(device: Device) -> list[str]:
    if not _has_overflow(device):
        return []
    return [
        f"its script gives more than {MAX_VALUES} different names, so only values that come again or have a "
        "limit get a history; add a rule to the script that ignores or renames the changing keys"
    ]


def _has_overflow(device: Device) -> bool:
    overflow = Facts(device.state).get(_OVERFLOW)
    return overflow is not None and device.frame_count - overflow.position.ordinal < _STEADY_FRAMES


def _has_recurred(fact: Fact) -> bool:
    return sightings_of(fact).total > 1


def _forget(facts: Facts, name: str) -> None:
    facts.forget(name)
    if name.startswith("value/"):
        facts.forget(f"invalid/{name.removeprefix('value/')}")

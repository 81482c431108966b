"""The timeline of a value with few states, as the API shows it."""

from collections import Counter
from itertools import pairwise
from typing import TypedDict

import sqlalchemy as sa
from pydantic_core import to_json

from codec.spreadsheet.spelling import unknown
from server.base import clock
from server.base.errors import Invalid
from server.families import family_of
from server.families.readings import latest_readings
from server.history.states.days import stored_name
from server.model.device import Device
from server.store.state_days import has_days

UNKNOWN = "unknown"
MAX_SPANS = 100_000

Span = TypedDict("Span", {"from": str, "to": str, "value": bool | int | str})


class Timeline(TypedDict):
    spans: list[Span]
    #: The total time in each state. A state that is not text is written as JSON.
    seconds: dict[str, float]


def timeline_names(device: Device) -> list[str]:
    """Return the names of the device's present values that have a timeline."""
    family = family_of(device)
    counts = (family.counter.name, family.counter.set_name) if family.counter else ()
    return [name for name in family.states(latest_readings(device).values()) if name not in counts]


def read_timeline(connection: sa.Connection, device: Device, name: str, start: int, end: int) -> Timeline:
    """Return the value's states from `start` up to `end`, or raise Invalid if it has no timeline."""
    from server.history.states.tracks import read_track

    _check_has_timeline(connection, device, name)
    track = read_track(connection, device, name, start, end, unsaved={})
    if len(track.numbers) > MAX_SPANS:
        raise Invalid(f"the range has more than {MAX_SPANS:,} spans; ask for a shorter one")
    states = [UNKNOWN if state is None else state for state in track.states]
    spans: list[Span] = []
    durations = Counter({UNKNOWN: 0})
    for (since, until), number in zip(pairwise(track.edges.tolist()), track.numbers.tolist(), strict=True):
        state = states[number]
        spans.append({"from": clock.rfc3339(since), "to": clock.rfc3339(until), "value": state})
        durations[state if isinstance(state, str) else to_json(state).decode()] += until - since
    seconds = {state: duration / clock.SECOND for state, duration in durations.items()}
    return Timeline(spans=spans, seconds=seconds)


def _check_has_timeline(connection: sa.Connection, device: Device, name: str) -> None:
    names = timeline_names(device)
    if name in names:
        return
    if name in latest_readings(device):
        raise Invalid(
            f"name: {name} is a measurement or a count, and has no states; ask for its series instead"
        )
    # A value that the device no longer reports keeps its timeline.
    if not has_days(connection, device.id, stored_name(name)):
        raise Invalid(f"name: {unknown('value with few states', name, names)}")

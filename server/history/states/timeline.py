"""A value's timeline, as the API shows it."""

from collections import Counter
from itertools import pairwise

import sqlalchemy as sa
from pydantic_core import to_json

from codec.base import Json
from codec.spreadsheet.spelling import unknown
from server.base import clock
from server.base.errors import Invalid
from server.families import family_of
from server.model.device import Device
from server.model.quantity import Quantities
from server.store.tables import state_days

UNKNOWN = "unknown"
MAX_SPANS = 100_000


def timeline_names(device: Device) -> list[str]:
    family = family_of(device)
    latest: Quantities = {
        name: {"value": one.value, "unit": one.unit} for name, one in family.values(device).items()
    }
    return [name for name in family.states(latest) if not (family.counter and name == family.counter.name)]


def timeline_of(connection: sa.Connection, device: Device, name: str, start: int, end: int) -> Json:
    from server.history.states.tracks import read_track

    if name not in (names := timeline_names(device)):
        was_there = sa.select(state_days.c.start).filter_by(device=device.id, name=name).limit(1)
        if name in family_of(device).values(device):
            raise Invalid(
                f"name: {name} is a measurement or a count, and has no states; ask for its series instead"
            )
        if name != name.strip() or connection.scalar(was_there) is None:
            raise Invalid(f"name: {unknown('value with few states', name, names)}")
    track = read_track(connection, device, name, start, end, {})
    if len(track.numbers) > MAX_SPANS:
        raise Invalid(f"the range has more than {MAX_SPANS:,} spans; ask for a shorter one")
    states = [UNKNOWN if state is None else state for state in track.states]
    spans, lengths = [], Counter({UNKNOWN: 0})
    for (since, until), number in zip(pairwise(track.edges.tolist()), track.numbers.tolist(), strict=True):
        state = states[number]
        spans.append({"from": clock.rfc3339(since), "to": clock.rfc3339(until), "value": state})
        lengths[state if isinstance(state, str) else to_json(state).decode()] += until - since
    return {"spans": spans, "seconds": {state: length / clock.SECOND for state, length in lengths.items()}}

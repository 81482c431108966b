"""Reading a device's past readings in the order of their own times. All of `history` reads them here."""

import heapq
from collections.abc import Collection, Iterator

import sqlalchemy as sa

from server.families import family_of
from server.families.network_readings import NETWORK_NAMES
from server.families.readings import frame_readings
from server.model.device import Device
from server.model.event import Event
from server.model.reading import Moment
from server.store import MAX_ROW_ID, Store
from server.store.event_history import EventTime, events_by_time
from server.store.events import events_between
from server.store.samples import samples_between

_PAGE = 500


def moments_between(connection: sa.Connection, device: Device, start: int, end: int) -> list[Moment]:
    """Return the readings from `start` up to `end` that get a history, in the sender's order."""
    moments = [_moment_of(event) for event in events_between(connection, device.id, start, end)]
    moments += samples_between(connection, device.id, start, end)
    moments.sort(key=lambda moment: moment.position.key)
    if (names := family_of(device).names_with_history(device)) is not None:
        names = {*names, *NETWORK_NAMES}
        moments = [_only(moment, names) for moment in moments]
    return moments


def each_moment(store: Store, device_id: str, start: int, end: int | None) -> Iterator[Moment]:
    """Yield all of the device's readings in the order of time. No connection is held between two pages."""
    sources = (_each_sampled(store, device_id, start, end), _each_frame(store, device_id, start, end))
    return heapq.merge(*sources, key=lambda moment: moment.time)


def _moment_of(event: Event) -> Moment:
    return Moment(event.position, event.id, event.revision, frame_readings(event))


def _only(moment: Moment, names: Collection[str]) -> Moment:
    return moment._replace(readings=[reading for reading in moment.readings if reading.name in names])


def _each_frame(store: Store, device_id: str, start: int, end: int | None) -> Iterator[Moment]:
    after = EventTime(id=0, time=start)
    while True:
        with store.read() as connection:
            page = events_by_time(connection, device_id, after, end, _PAGE)
        yield from map(_moment_of, page)
        if len(page) < _PAGE:
            return
        after = EventTime(page[-1].id, page[-1].time)


def _each_sampled(store: Store, device_id: str, start: int, end: int | None) -> Iterator[Moment]:
    while True:
        with store.read() as connection:
            page = samples_between(connection, device_id, start, MAX_ROW_ID if end is None else end, _PAGE)
        yield from page
        if len(page) < _PAGE:
            return
        start = page[-1].time + 1

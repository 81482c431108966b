"""Keeping summaries and trends up with the events, away from the path of a frame.

A device's events have rising IDs, so one cursor finds the new ones, however late their times are.
"""

import time
from collections.abc import Iterator

import sqlalchemy as sa

from codec.base import Json
from server.background.chore import Chore, Faults
from server.base import clock
from server.conditions.leaks import note_trend
from server.devices.device import Device, find_device
from server.families import family_of
from server.fleet.changing import changing_device, lock_device
from server.history.gas.trends import permitted_for, trend_of
from server.history.gas.work_list import stored_form
from server.history.states.days import Rows, save_states, summarise_states
from server.history.summaries import save_summaries, summarise
from server.store import Store
from server.store.database import insert_if_absent
from server.store.tables import devices, events, histories

_BATCH = 1000
#: It rests this many times as long as it works.
_REST = 9
#: What is not summarised yet has to be worked out for each page that shows a wired device's states.
_WIRED_LAG = 10 * clock.MINUTE
_NEW = dict.fromkeys(
    ("version", "last_event", "frame_count", "newest_frame", "summarised_at", "pruned_before"), 0
)

_FRAMES_SEEN = sa.func.coalesce(histories.c.frame_count, 0)
BEHIND = sa.select(devices.c.id).outerjoin(histories).where(devices.c.frame_count != _FRAMES_SEEN)


def bring_up_to_date(store: Store, device_id: str) -> None:
    for _ in catching_up(store, device_id):
        pass


def catching_up(store: Store, device_id: str) -> Iterator[None]:
    """Computes outside the write transaction, and saves only if nobody has come between."""
    while True:
        own = sa.select(histories).filter_by(device=device_id)
        with store.read() as connection:
            known = connection.execute(own).first()
            device = find_device(connection, device_id)
            if device.frame_count == (known.frame_count if known else 0):
                return
            if known:
                new = sa.select(events.c.id, events.c.time).filter_by(device=device_id).order_by(events.c.id)
                batch = connection.execute(new.where(events.c.id > known.last_event).limit(_BATCH)).all()
                times = [row.time for row in batch]
                rows = summarise(connection, device_id, times, known.pruned_before)
                states = summarise_states(connection, device, times, known.pruned_before)
                changes: Json = {"last_event": batch[-1].id} if batch else {}
                if not batch:
                    changes = stored_form(trend_of(connection, device)) if family_of(device).densities else {}
                    changes |= {"frame_count": device.frame_count, "newest_frame": device.newest_frame}
                    changes["summarised_at"] = clock.now()
        with store.write() as connection:
            if not known:
                insert_if_absent(connection, histories, {"device": device_id, **_NEW})
                continue
            if "trend" in changes:
                lock_device(connection, device_id)  # Before its history, as everywhere.
            update = sa.update(histories).filter_by(device=device_id, version=known.version)
            if connection.execute(update.values(**changes, version=known.version + 1)).rowcount:
                for span, summarised in rows.items():
                    save_summaries(connection, device_id, span, summarised)
                save_states(connection, device_id, states)
                if "trend" in changes:
                    with changing_device(connection, device_id, create=False) as locked:
                        note_trend(locked, changes["trend"], permitted_for(locked))
                if not batch:
                    return
        yield


def unsaved_states(connection: sa.Connection, device: Device) -> Rows | None:
    """What the events that are not summarised yet add. None if they are too many to work out now."""
    known = connection.execute(
        sa.select(histories.c.last_event, histories.c.pruned_before).filter_by(device=device.id)
    ).first()
    last_event, pruned_before = known or (0, 0)
    new = sa.select(events.c.time).filter_by(device=device.id).where(events.c.id > last_event)
    times = connection.scalars(new.limit(_BATCH + 1)).all()
    return summarise_states(connection, device, times, pruned_before) if len(times) <= _BATCH else None


def catch_up_for_a_while(store: Store, chosen: sa.ColumnElement[bool], seconds: float) -> int:
    """Return how many of the chosen devices are still behind."""
    with store.read() as connection:
        behind = list(connection.scalars(BEHIND.where(chosen)))
    deadline = time.monotonic() + seconds
    while behind and time.monotonic() < deadline:
        with Faults().of(behind[-1]):  # The chore shows it.
            bring_up_to_date(store, behind.pop())
    return len(behind)


class Upkeep(Chore):
    def __init__(self, store: Store) -> None:
        super().__init__("history", self._catch_up, interval_s=10)
        self._store = store

    def _catch_up(self) -> Iterator[None]:
        due = BEHIND.where(
            (devices.c.newest_frame - sa.func.coalesce(histories.c.newest_frame, 0) >= clock.DAY)
            | (devices.c.frame_count - _FRAMES_SEEN >= _BATCH)
            | (histories.c.summarised_at < clock.now() - clock.DAY)
            | (
                devices.c.link.is_not(None)
                & (sa.func.coalesce(histories.c.summarised_at, 0) < clock.now() - _WIRED_LAG)
            )
        )
        with self._store.read() as connection:
            waiting = connection.scalars(due.limit(10 * _BATCH)).all()
        began = time.monotonic()
        with Faults() as faults:
            for device_id in waiting:
                with faults.of(device_id):
                    for _ in catching_up(self._store, device_id):
                        self.pause(_REST * (time.monotonic() - began))
                        began = time.monotonic()
                        yield

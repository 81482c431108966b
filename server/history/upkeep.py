"""Keeping summaries and trends up with the events, away from the path of a frame.

A device's events have rising IDs, so one cursor finds the new ones, however late their times are.
"""

import time
from collections.abc import Iterator

import sqlalchemy as sa

from codec.base import Json
from server.background.chore import Chore, Faults
from server.base import clock
from server.devices.device import find_device
from server.history.summaries import save_summaries, summarise
from server.history.trends import trend_of
from server.store import Store
from server.store.database import insert_if_absent
from server.store.tables import devices, events, histories

_BATCH = 1000
#: It rests this many times as long as it works.
_REST = 9
#: A sudden drop has no rate, and ranks above every one.
_FIRST = 1e9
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
                rows = summarise(connection, device_id, (row.time for row in batch), known.pruned_before)
                changes: Json = {"last_event": batch[-1].id} if batch else {}
                if not batch:
                    trend = trend_of(connection, device)
                    changes = {
                        "trend": trend,
                        "loss": _FIRST if trend["status"] == "dropping" else trend["loss_percent_per_year"],
                    }
                    changes |= {"frame_count": device.frame_count, "newest_frame": device.newest_frame}
                    changes["summarised_at"] = clock.now()
        with store.write() as connection:
            if not known:
                insert_if_absent(connection, histories, {"device": device_id, **_NEW})
                continue
            update = sa.update(histories).filter_by(device=device_id, version=known.version)
            if connection.execute(update.values(**changes, version=known.version + 1)).rowcount:
                for span, summarised in rows.items():
                    save_summaries(connection, device_id, span, summarised)
                if not batch:
                    return
        yield


class Upkeep(Chore):
    def __init__(self, store: Store) -> None:
        super().__init__("history", self._catch_up, interval_s=10)
        self._store = store

    def _catch_up(self) -> Iterator[None]:
        due = BEHIND.where(
            (devices.c.newest_frame - sa.func.coalesce(histories.c.newest_frame, 0) >= clock.DAY)
            | (devices.c.frame_count - _FRAMES_SEEN >= _BATCH)
            | (histories.c.summarised_at < clock.now() - clock.DAY)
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

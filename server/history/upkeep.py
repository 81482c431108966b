"""Keeping summaries and trends up with the events, away from the path of a frame.

A device's events have rising IDs, so one cursor finds the new ones, however late their times are.
"""

import time
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from functools import partial

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.base.periodic import DeviceFaults, PeriodicTask
from server.devices.changes import DeviceBatch
from server.families import family_of
from server.gas.leaks import update_trend_state
from server.gas.trends import compute_trend, permitted_rate
from server.gas.work_list import trend_record
from server.history.states.days import Rows, save_states, summarise_states
from server.history.summaries import BATCH, next_summary, summarise
from server.model.device import Device
from server.store import Store
from server.store.devices import DEVICES
from server.store.statements import insert_if_absent
from server.store.summaries import SummaryRows, save_summaries
from server.store.tables import devices, events, histories

#: Devices that share their transactions.
_TOGETHER = 16
_ROUND_S = 0.1
#: A process has so long for the devices that it has taken, before another may take them.
_LEASE = clock.MINUTE
_NEW = dict.fromkeys(
    ("version", "last_event", "frame_count", "newest_frame", "summarised_at", "pruned_before"), 0
)

_NEW_EVENTS = (
    sa.select(events.c.id, events.c.time)
    .where(events.c.device == sa.bindparam("device"), events.c.id > sa.bindparam("after"))
    .order_by(events.c.id)
    .limit(BATCH + 1)
)
_ADVANCE = sa.update(histories).where(
    histories.c.device == sa.bindparam("own"), histories.c.version == sa.bindparam("seen")
)


@dataclass
class _Step:
    """One device's next piece of work: a batch of events, or after the last of those its trend."""

    device: Device
    #: Of its row in `histories`, if it has one.
    version: int | None
    changes: Json = field(default_factory=dict)
    summaries: dict[int, SummaryRows] = field(default_factory=dict)
    states: Rows = field(default_factory=dict)


def bring_up_to_date(store: Store, device_id: str) -> None:
    for _ in catching_up(store, [device_id]):
        pass


def catching_up(store: Store, device_ids: list[str]) -> Iterator[None]:
    """Computes outside the write transaction, and saves only where nobody has come between."""
    while device_ids:
        with store.read() as connection:
            rows = connection.execute(sa.select(histories).where(histories.c.device.in_(device_ids)))
            known = {row.device: row._asdict() for row in rows}
            found = connection.execute(
                DEVICES.where(devices.c.id.in_(device_ids)).order_by(devices.c.id)
            ).all()
            steps, left = _next_steps(connection, [Device(*row) for row in found], known)
        if not steps:
            return
        with store.write() as connection:
            # Before their histories, as everywhere.
            batch = DeviceBatch(connection)
            batch.lock(step.device.id for step in steps)
            device_ids = [step.device.id for step in steps if not _save(batch, step)] + left
            batch.save()
        yield


def _next_steps(
    connection: sa.Connection, chosen: list[Device], known: dict[str, Json]
) -> tuple[list[_Step], list[str]]:
    """As many as make a short transaction, and the devices that are left for the next."""
    steps, end = list[_Step](), time.monotonic() + _ROUND_S
    for place, device in enumerate(chosen):
        if steps and time.monotonic() > end:
            return steps, [one.id for one in chosen[place:]]
        if step := _next_step(connection, device, known.get(device.id)):
            steps.append(step)
    return steps, []


def _next_step(connection: sa.Connection, device: Device, stored: Json | None) -> _Step | None:
    known = stored or _NEW
    step = _Step(device, stored["version"] if stored else None)
    if device.frame_count == known["frame_count"]:
        return None if device.summary_at is None else step
    if batch := connection.execute(_NEW_EVENTS, {"device": device.id, "after": known["last_event"]}).all()[
        :BATCH
    ]:
        times = [row.time for row in batch]
        step.summaries = summarise(connection, device.id, times, known["pruned_before"])
        step.states = summarise_states(connection, device, times, known["pruned_before"])
        step.changes = {"last_event": batch[-1].id}
        return step
    if family_of(device).densities:
        record = trend_record(compute_trend(connection, device))
        step.changes = dict(zip(("trend", "course", "loss", "standing", "due"), record, strict=True))
    step.changes |= {"frame_count": device.frame_count, "newest_frame": device.newest_frame}
    step.changes["summarised_at"] = clock.now()
    return step


def _save(batch: DeviceBatch, step: _Step) -> bool:
    """Return whether the device is done."""
    connection, device_id = batch.connection, step.device.id
    if batch.get(device_id) is None:
        return True
    if step.changes and not _advance(connection, step):
        return False
    if "last_event" in step.changes:
        save_summaries(connection, device_id, step.summaries)
        save_states(connection, device_id, step.states)
        return False
    locked = batch.open(device_id)
    if "trend" in step.changes:
        update_trend_state(locked, step.changes["trend"], permitted_rate(locked))
    # Without changes, no version has shown that it was not made due again meanwhile.
    if step.changes or locked.summary_at == step.device.summary_at:
        is_whole = locked.frame_count == step.device.frame_count
        locked.summary_at = None if is_whole else min(locked.summary_at or 0, next_summary(locked))
    batch.evaluate(locked)
    return True


def _advance(connection: sa.Connection, step: _Step) -> bool:
    if step.version is None:
        return insert_if_absent(connection, histories, _NEW | step.changes | {"device": step.device.id})
    own = {"own": step.device.id, "seen": step.version, "version": step.version + 1}
    return connection.execute(_ADVANCE, step.changes | own).rowcount > 0


def unsaved_states(connection: sa.Connection, device: Device) -> Rows | None:
    """What the events that are not summarised yet add. None if they are too many to work out now."""
    known = connection.execute(
        sa.select(histories.c.last_event, histories.c.pruned_before).filter_by(device=device.id)
    ).first()
    last_event, pruned_before = known or (0, 0)
    times = [row.time for row in connection.execute(_NEW_EVENTS, {"device": device.id, "after": last_event})]
    return summarise_states(connection, device, times, pruned_before) if len(times) <= BATCH else None


def catch_up_for_a_while(store: Store, chosen: sa.ColumnElement[bool], seconds: float) -> int:
    """Return how many of the chosen devices are still behind."""
    behind, deadline, faults = (
        (devices.c.summary_at.is_not(None), chosen),
        time.monotonic() + seconds,
        DeviceFaults(),
    )
    while True:
        with store.read() as connection:
            some = sa.select(devices.c.id).where(*behind, devices.c.id.not_in(faults.devices))
            waiting = connection.scalars(some.order_by(devices.c.summary_at).limit(_TOGETHER)).all()
            if not waiting or time.monotonic() >= deadline:
                return connection.scalar(sa.select(sa.func.count()).where(*behind)) or 0
        # The chore shows the faults.
        for _ in faults.together(waiting, partial(catching_up, store)):
            if time.monotonic() >= deadline:
                break


class Upkeep(PeriodicTask):
    """Every replica runs it, and each takes devices that no other has."""

    def __init__(self, store: Store) -> None:
        super().__init__("history", self._catch_up, interval_s=10)
        self._store = store

    def _catch_up(self) -> Iterator[None]:
        with DeviceFaults() as faults:
            while taken := self._take(faults.devices):
                began = time.monotonic()
                for _ in faults.together(taken, partial(catching_up, self._store)):
                    self.pause(self._store.pause_after(began))
                    began = time.monotonic()
                    yield
                if failed := faults.devices.keys() & taken:
                    with self._store.write() as connection:
                        connection.execute(
                            sa.update(devices).where(devices.c.id.in_(failed)).values(summary_at=0)
                        )

    def _take(self, but: Collection[str]) -> list[str]:
        now = clock.now()
        due = sa.select(devices.c.id).where(devices.c.summary_at <= now, devices.c.id.not_in(but))
        due = due.order_by(devices.c.summary_at).limit(_TOGETHER)
        with self._store.read() as connection:
            if connection.scalar(due) is None:
                return []
        with self._store.write() as connection:
            taken = connection.scalars(due.with_for_update(key_share=True, skip_locked=True)).all()
            connection.execute(
                sa.update(devices).where(devices.c.id.in_(taken)).values(summary_at=now + _LEASE)
            )
        return list(taken)

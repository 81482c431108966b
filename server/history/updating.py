"""Bringing summaries and trends up to date with the events. This is done outside the path of a frame.

A device's events have rising IDs, so the last summarised ID finds all new ones, whatever their times are.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import sqlalchemy as sa

from server.base.periodic import DeviceFaults
from server.devices.changes import DeviceBatch
from server.families import family_of
from server.gas.leaks import update_trend_state
from server.gas.trends import compute_trend, permitted_rate
from server.gas.work_list import trend_record
from server.history.scheduling import BATCH, next_summary_time
from server.history.states.days import summarise_states
from server.history.summaries import summarise
from server.model.device import Device
from server.model.event import Event
from server.model.leak_trend import TrendRecord
from server.model.state_history import StateDays
from server.store import Store
from server.store.devices import devices_by_id
from server.store.event_history import EventTime, event_times_after, last_event_id
from server.store.histories import (
    SummaryProgress,
    mark_complete,
    outdate_summaries,
    progress_by_device,
    progress_of,
    save_last_event,
)
from server.store.samples import sample_times
from server.store.state_days import save_days
from server.store.summaries import Summaries, save_summaries
from server.store.summary_queue import DeviceSelection, waiting_devices

DEVICES_PER_TRANSACTION = 16
#: After computing for this long, the results so far are saved.
_MAX_COMPUTE_S = 0.1


@dataclass
class _EventsStep:
    """The summaries of a device's next batch of events."""

    device: Device
    progress: SummaryProgress
    last_event: int
    summaries: dict[int, Summaries]
    state_days: StateDays


@dataclass
class _FinalStep:
    """What is left to save when a device's events are summarised, except any that have just arrived."""

    device: Device
    progress: SummaryProgress
    summarised_frames: int
    trend: TrendRecord | None = None


_Step = _EventsStep | _FinalStep


def bring_up_to_date(store: Store, device_id: str, within_s: float = math.inf) -> bool:
    """Summarise the device's new events, and compute its trend. Return False if the time ran out first."""
    deadline = time.monotonic() + within_s
    return all(time.monotonic() < deadline for _ in update_in_steps(store, [device_id]))


def catch_up_for_a_while(store: Store, selection: DeviceSelection, seconds: float) -> int:
    """Update the selected devices for up to `seconds`, and return how many of them are still behind.

    Each device that waits at the call is updated once. Frames that arrive later do not put it behind again,
    because a fleet that keeps sending would then never be up to date.
    """
    deadline = time.monotonic() + seconds
    # A device that fails is only skipped here. The background job reports its fault.
    faults = DeviceFaults()
    with store.read() as connection:
        waiting = waiting_devices(connection, selection)
    done = 0
    while done < len(waiting) and time.monotonic() < deadline:
        group = waiting[done : done + DEVICES_PER_TRANSACTION]
        if all(time.monotonic() < deadline for _ in faults.together(group, partial(update_in_steps, store))):
            done += len(group)
    if not (left := {*waiting[done:], *faults.devices}):
        return 0
    # Some may be finished after all: in the last group, or by another process.
    with store.read() as connection:
        return len(left.intersection(waiting_devices(connection, selection)))


def update_in_steps(store: Store, device_ids: list[str]) -> Iterator[None]:
    """Bring the devices up to date, and yield after each transaction.

    Each step is computed before its transaction begins. If another process has changed the device's
    progress by then, the step is not saved, and is computed again.
    No step is begun for events that arrive in the meantime, so this ends even if a device never pauses.
    Its trend then covers the events that are summarised.
    """
    with store.read() as connection:
        last_id = last_event_id(connection)
    while device_ids:
        with store.read() as connection:
            steps, postponed = _compute_steps(connection, device_ids, last_id)
        if not steps:
            return
        with store.write() as connection:
            # To avoid deadlocks, devices are always locked before their rows in `histories`.
            batch = DeviceBatch(connection)
            batch.lock(step.device.id for step in steps)
            unfinished = [step.device.id for step in steps if not _save_step(batch, step)]
            batch.save()
        device_ids = unfinished + postponed
        yield


def summarise_again(connection: sa.Connection, device: Device, moved: list[Event]) -> None:
    """Update the summaries after these events have left their times. The caller holds the device's lock.

    Their old times are summarised now, because no event leads to those any more.
    """
    times, pruned_before = [event.time for event in moved], progress_of(connection, device.id).pruned_before
    save_summaries(connection, device.id, summarise(connection, device, times, pruned_before))
    save_days(connection, device.id, summarise_states(connection, device, times, moved[-1].id, pruned_before))
    outdate_summaries(connection, device, moved[0].id)


def unsaved_state_days(connection: sa.Connection, device: Device) -> StateDays | None:
    """Compute the days that the device's new events change. Return None if there are too many events."""
    progress = progress_of(connection, device.id)
    new_events = event_times_after(connection, device.id, progress.last_event, BATCH + 1)
    if len(new_events) > BATCH:
        return None
    if not new_events:
        return {}
    times = _times_of(connection, device, progress, new_events)
    return summarise_states(connection, device, times, new_events[-1].id, progress.pruned_before)


def _times_of(
    connection: sa.Connection, device: Device, progress: SummaryProgress, new_events: list[EventTime]
) -> list[int]:
    """Return the times for which the new events have readings."""
    sampled = sample_times(connection, device.id, progress.last_event, new_events[-1].id)
    return [*(event.time for event in new_events), *sampled]


def _compute_steps(
    connection: sa.Connection, device_ids: list[str], last_id: int
) -> tuple[list[_Step], list[str]]:
    """Return the devices' next steps, and the IDs of the devices for which there was no time."""
    progress = progress_by_device(connection, device_ids)
    devices = devices_by_id(connection, device_ids)
    ordered_ids = sorted(devices)
    deadline = time.monotonic() + _MAX_COMPUTE_S
    steps: list[_Step] = []
    for index, device_id in enumerate(ordered_ids):
        if steps and time.monotonic() > deadline:
            return steps, ordered_ids[index:]
        if step := _compute_step(connection, devices[device_id], progress[device_id], last_id):
            steps.append(step)
    return steps, []


def _compute_step(
    connection: sa.Connection, device: Device, progress: SummaryProgress, last_id: int
) -> _Step | None:
    if device.frame_count == progress.frame_count:
        return None if device.summary_at is None else _FinalStep(device, progress, device.frame_count)
    new_events = event_times_after(connection, device.id, progress.last_event, BATCH)
    if new_events and new_events[0].id <= last_id:
        times = _times_of(connection, device, progress, new_events)
        return _EventsStep(
            device,
            progress,
            last_event=new_events[-1].id,
            summaries=summarise(connection, device, times, progress.pruned_before),
            state_days=summarise_states(connection, device, times, new_events[-1].id, progress.pruned_before),
        )
    trend = trend_record(compute_trend(connection, device), device) if family_of(device).densities else None
    # If events are left, the device stays due, and the background job continues with it.
    return _FinalStep(device, progress, device.frame_count - len(new_events), trend)


def _save_step(batch: DeviceBatch, step: _Step) -> bool:
    """Save the step, and return whether its device is finished."""
    connection, device_id = batch.connection, step.device.id
    if batch.get(device_id) is None:
        return True  # The device has been deleted.
    if isinstance(step, _FinalStep):
        return _save_final_step(batch, step)
    if save_last_event(connection, device_id, step.progress.version, step.last_event):
        save_summaries(connection, device_id, step.summaries)
        save_days(connection, device_id, step.state_days)
    return False


def _save_final_step(batch: DeviceBatch, step: _FinalStep) -> bool:
    was_behind = step.device.frame_count != step.progress.frame_count
    frames, version = step.summarised_frames, step.progress.version
    if was_behind and not mark_complete(batch.connection, step.device, frames, version, step.trend):
        return False
    locked = batch.open(step.device.id)
    if step.trend:
        update_trend_state(locked, step.trend.trend, permitted_rate(locked))
    # If it was not behind, no version was checked. Only `summary_at` then shows that it has become due again.
    if was_behind or locked.summary_at == step.device.summary_at:
        has_new_frames = locked.frame_count != frames
        locked.summary_at = min(locked.summary_at or 0, next_summary_time(locked)) if has_new_frames else None
    batch.evaluate(locked)
    return True

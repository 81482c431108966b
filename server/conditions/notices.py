"""Telling the outputs of a locked device's conditions. Every notice is queued here.

While a shelf or a maintenance window covers a condition, it is held: no output hears of it, except of its end
if it has heard of its start. If it is still active when the suppression ends, the outputs are told then.
"""

import sqlalchemy as sa

from server.base import clock
from server.model.condition import Change, Condition
from server.model.condition_state import ActiveCondition, SuppressedPeriod
from server.model.device import Device
from server.model.suppression import Suppression
from server.store.conditions import update_condition
from server.store.outbox import queue_notice
from server.store.suppressions import open_suppressions


def notify_active(connection: sa.Connection, device: Device, key: str, change: Change | None = None) -> None:
    """Tell of a condition that has begun or got worse, and remember which outputs must hear of its end."""
    if _is_suppressed(device, key, device.heard_at):
        _hold(connection, device, key)
        _remember_excess(device.conditions[key])
    else:
        _tell(connection, device, key, change)


def notify_end(connection: sa.Connection, device: Device, active: ActiveCondition, ended: Condition) -> None:
    """Tell of the end of a condition, if its start was told or should have been."""
    if ended.told_at is not None:
        queue_notice(connection, device, ended.notice(device), also=active["told"] or ())
    elif ended.is_held and not ended.is_withdrawn:
        notify_past(connection, device, ended)  # It may have outlasted its suppression.


def notify_past(connection: sa.Connection, device: Device, condition: Condition) -> None:
    """Tell once of a condition that had already ended when it became known."""
    assert condition.cleared_at is not None
    periods = _periods(device, condition.key)
    if _covers(periods, clock.now()) or _covers(periods, condition.raised_at, condition.cleared_at):
        update_condition(connection, condition.id, is_held=True)
    else:
        condition = update_condition(connection, condition.id, told_at=clock.now(), is_held=False)
        queue_notice(connection, device, condition.notice(device, "past"))


def inherit_suppressions(device: Device, suppressions: list[Suppression]) -> None:
    """Give the device a copy of those that apply to it, so that a frame needs no query for them."""
    device.condition_state.pop("suppressions", None)
    if periods := [found.period() for found in suppressions if found.applies_to(device)]:
        device.condition_state["suppressions"] = periods


def follow_suppressions(connection: sa.Connection, device: Device, frame_time: int | None = None) -> None:
    """Hold the conditions whose suppression has begun, and tell of those whose suppression has ended.

    It also makes the device due for review when that is next needed.
    """
    now = clock.now()
    due = [
        time for period in _all_periods(device) for time in (period["start"], period["until"]) if time > now
    ]
    for key, active in device.conditions.items():
        if not active.get("is_held"):
            # A replica whose clock is behind must not hold it again for a suppression that has ended.
            resumed_after = active.get("resumed_after", 0)
            periods = [period for period in _periods(device, key) if period["until"] > resumed_after]
            if active["told"] is not None and _covers(periods, now):
                _hold(connection, device, key)
        elif not _is_suppressed(device, key, frame_time):
            _tell(connection, device, key, "still_active")
        elif not _covers(_periods(device, key), now):
            due.append(now)  # The frame is from a backlog, whose next frame may end the condition.
    if due and device.conditions:
        device.review_at = min(due if device.review_at is None else [*due, device.review_at])


def _is_suppressed(device: Device, key: str, frame_time: int | None) -> bool:
    periods = _periods(device, key)
    return _covers(periods, clock.now()) or (frame_time is not None and _covers(periods, frame_time))


def _hold(connection: sa.Connection, device: Device, key: str) -> None:
    active = device.conditions[key]
    if not active.get("is_held"):
        active["is_held"], active["told"] = True, active["told"] or []
        shelves = open_suppressions(connection, device=device.id or None, key=key)
        shelved = shelves[-1].shelving() if shelves else None
        update_condition(connection, active["id"], is_held=True, shelved=shelved)


def _tell(connection: sa.Connection, device: Device, key: str, change: Change | None) -> None:
    active, now = device.conditions[key], clock.now()
    if active.pop("is_held", False):
        ends = (period["until"] for period in _periods(device, key) if period["until"] <= now)
        active["resumed_after"] = max(ends, default=0)
        change = change if active["told"] else None  # It is new to every output.
    _remember_excess(active)
    condition = update_condition(connection, active["id"], told_at=now, is_held=False)
    active["told"] = queue_notice(connection, device, condition.notice(device, change), active["told"] or ())


def _remember_excess(active: ActiveCondition) -> None:
    if "excess" in active:
        active["told_excess"] = active["excess"]


def _all_periods(device: Device) -> list[SuppressedPeriod]:
    return device.condition_state.get("suppressions", [])


def _periods(device: Device, key: str) -> list[SuppressedPeriod]:
    return [period for period in _all_periods(device) if period["key"] in (None, key)]


def _covers(periods: list[SuppressedPeriod], start: int, end: int | None = None) -> bool:
    """Return whether the periods together cover the time `start`, and all of the time up to `end`."""
    reached = start
    for period in sorted(periods, key=lambda period: period["start"]):
        if period["start"] <= reached:
            reached = max(reached, period["until"])
    return reached > (start if end is None else end)

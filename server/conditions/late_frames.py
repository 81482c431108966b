"""Correcting a locked device's conditions for frames that arrived after later ones.

The frames around them are replayed twice, with and without the late ones. Only what differs is applied to the
stored conditions, so a limit that was set later, or an operator's action, is left alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import sqlalchemy as sa

from server.conditions.breaches import delay_of
from server.conditions.limit_rules import limit_key
from server.conditions.records import end_condition, raise_or_update, record_past, withdraw_ended
from server.conditions.replay import REPLAYED_KINDS, Replay
from server.model.condition import Condition
from server.model.device import Device
from server.model.event import Event
from server.model.findings import Episode
from server.store.conditions import conditions_between, update_condition
from server.store.event_history import in_sequence, results_before, results_from

#: A replay reads at most this many frames before the first late one, and from that one on.
_MAX_BEFORE = 500
_MAX_AFTER = 5000
#: It starts this many frames earlier than it must, so that it knows the values that are not in every frame.
_LEAD_IN = 5
_WITHDRAWN = "frames that came late do not show it"


class _Window(NamedTuple):
    frames: Iterator[Event]
    #: The replay sees the whole of each condition that began at this time or later.
    start: int
    reaches_present: bool


def correct_for_late_frames(connection: sa.Connection, device: Device, notify: bool) -> set[str]:
    """Apply `device.late_frames` and `device.late_answering`.

    Return the keys of the active conditions that they disprove.
    """
    late = {position.ordinal: position.time for position in device.late_frames if position.is_known}
    late_answering, device.late_frames, device.late_answering = device.late_answering, [], []
    if device.retired or not (late or late_answering):
        return set()
    window = _window_around(connection, device, min([*late.values(), *late_answering]))
    without, complete = _replay(device, window, set(late), late_answering)
    old, new = _changed(without, complete, window), _changed(complete, without, window)
    if not (old or new):
        return set()
    disproved = set()
    for condition in conditions_between(connection, device.id, min(episode.start for episode in old + new)):
        if episode := next((episode for episode in new if _overlaps(condition, episode)), None):
            new.remove(episode)
            _correct(connection, device, condition, episode, window, notify)
        elif _is_disproved(condition, old, complete.episodes, window):
            if condition.cleared is None:
                disproved.add(condition.key)
            else:
                withdraw_ended(connection, condition, _WITHDRAWN)
    for episode in new:
        if episode.end is None:
            raise_or_update(connection, device, episode.finding, notify, episode.start)
        else:
            record_past(connection, device, episode, notify)
    return disproved


def _window_around(connection: sa.Connection, device: Device, time: int) -> _Window:
    """Return the frames from the start of each condition or delay that was running at this time."""
    running = conditions_between(connection, device.id, time, time)
    starts = {condition.raised_at for condition in running if condition.kind in REPLAYED_KINDS}
    start = min([time - max(map(delay_of, device.all_limits), default=0), *starts])
    before = results_before(connection, device.id, start, time, _MAX_BEFORE)
    if len(before) < _MAX_BEFORE:
        before += results_before(connection, device.id, 0, start, _LEAD_IN)
    else:
        # That is too far back. The frames that raised the older conditions stand in for the rest.
        start = min(event.time for event in in_sequence(connection, before[-1:]))
        for raised_at in (raised_at for raised_at in starts if raised_at < start):
            before += results_before(connection, device.id, raised_at, raised_at + 1, _LEAD_IN)
    after = results_from(connection, device.id, time, _MAX_AFTER)
    frames = (event for event in in_sequence(connection, before + after) if event.position.is_known)
    return _Window(frames, start, reaches_present=len(after) < _MAX_AFTER)


def _replay(
    device: Device, window: _Window, late: set[int], late_answering: list[int]
) -> tuple[Replay, Replay]:
    """Replay the frames without and with the late ones, until these make no further difference."""
    without, complete, waiting = Replay(device, late_answering), Replay(device), set(late)
    for event in window.frames:
        complete.add(event)
        if event.ordinal not in late:
            without.add(event)
        waiting.discard(event.ordinal)
        is_past_all = (
            not waiting and event.ordinal not in late and event.time > max(late_answering, default=0)
        )
        if is_past_all and _state_of(without) == _state_of(complete):
            return without, complete
    if window.reaches_present:
        for replay in (without, complete):
            replay.wait_until(_waited_until(device))
        _adopt_breaches(device, without, complete)
    return without, complete


def _waited_until(device: Device) -> int:
    """Return up to when our clock has let delays run out, in the frames' times. The two clocks may differ."""
    times, checks = [device.condition_state.get("reviewed", 0)], device.condition_state.get("limits", {})
    for limit in device.all_limits:
        breach = checks.get(limit_key(limit), {}).get("breach")
        if breach and "is_presumed" in breach:
            times.append(breach["since"] + delay_of(limit))
    return max(times)


def _state_of(replay: Replay) -> object:
    return {_outline(episode) for episode in replay.open.values()}, replay.breaches


def _outline(episode: Episode) -> tuple[str, int, int | None, float | None]:
    return episode.finding.key, episode.start, episode.end, episode.finding.excess


def _changed(replay: Replay, other: Replay, window: _Window) -> list[Episode]:
    """Return the replay's episodes that the other one does not have, without those whose end is not known."""
    same = set(map(_outline, other.episodes))
    return [
        episode
        for episode in replay.episodes
        if _outline(episode) not in same and (episode.end is not None or window.reaches_present)
    ]


def _adopt_breaches(device: Device, without: Replay, complete: Replay) -> None:
    """Give the device the present breaches that the late frames have changed."""
    for key, check in device.condition_state.get("limits", {}).items():
        if (breach := complete.breaches.get(key)) != without.breaches.get(key):
            check.pop("breach", None)
            if breach:
                check["breach"] = breach


def _overlaps(condition: Condition, episode: Episode) -> bool:
    starts_in_time = episode.end is None or condition.raised_at <= episode.end
    ends_in_time = condition.cleared_at is None or episode.start <= condition.cleared_at
    return condition.key == episode.finding.key and starts_in_time and ends_in_time


def _is_disproved(condition: Condition, old: list[Episode], shown: list[Episode], window: _Window) -> bool:
    was_shown = any(_overlaps(condition, episode) for episode in old)
    is_shown = any(_overlaps(condition, episode) for episode in shown)
    return was_shown and not is_shown and condition.raised_at >= window.start and not _is_manual(condition)


def _is_manual(condition: Condition) -> bool:
    return condition.cleared is not None and condition.cleared["by"] is not None


def _correct(
    connection: sa.Connection,
    device: Device,
    condition: Condition,
    episode: Episode,
    window: _Window,
    notify: bool,
) -> None:
    """Give a stored condition the times and the worst value of its episode."""
    finding, key = episode.finding, condition.key
    if _is_manual(condition):
        return
    if condition.raised_at >= window.start:
        worst = {"message": finding.message, "value": finding.value, "unit": finding.unit}
        update_condition(connection, condition.id, raised_at=episode.start, **worst)
        if condition.cleared is None:
            active = device.conditions[key]
            active["raised_at"], active["message"] = episode.start, finding.message
            active.pop("excess", None)
    if episode.end is None:
        raise_or_update(connection, device, finding, notify, episode.start)
    elif condition.cleared is None:
        end_condition(connection, device, key, episode.end_reason, time=episode.end)
    else:
        cleared = condition.cleared | {"reason": episode.end_reason}
        update_condition(connection, condition.id, cleared_at=episode.end, cleared=cleared)

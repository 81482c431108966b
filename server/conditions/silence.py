"""The condition of a device that has sent nothing for too long.

Only time in which the device could have been heard counts; see `model/hearing.py`.
"""

from itertools import pairwise

import sqlalchemy as sa

from server.base import clock
from server.conditions.notices import notify_active
from server.conditions.records import (
    end_condition,
    forget_manual_clear,
    move_start,
    raise_or_update,
    record_past,
    remove_acknowledgement,
    withdraw_ended,
)
from server.families.silence import allowed_silence, learn_interval, long_silence, silent_from
from server.model.condition import Condition
from server.model.condition_state import Pause
from server.model.device import Device
from server.model.findings import Episode, Finding, span
from server.model.hearing import Coverage
from server.store.conditions import conditions_between, update_condition
from server.store.hearing import frame_times

SILENT = "silent"
HEARD_AGAIN = "the device is heard again"
_WITHDRAWN = "frames that came late show that the device was not silent"
_UNCHECKED = "; its alarm limits are not being checked"
#: A message that arrives this long after its own time has waited somewhere, or one of the clocks is wrong.
_USUAL_DELAY = 2 * clock.SECOND
_MAX_PAUSES = 100


def note_heard(device: Device, time: int, received_at: int) -> None:
    """Record a radio device's newest live message. Call this before `last_seen` is set to `time`."""
    state, before = device.condition_state, device.last_seen
    arrived_before = state.pop("arrived_at", before or 0)
    if received_at - time > _USUAL_DELAY:
        state["arrived_at"] = received_at
    if before is None or device.link:
        return
    if (device.review_at is not None and device.review_at < time) or "pauses" in state:
        allowed = allowed_silence(device)
        if min(time - before, received_at - arrived_before) > allowed:
            _note_pause(device, Pause(start=before, end=time, allowed=allowed, message=_unheard_for(allowed)))
    learn_interval(device, time - before)


def note_stale(device: Device, reason: str | None, time: int, is_our_doing: bool = False) -> None:
    """Record why a wired device's values are old. A reason of None means that it answers again.

    `is_our_doing` means that the cause is the start or stop of its link, and not the device.
    """
    if device.stale != reason:
        device.has_unpublished_change = True
    earlier = device.condition_state.pop("stale", None)
    if reason is not None:
        since = time if is_our_doing or earlier is None else earlier["since"]
        device.condition_state["stale"] = {"since": since, "is_our_doing": is_our_doing, "reported": time}
    elif earlier and not earlier["is_our_doing"] and time - earlier["since"] > allowed_silence(device):
        pause = Pause(
            start=earlier["since"], end=time, allowed=allowed_silence(device), message=_no_answer(device)
        )
        if device.frame_count:
            _note_pause(device, pause)
    device.stale = reason


def has_just_stopped(device: Device, coverage: Coverage) -> bool:
    """Return whether a review would start a silence now, because nothing comes from the device any more.

    That is not so if it was only imported, or if it is a stale wired device that answers some of its polls.
    """
    if _was_silent(device) or device.condition_state.get("is_imported"):
        return False
    deadline = _deadline(device, coverage)
    is_overdue = deadline is not None and deadline <= coverage.as_of
    return is_overdue and (device.last_seen or 0) <= unheard_since(device)


def evaluate_silence(
    connection: sa.Connection, device: Device, notify: bool, coverage: Coverage | None
) -> list[int]:
    """Raise, update or end the condition for silence. Return the times at which to check it again.

    Only a review has a `coverage`, so only a review starts a silence.
    """
    state = device.condition_state
    if coverage:
        _record_pauses(connection, device, coverage, notify)
    checks = [pause["end"] for pause in state.get("pauses", ())]
    deadline = _deadline(device, coverage or Coverage(0))
    if deadline is None or not _is_silent(device, deadline, coverage):
        forget_manual_clear(device, SILENT)
        _end(connection, device)
        return checks if deadline is None else [*checks, deadline]
    if state.get("dismissed", {}).get(SILENT) != device.last_seen:
        forget_manual_clear(device, SILENT)
    alarm_at = _alarm_time(device, deadline, coverage or Coverage(0))
    is_long = alarm_at is not None and coverage is not None and alarm_at <= coverage.as_of
    _raise_or_update(connection, device, deadline, is_long, notify)
    if (
        alarm_at is not None
        and SILENT in device.conditions
        and device.conditions[SILENT]["severity"] != "alarm"
    ):
        checks.append(alarm_at)
    return checks


def correct_ended_silences(connection: sa.Connection, device: Device) -> None:
    """Shorten or withdraw the silences that have ended, and into which `device.late_frames` fall."""
    times = [position.time for position in device.late_frames if position.is_known]
    if times and not device.link:
        for condition in conditions_between(connection, device.id, min(times), max(times)):
            if condition.key == SILENT and condition.cleared and condition.cleared["reason"] == HEARD_AGAIN:
                _correct(connection, device, condition)


def unheard_since(device: Device) -> int:
    """Return when a radio device was last heard, or when a stale wired device stopped answering."""
    return device.condition_state["stale"]["since"] if device.link else device.last_seen or 0


def _counted_from(device: Device, coverage: Coverage) -> int:
    """Return the start of the silence by our clock, which is ahead of the network's after a step forward."""
    start = unheard_since(device)
    arrived_at = start if device.link else device.condition_state.get("arrived_at", start)
    if arrived_at > clock.now() + clock.MAX_CLOCK_LEAD:
        return start  # Our clock has been set back since.
    return max(start, min(arrived_at, start + coverage.clock_lead))


def _deadline(device: Device, coverage: Coverage) -> int | None:
    if (overdue := silent_from(device)) is None:
        return None
    return coverage.after(_counted_from(device, coverage), overdue - unheard_since(device))


def _alarm_time(device: Device, deadline: int, coverage: Coverage) -> int | None:
    """Return when the silence becomes an alarm. That needs a limit which would raise one."""
    if not any(limit.get("severity", "alarm") == "alarm" for limit in device.all_limits):
        return None
    return max(deadline, coverage.after(_counted_from(device, coverage), long_silence(device)))


def _was_silent(device: Device) -> bool:
    return SILENT in device.conditions or SILENT in device.condition_state.get("dismissed", ())


def _is_silent(device: Device, deadline: int, coverage: Coverage | None) -> bool:
    if not _was_silent(device):
        return coverage is not None and deadline <= coverage.as_of
    # A restart moves the deadline, but the device has still not been heard.
    # Nor does it help the device if our clock is set back.
    reached = max(clock.now(), device.condition_state.get("silent_from", 0))
    return bool(device.link) or (silent_from(device) or 0) <= reached


def _raise_or_update(
    connection: sa.Connection, device: Device, deadline: int, is_long: bool, notify: bool
) -> None:
    active, since = device.conditions.get(SILENT), unheard_since(device)
    is_alarm = is_long or (active is not None and active["severity"] == "alarm")
    if active and device.link:
        message = active["message"].removesuffix(_UNCHECKED)  # A restart must not hide the first cause.
    else:
        message = _no_answer(device) if device.link else _unheard_for(allowed_silence(device))
    message += _UNCHECKED if is_alarm else ""
    finding = Finding(
        SILENT, "silent", "alarm" if is_alarm else "warning", message, since, evidence=device.last_seen
    )
    raise_or_update(connection, device, finding, notify)
    if active is None:
        device.condition_state["silent_from"] = deadline
        return
    if not device.link and since > active["raised_at"]:
        # Old frames have arrived late, and show that the silence began later.
        move_start(connection, device, SILENT, since)
        device.condition_state["silent_from"] = deadline
    if active["severity"] != finding.severity:
        active["severity"], active["is_acknowledged"] = finding.severity, False
        update_condition(connection, active["id"], severity=finding.severity)
        remove_acknowledgement(connection, active["id"])
        if notify and active["told"] is not None:
            notify_active(connection, device, SILENT, "worse")
        device.has_unpublished_change = True


def _end(connection: sa.Connection, device: Device) -> None:
    deadline = device.condition_state.pop("silent_from", 0)
    if (active := device.conditions.get(SILENT)) is None:
        return
    heard = device.last_seen or 0
    if device.retired:
        end_condition(connection, device, SILENT, "the device was retired")
    elif heard <= active["raised_at"]:
        end_condition(connection, device, SILENT, "the device is allowed a longer silence now")
    else:
        # A link has seen for itself that its device did not answer.
        is_withdrawn = heard < deadline and not device.link
        reason = _WITHDRAWN if is_withdrawn else HEARD_AGAIN
        end_condition(connection, device, SILENT, reason, time=heard, is_withdrawn=is_withdrawn)


def _note_pause(device: Device, pause: Pause) -> None:
    if not (_was_silent(device) or device.retired or device.condition_state.get("is_imported")):
        device.condition_state["pauses"] = [*device.condition_state.get("pauses", ()), pause][-_MAX_PAUSES:]


def _record_pauses(connection: sa.Connection, device: Device, coverage: Coverage, notify: bool) -> None:
    """Record the silences that began and ended while frames waited, once all of those frames are stored."""
    for pause in device.condition_state.pop("pauses", []):
        if pause["end"] > coverage.as_of:
            device.condition_state.setdefault("pauses", []).append(pause)
        elif coverage.known_since is not None:
            finding = Finding(SILENT, "silent", "warning", pause["message"])
            for start, end in _quiet_periods(connection, device, pause["start"], pause["end"]):
                if coverage.after(max(start, coverage.known_since), pause["allowed"]) < end:
                    record_past(connection, device, Episode(finding, start, end, HEARD_AGAIN), notify)


def _correct(connection: sa.Connection, device: Device, condition: Condition) -> None:
    assert condition.cleared_at is not None
    periods = _quiet_periods(connection, device, condition.raised_at, condition.cleared_at)
    if len(periods) == 1:
        return
    start, end = max(periods, key=lambda period: period[1] - period[0], default=(0, 0))
    if end - start > allowed_silence(device):
        update_condition(connection, condition.id, raised_at=start, cleared_at=end)
    else:
        withdraw_ended(connection, condition, _WITHDRAWN)


def _quiet_periods(connection: sa.Connection, device: Device, start: int, end: int) -> list[tuple[int, int]]:
    """Split a period at the device's frames. A stale wired device may go on answering some of its polls."""
    times = [] if device.link else frame_times(connection, device.id, start, end)
    return [] if times is None else list(pairwise([start, *times, end]))


def _unheard_for(allowed: int) -> str:
    return f"nothing heard for more than {span(allowed / clock.SECOND)}"


def _no_answer(device: Device) -> str:
    return f"the device does not answer: {device.stale}"

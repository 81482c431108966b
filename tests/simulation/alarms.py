"""Which alarms a device's frames show, by the rules of docs/service/conditions.md.

It sees all frames at once and in their true order, so it needs none of the service's machinery.
"""

from typing import NamedTuple


class Alarm(NamedTuple):
    kind: str
    #: The side of a limit, or the name of a sensor's own alarm.
    name: str
    start: int
    #: None while it is active.
    end: int | None
    #: Only for the levels of a limit.
    worst: float | None = None


def alarms_of(frames, limits):
    """Return the alarms that these frames show. Each frame's `time` is the one that it is dated with."""
    return [*_own_alarms(frames), *(alarm for limit in limits for alarm in _limit_alarms(frames, limit))]


def _own_alarms(frames):
    starts = {}
    for frame in frames:
        active = _active_after(frame, set(starts))
        for key in starts.keys() - active:
            yield Alarm(*key, starts.pop(key), frame.time)
        starts = dict.fromkeys(active, frame.time) | starts
    yield from (Alarm(*key, start, None) for key, start in starts.items())


def _active_after(frame, active):
    unknown, technical = ("unknown", ""), ("technical", "modbus_communication_error")
    match frame.kind:
        case "data":
            return active & {technical}
        case "data_in_alarm":
            return active if active - {technical} else active | {unknown}
        case "triggered":
            return active - {unknown} | {("process", frame.value)}
        case "disappeared":
            return active - {unknown, ("process", frame.value)}
        case "technical":
            return active | {technical} if frame.value else active - {technical}
    return active


def _limit_alarms(frames, limit):
    """A value holds until the next one. A missing value restarts a delay, but ends no alarm."""
    side, start, values, has_begun = None, None, [], False
    for frame in (frame for frame in frames if frame.has_reading or frame.kind == "no_answer"):
        has_begun = side is not None and (has_begun or max(frame.time - start, 0) >= limit.get("for_s", 0))
        if frame.value is None:
            side = side if has_begun else None
        elif side and _is_beyond(limit, side, frame.value, limit.get("dead_band", 0) if has_begun else 0):
            values.append(frame.value)
        else:
            if has_begun:
                yield Alarm("limit", side, start, max(frame.time, start), _worst(side, values))
            side = next(
                (side for side in _SIDES if side in limit and _is_beyond(limit, side, frame.value)), None
            )
            start, values, has_begun = frame.time, [frame.value], False
    if side:  # The scenario goes on for longer than any delay.
        yield Alarm("limit", side, start, None, _worst(side, values))


_SIDES = ("above", "below", "equals")


def _is_beyond(limit, side, value, dead_band=0):
    if side == "equals":
        return value in (limit[side] if isinstance(limit[side], list) else [limit[side]])
    return value > limit[side] - dead_band if side == "above" else value < limit[side] + dead_band


def _worst(side, values):
    return {"above": max, "below": min}[side](values) if side != "equals" else None

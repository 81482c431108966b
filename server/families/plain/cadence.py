"""Learning from a device's frames whether a value comes regularly, and how often.

Only a regular value can be overdue. One that is sent on a change, such as a door contact, stays good for as
long as its device is heard.
"""

from typing import NamedTuple

from server.base import clock
from server.model.facts import Fact
from server.model.reading import Cadence, Reading

#: A value is regular if at least half of this many frames had it.
WINDOW = 16
#: A regular value may stay away for this many of its usual intervals.
_MISSED = 3
#: A polled value gets at least this long, because a slow line can delay a round of polls.
_MIN_POLLED_WAIT = 30 * clock.SECOND
#: The wait while a value's interval is not known. A device may send a burst of other frames when it starts.
_FIRST_WAIT = 10 * clock.MINUTE


class Sightings(NamedTuple):
    """When a value came, up to its latest reading. It is stored as a list, so the order must not change."""

    #: One bit for each of the device's last frames, set if it had the value. The lowest is for the newest.
    bits: int = 1
    #: How often it has come, up to `WINDOW`.
    total: int = 1
    #: The usual time and number of frames from one reading to the next.
    interval: int = 0
    frames: int = 1
    #: It is not sent only on a change: it has repeated its value, or has been a number other than 0 and 1.
    is_routine: bool = False
    #: For a polled value: the longest time between two stored polls.
    period: int | None = None


def next_sightings(previous: Fact | None, reading: Reading, period: int | None) -> Sightings:
    """Return the value's sightings after a new reading. `previous` is the fact of its last one."""
    if previous is None:
        return Sightings(period=period)
    before = sightings_of(previous)
    frames = reading.position.ordinal - previous.position.ordinal
    if frames <= 0:  # It is the same frame, decoded again.
        return before
    last = previous.value["value"]
    return Sightings(
        bits=(before.bits << min(frames, WINDOW) | 1) & (2**WINDOW - 1),
        total=min(before.total + 1, WINDOW),
        interval=_usual(before.interval, reading.time - previous.position.time),
        frames=_usual(before.frames, frames),
        is_routine=before.is_routine or reading.value == last or _is_measurement(last),
        period=period or before.period,
    )


def sightings_of(fact: Fact) -> Sightings:
    """Return the sightings in a value's fact. Release 0.1.0 stored none."""
    return Sightings(*fact.value.get("seen", ()))


def polled_cadence(seen: Sightings) -> Cadence | None:
    """Return the cadence of a wired device's value. Only those that its link polls are regular."""
    if seen.period is None or seen.total < _MISSED:
        return None
    return Cadence(max(_MISSED * max(seen.period, seen.interval), _MIN_POLLED_WAIT), _MISSED * seen.frames)


def sent_cadence(seen: Sightings, reading: Reading, is_watched: bool) -> Cadence | None:
    """Return the cadence of a value that a radio device sends, if it comes in most of its frames."""
    is_state = isinstance(reading.value, bool | str) or reading.value in (0, 1)
    if is_state and not seen.is_routine:
        return None
    proofs = (seen.total >= _MISSED, 2 * seen.bits.bit_count() >= min(reading.position.ordinal, WINDOW))
    # A limit shows that someone expects a measurement, so it needs less proof.
    if not (any(proofs) if is_watched and not is_state else all(proofs)):
        return None
    return Cadence(_MISSED * seen.interval if seen.total > 1 else _FIRST_WAIT, _MISSED * seen.frames)


def _is_measurement(value: object) -> bool:
    return isinstance(value, int | float) and value not in (0, 1)


def _usual(before: int, gap: int) -> int:
    """Follow a longer gap at once and shorter ones slowly, so that a burst does not shorten the wait."""
    return max(gap, (3 * before + gap) // 4)

"""Checks the limits, and latches the alarms that drive output 0 (section 2.4.7 of the manual)."""

import time
from collections.abc import Iterable

from codec.base import Json
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03.settings import Limit

ALARM_OUTPUT = 0
COUNT_PERIOD_S = 60
WAS_RESET = "the card has restarted, and its outputs took their power-on values"


def breaches(limits: dict[str, Limit], readings: list[Json]) -> dict[str, str]:
    """Return a message for each channel that is outside its limits, by channel name."""
    found = {}
    for reading in readings:
        name, value, unit = reading["name"], reading["value"], reading["unit"]
        if (limit := limits.get(name)) is None:
            continue
        if value is None:
            # A stopped fan or a failed rail has no reading. That is allowed only for a fan with no low limit.
            if limit.low is not None or unit != "rpm":
                found[name] = f"{name} has no valid reading"
        elif limit.low is not None and value < limit.low:
            found[name] = f"{name} is {value} {unit}, below its limit of {limit.low:g}"
        elif limit.high is not None and value > limit.high:
            found[name] = f"{name} is {value} {unit}, above its limit of {limit.high:g}"
    return found


def report_trip(session: Session, tripped: bool) -> None:
    """Set the state of the `host_watchdog_tripped` alarm, which is not latched."""
    detail = "the host watchdog has tripped: the outputs are at their safe values and take no commands"
    session.alarm("host_watchdog_tripped", tripped, detail if tripped else "the trip is cleared")


def latched(session: Session) -> dict[str, str]:
    """Return each latched alarm with its first cause. They are saved, so they survive a restart."""
    return dict((session.recall() or {}).get("latched", {}))


def latch(session: Session, causes: dict[str, str]) -> None:
    """Latch an alarm for each cause, and report all latched alarms as active."""
    before = latched(session)
    after = causes | before
    for name, cause in after.items():
        session.alarm(name, True, cause)
    if after != before:
        _save(session, latched=after)


def release(session: Session, names: Iterable[str]) -> None:
    """Clear these latched alarms and their counters."""
    remaining = latched(session)
    for name in names:
        del remaining[name]
        session.alarm(name, False, "cleared by a command")
    _save(
        session,
        latched=remaining,
        minutes={name: count for name, count in counters(session).items() if name in remaining},
    )


def counters(session: Session) -> dict[str, int]:
    """Return for how many minutes each latched alarm has been counted."""
    return dict((session.recall() or {}).get("minutes", {}))


class AlarmCounter:
    """Counts the minutes for which each alarm's cause is active, as the maker's utility does."""

    def __init__(self) -> None:
        self._counted_at: dict[str, float] = {}

    def count(self, session: Session, causes: Iterable[str]) -> None:
        now, minutes = time.monotonic(), counters(session)
        counted_at = {}
        for name in causes:
            last = self._counted_at.get(name) if name in minutes else None
            passed = 1 if last is None else int((now - last) // COUNT_PERIOD_S)
            minutes[name] = minutes.get(name, 0) + passed
            counted_at[name] = now if last is None else last + passed * COUNT_PERIOD_S
        self._counted_at = counted_at
        if minutes:
            _save(session, minutes=minutes)


def _save(session: Session, **changes: Json) -> None:
    session.remember((session.recall() or {}) | changes)

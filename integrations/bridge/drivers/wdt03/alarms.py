"""Limits, and the latch behind output 0 (section 2.4.7 of the manual)."""

from collections.abc import Iterable

from codec.base import Json
from integrations.bridge.driver import Session
from integrations.bridge.drivers.wdt03.settings import Limit

ALARM_OUTPUT = 0
WAS_RESET = "the card has restarted, and its outputs took their power-on values"


def breaches(limits: dict[str, Limit], readings: list[Json]) -> dict[str, str]:
    """What is wrong with each channel that is beyond its limits."""
    found = {}
    for reading in readings:
        name, value, unit = reading["name"], reading["value"], reading["unit"]
        if (limit := limits.get(name)) is None:
            continue
        if value is None:
            # A fan that stands still has no speed, and neither has a lost rail a voltage.
            if limit.low is not None or unit != "rpm":
                found[name] = f"{name} has no valid reading"
        elif limit.low is not None and value < limit.low:
            found[name] = f"{name} is {value} {unit}, below its limit of {limit.low:g}"
        elif limit.high is not None and value > limit.high:
            found[name] = f"{name} is {value} {unit}, above its limit of {limit.high:g}"
    return found


def report_trip(session: Session, tripped: bool) -> None:
    detail = "the host watchdog has tripped: the outputs are at their safe values and take no commands"
    session.alarm("host_watchdog_tripped", tripped, detail if tripped else "the trip is cleared")


def latched(session: Session) -> dict[str, str]:
    """Each latched alarm with its first cause. The link keeps them, so they outlast a restart."""
    return dict((session.recall() or {}).get("latched", {}))


def latch(session: Session, causes: dict[str, str]) -> None:
    before = latched(session)
    after = causes | before
    for name, cause in after.items():
        session.alarm(name, True, cause)
    if after != before:
        session.remember({"latched": after})


def release(session: Session, names: Iterable[str]) -> None:
    left = latched(session)
    for name in names:
        del left[name]
        session.alarm(name, False, "cleared by a command")
    session.remember({"latched": left})

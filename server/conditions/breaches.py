"""Following one limit through a value's readings: when a breach starts, has lasted long enough, and ends.

A value holds until its next reading, and durations come from the readings' own times. So the result does not
depend on when the service saw them.
"""

from typing import NamedTuple

from server.base import clock
from server.conditions.limit_rules import breach_message, broken_side, condition_key, excess_of, limit_key
from server.model.condition_state import Breach, Staleness
from server.model.findings import Episode, Finding
from server.model.limit import StoredLimit
from server.model.reading import Reading

BACK_WITHIN_LIMIT = "the value is back within its limit"
BEYOND_OTHER_SIDE = "the value is now beyond the other side of its limit"


class Step(NamedTuple):
    """What one reading has done to a limit."""

    #: The breach that goes on, whether or not its delay has passed.
    breach: Breach | None
    #: The breach that the reading has ended, if it had lasted long enough.
    ended: Episode | None = None
    #: The key of a breach that was raised by our clock, but that the reading shows was too short.
    disproved: str | None = None


def follow(limit: StoredLimit, breach: Breach | None, reading: Reading, noticed: int, notify: bool) -> Step:
    """Apply a usable reading, which arrived at `noticed`. Applying it again changes nothing."""
    if breach and "side" not in breach:
        breach = _from_earlier_release(limit, breach, reading)
    if breach is None:
        return Step(_start(limit, reading, noticed, notify))
    has_lasted = _confirm(limit, breach, reading, reading.time)
    if broken_side(limit, reading.value, breach["side"] if has_lasted else None) == breach["side"]:
        _continue(limit, breach, reading, notify)
        return Step(breach)
    following = _start(limit, reading, noticed, notify)
    if not is_raised(breach):
        return Step(following)
    if not has_lasted:
        return Step(following, disproved=breach["key"])
    finding = breach_finding(limit, breach, reading)
    reason = BEYOND_OTHER_SIDE if following else BACK_WITHIN_LIMIT
    return Step(following, Episode(finding, breach["since"], reading.time, reason))


def interrupt(
    limit: StoredLimit, breach: Breach | None, reading: Reading, staleness: Staleness | None
) -> Step:
    """Apply a reading that cannot be compared. `staleness` is given if its device no longer answers.

    A delay that is still running is cancelled. A raised condition stays, since nothing shows that it is over.
    """
    if breach is None:
        return Step(None)
    key = breach.get("key") or limit_key(limit)
    if breach.get("is_doubted"):
        return Step(None, disproved=key)
    if staleness and staleness["is_our_doing"]:
        return Step(breach)  # Only our link has stopped. The next reading shows what became of the breach.
    lost_at = staleness.get("reported", staleness["since"]) if staleness else 0
    if _confirm(limit, breach, reading, max(reading.time, lost_at)):
        return Step(breach)
    return Step(None, disproved=key if is_raised(breach) else None)


def _confirm(limit: StoredLimit, breach: Breach, reading: Reading, held_until: int) -> bool:
    """Raise the breach if its value has held for the limit's delay. Return whether that is now proven."""
    if "side" in breach and max(held_until - breach["since"], 0) >= delay_of(limit):
        breach.pop("is_presumed", None)
        if not is_raised(breach):
            breach["message"] = breach_message(limit, reading, breach)
    return is_raised(breach) and "is_presumed" not in breach


def presume(limit: StoredLimit, breach: Breach, reading: Reading) -> None:
    """Raise the breach because its delay has passed by our clock. A delayed frame may still disprove it."""
    if "side" in breach and not is_raised(breach):
        breach["message"], breach["is_presumed"] = breach_message(limit, reading, breach), True


def is_raised(breach: Breach) -> bool:
    return "message" in breach


def delay_of(limit: StoredLimit) -> int:
    return int(limit.get("for_s", 0) * clock.SECOND)


def breach_finding(limit: StoredLimit, breach: Breach, reading: Reading) -> Finding:
    return Finding(
        breach.get("key") or limit_key(limit),
        "limit",
        limit.get("severity", "alarm"),
        breach["message"],
        breach["since"],
        breach["value"],
        breach["unit"],
        evidence=reading.position.ordinal,
        notify=not breach["is_quiet"],
        excess=excess_of(limit, breach.get("side"), breach["value"]),
    )


def _start(limit: StoredLimit, reading: Reading, noticed: int, notify: bool) -> Breach | None:
    if (side := broken_side(limit, reading.value)) is None:
        return None
    breach = Breach(
        key=condition_key(limit, side),
        side=side,
        since=reading.time,
        noticed=max(noticed, reading.time),  # If our clock is behind, it may soon be corrected.
        is_quiet=not notify,
        ordinal=reading.position.ordinal,
        value=reading.value,
        unit=reading.unit_text,
    )
    _confirm(limit, breach, reading, reading.time)
    return breach


def _continue(limit: StoredLimit, breach: Breach, reading: Reading, notify: bool) -> None:
    """Keep the worst value, and let the outputs hear of a breach that a new frame confirms."""
    if notify and reading.position.ordinal != breach["ordinal"]:
        breach["is_quiet"] = False
    breach.pop("is_doubted", None)
    worst, excess = (excess_of(limit, breach["side"], value) for value in (breach["value"], reading.value))
    is_worse = worst is not None and excess is not None and excess > worst
    if breach.pop("is_value_outdated", False) or is_worse:
        breach["value"] = reading.value
        if is_raised(breach):
            breach["message"] = breach_message(limit, reading, breach)


def _from_earlier_release(limit: StoredLimit, breach: Breach, reading: Reading) -> Breach | None:
    """Complete a breach that was stored without its side. It keeps the key that its condition has."""
    breach.setdefault("value", reading.value)
    breach.setdefault("unit", reading.unit_text)
    if (side := broken_side(limit, breach["value"])) is None:
        return None
    breach["key"], breach["side"] = limit_key(limit), side
    return breach

"""Checking a device's latest readings against its limits, with their dead bands and delays."""

from typing import NamedTuple

from codec.spreadsheet.spelling import unknown
from server.base import clock
from server.conditions.limit_rules import breach_message, is_beyond, limit_key, limit_mismatch, readings_for
from server.families.network_readings import NETWORK_NAMES
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.findings import Finding
from server.model.limit import StoredLimit
from server.model.reading import Reading

#: After this many frames, a measurement that has never come is no longer expected by itself.
_FRAMES_TO_WAIT = 3
_NO_VALUE = {"invalid": "has no valid value", "unscaled": "has no known range"}


class LimitResults(NamedTuple):
    findings: list[Finding]
    #: The times at which running delays end.
    deadlines: list[int]
    #: The names of the readings whose limits cannot be checked, for a reason that another finding gives.
    unchecked: set[str]


def check_limits(
    device: Device, latest: dict[str, Reading], explained: set[str], notify: bool
) -> LimitResults:
    """Check the device's limits. `explained` names the readings that a finding calls missing or invalid."""
    old_checks = device.condition_state.pop("limits", {})
    results = LimitResults([], [], set())
    for key, limit in {limit_key(limit): limit for limit in device.all_limits}.items():
        check = old_checks.get(key, LimitCheck())
        found = readings_for(limit, latest)
        reading = found[0] if len(found) == 1 else None
        if reading is None:
            check.pop("breach", None)
            obstacle = _why_not_found(device, limit, found, latest, check)
        else:
            obstacle = _check_reading(device, key, limit, reading, check, notify, results)
            if reading.name in explained:
                results.unchecked.add(reading.name)
            elif reading.value is None and not device.stale:
                obstacle = f"{reading.label} {_NO_VALUE[reading.quality]}"
            elif reading.is_past:
                obstacle = f"the newest {reading.label} is from {clock.rfc3339(reading.time)}"
        if obstacle:
            message = f"a limit cannot be checked: {obstacle}"
            results.findings.append(
                Finding(f"configuration/{key}", "configuration", "warning", message, evidence=obstacle)
            )
        if check:
            device.condition_state.setdefault("limits", {})[key] = check
    return results


def _why_not_found(
    device: Device, limit: StoredLimit, found: list[Reading], latest: dict[str, Reading], check: LimitCheck
) -> str | None:
    """Return why it matters that the limit has no reading, or None if that can be normal."""
    name = limit["name"]
    if found:
        return f"{name} could be {' or '.join(reading.label for reading in found)}; give a unit or a channel"
    if check.get("was_sent"):
        return f"the device no longer sends {name}"
    # A tag's limit may be meant for other devices, and a state may be sent only when it changes.
    is_expected = "tag" not in limit and "equals" not in limit
    names = latest.keys() - NETWORK_NAMES
    if is_expected and names and device.frame_count >= _FRAMES_TO_WAIT:
        return unknown("value", name, sorted(names))
    return None


def _check_reading(
    device: Device,
    key: str,
    limit: StoredLimit,
    reading: Reading,
    check: LimitCheck,
    notify: bool,
    results: LimitResults,
) -> str | None:
    """Update the limit's check and the results. Return why the value cannot be compared, if that is so."""
    check["was_sent"] = True
    mismatch = limit_mismatch(limit, reading, check.get("unit"))
    if not mismatch and reading.value is not None and reading.unit_text:
        check["unit"] = reading.unit_text
    is_cut_off = device.stale is not None and reading.quality == "stale"
    is_usable = reading.value is not None and not (mismatch or is_cut_off or reading.is_past)
    _update_breach(check, limit, reading if is_usable else None, notify)
    if breach := check.get("breach"):
        delay = int(limit.get("for_s", 0) * clock.SECOND)
        if "message" not in breach and _duration(breach, reading) >= delay:
            breach |= {
                "message": breach_message(limit, reading),
                "value": reading.value,
                "unit": reading.unit_text,
            }
        if "message" in breach:
            results.findings.append(_finding(key, limit, breach, reading))
        else:
            results.deadlines.append(breach["noticed"] + delay)
    return mismatch


def _update_breach(check: LimitCheck, limit: StoredLimit, reading: Reading | None, notify: bool) -> None:
    """Start, continue or end the breach of a limit.

    Without a usable reading, a running delay is cancelled. A raised condition stays, because nothing shows
    that it is over.
    """
    is_raised = "message" in check.get("breach", ())
    if reading is None:
        if not is_raised:
            check.pop("breach", None)
    elif not is_beyond(limit, reading.value, is_raised):
        check.pop("breach", None)
    elif "breach" not in check:
        check["breach"] = Breach(
            since=reading.time, noticed=clock.now(), is_quiet=not notify, ordinal=reading.position.ordinal
        )
    elif notify and reading.position.ordinal != check["breach"]["ordinal"]:
        check["breach"]["is_quiet"] = False


def _duration(breach: Breach, reading: Reading) -> int:
    """Return how long the breach has lasted, by the readings' times or by our clock, whichever is longer.

    Our clock is needed because some devices send only changes.
    """
    return max(reading.time - breach["since"], clock.now() - breach["noticed"])


def _finding(key: str, limit: StoredLimit, breach: Breach, reading: Reading) -> Finding:
    return Finding(
        key,
        "limit",
        limit.get("severity", "alarm"),
        breach["message"],
        breach["since"],
        breach["value"],
        breach["unit"],
        evidence=reading.position.ordinal,
        notify=not breach["is_quiet"],
    )

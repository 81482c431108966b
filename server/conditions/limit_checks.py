"""Checking a device's latest readings against its limits, and saying which limits cannot be checked."""

from dataclasses import dataclass, field

from codec.spreadsheet.spelling import unknown
from server.base import clock
from server.conditions.breaches import breach_finding, delay_of, follow, interrupt, is_raised, presume
from server.conditions.limit_rules import limit_key, limit_mismatch, readings_for
from server.families.network_readings import NETWORK_NAMES
from server.families.readings import event_readings, with_step
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.event import Event
from server.model.findings import Episode, Finding
from server.model.hearing import Coverage
from server.model.limit import StoredLimit
from server.model.reading import Reading

#: After this many frames, a measurement that has never come is no longer expected by itself.
_FRAMES_TO_WAIT = 3
#: A device may begin with several frames that only describe it.
_FRAMES_TO_WAIT_FOR_ANY_VALUE = 10
_NO_VALUE = {"invalid": "has no valid value", "unscaled": "has no known range"}


@dataclass(slots=True)
class LimitResults:
    findings: list[Finding] = field(default_factory=list)
    #: The times at which running delays end.
    deadlines: list[int] = field(default_factory=list)
    #: The names of the readings whose limits cannot be checked, for a reason that another finding gives.
    unchecked: set[str] = field(default_factory=set)
    #: The breaches that have just ended, and the keys of those that turned out to be too short.
    ended: list[Episode] = field(default_factory=list)
    disproved: set[str] = field(default_factory=set)
    #: The keys that a finding has if it says that its limit has no reading.
    without_reading: set[str] = field(default_factory=set)


def check_limits(
    device: Device, latest: dict[str, Reading], explained: set[str], notify: bool, coverage: Coverage | None
) -> LimitResults:
    """Check the device's limits. `explained` names the readings that a finding calls missing or invalid."""
    old_checks = device.condition_state.pop("limits", {})
    results = LimitResults()
    for key, limit in {limit_key(limit): limit for limit in device.all_limits}.items():
        check = old_checks.get(key, LimitCheck())
        found = readings_for(limit, latest)
        reading = with_step(device, found[0]) if len(found) == 1 else None
        if reading is None:
            check.pop("breach", None)
            results.without_reading.add(f"configuration/{key}")
            obstacle = _why_not_found(device, limit, found, latest, check)
        else:
            obstacle = _check_reading(device, limit, reading, check, notify, results)
            if "breach" in check and (is_raised(check["breach"]) or not _is_cut_off(device, reading)):
                _report_breach(limit, check["breach"], reading, coverage, results)
            if reading.name in explained:
                results.unchecked.add(reading.name)
            elif reading.value is None and not device.stale:
                if not (reading.quality == "invalid" and limit.get("allow_invalid")):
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


def can_check_limits(device: Device, latest: dict[str, Reading]) -> bool:
    """Return whether each limit has a good reading that it can be compared with, or needs none."""
    checks = device.condition_state.get("limits", {})

    def can_check(limit: StoredLimit) -> bool:
        check = checks.get(limit_key(limit), LimitCheck())
        match readings_for(limit, latest):
            case []:
                return not (check.get("was_sent") or _expects_reading(limit))
            case [reading]:
                return reading.quality == "good" and not limit_mismatch(limit, reading, check.get("unit"))
        return False

    return all(map(can_check, device.all_limits))


def doubt_breaches(device: Device, event: Event) -> None:
    """Mark the breaches that began with a reading of this event, if decoding again has made it invalid."""
    checks = device.condition_state.get("limits", {})
    for limit in device.all_limits:
        breach = checks.get(limit_key(limit), LimitCheck()).get("breach")
        if breach and breach["ordinal"] == event.ordinal:
            found = readings_for(limit, {reading.name: reading for reading in event_readings(event)})
            if [reading.quality for reading in found] == ["invalid"]:
                breach["is_doubted"] = True


def _expects_reading(limit: StoredLimit) -> bool:
    # A tag's limit may be meant for other devices, and a state may be sent only when it changes.
    return "tag" not in limit and "equals" not in limit


def _why_not_found(
    device: Device, limit: StoredLimit, found: list[Reading], latest: dict[str, Reading], check: LimitCheck
) -> str | None:
    """Return why it matters that the limit has no reading, or None if that can be normal."""
    name = limit["name"]
    if found:
        return f"{name} could be {' or '.join(reading.label for reading in found)}; give a unit or a channel"
    if check.get("was_sent"):
        return f"the device no longer sends {name}"
    is_expected = _expects_reading(limit)
    names = latest.keys() - NETWORK_NAMES
    if is_expected and names and device.frame_count >= _FRAMES_TO_WAIT:
        return unknown("value", name, sorted(names))
    if is_expected and device.frame_count >= _FRAMES_TO_WAIT_FOR_ANY_VALUE:
        return f"the device's frames have given no values, and so no {name}"
    return None


def _check_reading(
    device: Device,
    limit: StoredLimit,
    reading: Reading,
    check: LimitCheck,
    notify: bool,
    results: LimitResults,
) -> str | None:
    """Update the limit's breach. Return why the value cannot be compared, if that is so."""
    check["was_sent"] = True
    mismatch = limit_mismatch(limit, reading, check.get("unit"))
    if not mismatch and reading.value is not None and reading.unit_text:
        check["unit"] = reading.unit_text
    breach = check.pop("breach", None)
    staleness = device.condition_state.get("stale") if _is_cut_off(device, reading) else None
    if reading.value is None or mismatch or reading.is_past or _is_cut_off(device, reading):
        step = interrupt(limit, breach, reading, staleness)
    else:
        step = follow(limit, breach, reading, device.received_at or clock.now(), notify)
    if step.breach:
        check["breach"] = step.breach
    if step.ended:
        results.ended.append(step.ended)
    if step.disproved:
        results.disproved.add(step.disproved)
    return mismatch


def _is_cut_off(device: Device, reading: Reading) -> bool:
    """Return whether a wired device's value is no longer known.

    A link reports a frame before it reports that the device answers again, so a new frame always counts.
    """
    is_new = device.heard_at is not None and reading.position.ordinal == device.frame_count
    return device.stale is not None and reading.quality == "stale" and not is_new


def _report_breach(
    limit: StoredLimit, breach: Breach, reading: Reading, coverage: Coverage | None, results: LimitResults
) -> None:
    """Add the breach's finding, or the end of its delay.

    Our clock counts for devices that send only changes, but only while we could have heard the device.
    """
    if breach["noticed"] > clock.now() + clock.MAX_CLOCK_LEAD:
        breach["noticed"] = clock.now()  # Our clock has been set back since.
    deadline = (coverage or Coverage(0)).after(breach["noticed"], delay_of(limit))
    if coverage and deadline <= coverage.as_of:
        presume(limit, breach, reading)
    if is_raised(breach):
        results.findings.append(breach_finding(limit, breach, reading))
    else:
        results.deadlines.append(deadline)

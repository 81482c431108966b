"""Checking a device's values against its limits, with their dead bands and delays."""

import hashlib
from typing import Any

from pydantic_core import to_json

from server.base import clock
from server.conditions.limits import all_limits
from server.families.family import Family
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.findings import Finding, Value, amount, span
from server.model.limit import StoredLimit

#: How people write the two states of a switch.
_SWITCH_WORDS = {True: ("on", "true", "1"), False: ("off", "false", "0")}


def limit_key(limit: StoredLimit) -> str:
    """Return the key of the limit's condition. It is a hash, so an edited limit counts as a new one."""
    rule = {key: value for key, value in limit.items() if key != "tag"}
    return f"limit/{hashlib.sha256(to_json(rule)).hexdigest()[:12]}"


def limit_mismatch(limit: StoredLimit, value: Value, earlier_unit: str | None = None) -> str | None:
    """Return why the limit cannot be compared with this value, or None if it can.

    A limit without a unit expects `earlier_unit`, which is the unit that the value has had so far.
    """
    if value.value is None:
        return None
    expected_unit = limit.get("unit", earlier_unit)
    if expected_unit is not None and expected_unit != value.unit:
        actual = f"is in {value.unit}" if value.unit else "has no known unit"
        return f"the limit is in {expected_unit}, but {value.label} {actual}"
    if "equals" not in limit and isinstance(value.value, str):
        return f"{value.label} is not a number, so its limit needs `equals`"
    return None


def limit_findings(device: Device, family: Family, notify: bool) -> tuple[list[Finding], list[int]]:
    """Check the device's limits. Return the findings, and the times at which running delays end."""
    old_checks = device.condition_state.pop("limits", {})
    if not (limits := all_limits(device)):
        return [], []
    values = family.values(device)
    findings = []
    deadlines = []
    checks = device.condition_state["limits"] = {}
    for key, limit in {limit_key(limit): limit for limit in limits}.items():
        if (value := values.get(limit["name"])) is None:
            continue
        check = checks[key] = old_checks.get(key, {})
        if mismatch := limit_mismatch(limit, value, check.get("unit")):
            message = f"a limit cannot be checked: {mismatch}"
            findings.append(
                Finding(f"configuration/{key}", "configuration", "warning", message, evidence=mismatch)
            )
        elif value.value is not None and value.unit:
            check["unit"] = value.unit
        _update_breach(check, limit, None if mismatch or device.stale else value, notify)
        if not (breach := check.get("breach")):
            continue
        delay = int(limit.get("for_s", 0) * clock.SECOND)
        if "message" not in breach and _duration(breach, value) >= delay:
            breach |= {"message": _message(limit, value), "value": value.value, "unit": value.unit}
        if "message" in breach:
            findings.append(_finding(key, limit, breach, value))
        else:
            deadlines.append(breach["noticed"] + delay)
    return findings, deadlines


def _update_breach(check: LimitCheck, limit: StoredLimit, value: Value | None, notify: bool) -> None:
    """Start, continue or end the breach of a limit.

    Without a usable value, a running delay is cancelled. A raised condition stays, because nothing shows that
    it is over.
    """
    is_raised = "message" in check.get("breach", ())
    if value is None or value.value is None:
        if not is_raised:
            check.pop("breach", None)
    elif not _is_beyond(limit, value.value, limit.get("dead_band", 0) if is_raised else 0):
        check.pop("breach", None)
    elif "breach" not in check:
        check["breach"] = Breach(
            since=value.position.time,
            noticed=clock.now(),
            is_quiet=not notify,
            ordinal=value.position.ordinal,
        )
    elif notify and value.position.ordinal != check["breach"]["ordinal"]:
        check["breach"]["is_quiet"] = False


def _duration(breach: Breach, value: Value) -> int:
    """Return how long the breach has lasted, by the frames' times or by our clock, whichever is longer.

    Our clock is needed because some devices send only changes.
    """
    return max(value.position.time - breach["since"], clock.now() - breach["noticed"])


def _is_beyond(limit: StoredLimit, value: Any, dead_band: float) -> bool:
    if "equals" in limit:
        return any(_equals(value, state) for state in _states(limit))
    # The levels are rounded, so that a floating-point error does not count as a breach.
    is_above = "above" in limit and value > round(limit["above"] - dead_band, 12)
    return is_above or ("below" in limit and value < round(limit["below"] + dead_band, 12))


def _states(limit: StoredLimit) -> list[Any]:
    return limit["equals"] if isinstance(limit["equals"], list) else [limit["equals"]]


def _equals(value: Any, state: Any) -> bool:
    """Compare a value with a state as people write it: in any letter case, and with `on` equal to true."""
    if isinstance(value, bool) or isinstance(state, bool):
        switch, other = (value, state) if isinstance(value, bool) else (state, value)
        return amount(other).casefold() in _SWITCH_WORDS[switch]
    if isinstance(value, str) or isinstance(state, str):
        return amount(value).casefold() == amount(state).casefold()
    return bool(value == state)


def _message(limit: StoredLimit, value: Value) -> str:
    duration = f" for {span(limit['for_s'])}" if limit.get("for_s") else ""
    if "equals" in limit:
        verb = "has been" if duration else "is"
        return f"{value.label} {verb} {amount(value.value, value.unit)}{duration}"
    is_above = "above" in limit and value.value > limit["above"]
    side, level = ("above", limit["above"]) if is_above else ("below", limit["below"])
    return (
        f"{value.label} is {amount(value.value, value.unit)}, {side} its limit "
        f"of {amount(level, value.unit)}{duration}"
    )


def _finding(key: str, limit: StoredLimit, breach: Breach, value: Value) -> Finding:
    return Finding(
        key,
        "limit",
        limit.get("severity", "alarm"),
        breach["message"],
        breach["since"],
        breach["value"],
        breach["unit"],
        evidence=value.position.ordinal,
        notify=not breach["is_quiet"],
    )

"""Holding a device's values to its limits, with their dead bands and delays."""

import hashlib
from typing import Any

from pydantic_core import to_json

from server.base import clock
from server.conditions.limits import all_limits
from server.families import family_of
from server.model.condition_state import Breach, LimitCheck
from server.model.device import Device
from server.model.findings import Finding, Value, amount, span
from server.model.limit import StoredLimit

_SWITCH = {True: ("on", "true", "1"), False: ("off", "false", "0")}


def limit_key(limit: StoredLimit) -> str:
    """A limit that is edited is another limit."""
    rule = {key: value for key, value in limit.items() if key != "tag"}
    return f"limit/{hashlib.sha256(to_json(rule)).hexdigest()[:12]}"


def misfit(limit: StoredLimit, value: Value, unit: str | None = None) -> str | None:
    """Why the limit says nothing of this value. `unit` is the one that the value had so far."""
    wanted = limit.get("unit", unit)
    if value.value is None:
        return None
    if wanted is not None and wanted != value.unit:
        has = f"is in {value.unit}" if value.unit else "has no known unit"
        return f"the limit is in {wanted}, but {value.label} {has}"
    if "equals" not in limit and isinstance(value.value, str):
        return f"{value.label} is not a number, so its limit needs `equals`"
    return None


def limit_findings(device: Device, is_quiet: bool) -> tuple[list[Finding], list[int]]:
    """The findings, and the times at which delays run out."""
    before = device.condition_state.pop("limits", {})
    if not (limits := all_limits(device)):
        return [], []
    values, findings, deadlines = family_of(device).values(device), [], []
    watched = device.condition_state["limits"] = {}
    for key, limit in {limit_key(limit): limit for limit in limits}.items():
        if (value := values.get(limit["name"])) is None:
            continue
        watch = watched[key] = before.get(key, {})
        if fault := misfit(limit, value, watch.get("unit")):
            message = f"a limit cannot be judged: {fault}"
            findings.append(
                Finding(f"configuration/{key}", "configuration", "warning", message, evidence=fault)
            )
        elif value.value is not None and value.unit:
            watch["unit"] = value.unit
        _follow(watch, limit, None if fault or device.stale else value, is_quiet)
        if not (breach := watch.get("breach")):
            continue
        delay = int(limit.get("for_s", 0) * clock.SECOND)
        # By the frames' own times, or by ours: some devices send only changes.
        if (
            "message" not in breach
            and max(value.position.time - breach["since"], clock.now() - breach["noticed"]) >= delay
        ):
            breach |= {"message": _message(limit, value), "value": value.value, "unit": value.unit}
        if "message" in breach:
            findings.append(_finding(key, limit, breach, value))
        else:
            deadlines.append(breach["noticed"] + delay)
    return findings, deadlines


def _follow(watch: LimitCheck, limit: StoredLimit, value: Value | None, is_quiet: bool) -> None:
    """Without a value to go by, a delay starts anew, but a condition stays: nothing says that it is over."""
    is_raised = "message" in watch.get("breach", ())
    if value is None or value.value is None:
        if not is_raised:
            watch.pop("breach", None)
    elif not _is_beyond(limit, value.value, limit.get("dead_band", 0) if is_raised else 0):
        watch.pop("breach", None)
    elif "breach" not in watch:
        watch["breach"] = {
            "since": value.position.time,
            "noticed": clock.now(),
            "is_quiet": is_quiet,
            "ordinal": value.position.ordinal,
        }
    elif not is_quiet and value.position.ordinal != watch["breach"]["ordinal"]:
        watch["breach"]["is_quiet"] = False


def _is_beyond(limit: StoredLimit, value: Any, dead_band: float) -> bool:
    if "equals" in limit:
        return any(_equals(value, state) for state in _states(limit))
    # Rounded, since 0.1 + 0.2 must not lie above 0.3.
    is_above = "above" in limit and value > round(limit["above"] - dead_band, 12)
    return is_above or ("below" in limit and value < round(limit["below"] + dead_band, 12))


def _states(limit: StoredLimit) -> list[Any]:
    return limit["equals"] if isinstance(limit["equals"], list) else [limit["equals"]]


def _equals(value: Any, state: Any) -> bool:
    """As people write it: `on` for a switch, true for a lamp, and in any letter case."""
    if isinstance(value, bool) or isinstance(state, bool):
        switch, other = (value, state) if isinstance(value, bool) else (state, value)
        return amount(other).casefold() in _SWITCH[switch]
    if isinstance(value, str) or isinstance(state, str):
        return amount(value).casefold() == amount(state).casefold()
    return bool(value == state)


def _message(limit: StoredLimit, value: Value) -> str:
    lasting = f" for {span(limit['for_s'])}" if limit.get("for_s") else ""
    if "equals" in limit:
        return f"{value.label} {'has been' if lasting else 'is'} {amount(value.value, value.unit)}{lasting}"
    is_above = "above" in limit and value.value > limit["above"]
    side, level = ("above", limit["above"]) if is_above else ("below", limit["below"])
    return (
        f"{value.label} is {amount(value.value, value.unit)}, {side} its limit "
        f"of {amount(level, value.unit)}{lasting}"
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
        is_quiet=breach["is_quiet"],
    )

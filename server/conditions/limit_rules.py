"""What one limit means: which reading it watches, and whether a value is beyond it."""

import hashlib
from collections.abc import Mapping
from typing import Any

from pydantic_core import to_json

from integrations.scripts.decimal_text import plain_number_in
from server.model.condition_state import Breach
from server.model.findings import amount, rounded, span
from server.model.limit import Side, StoredLimit
from server.model.reading import Reading

#: A value gets clearly worse in steps of this share of the limit's level.
_STEP_SHARE = 0.1
#: How people write the two states of a switch.
_SWITCH_WORDS = {True: ("on", "true", "1"), False: ("off", "false", "0")}


def limit_key(limit: StoredLimit) -> str:
    """Return the limit's key. It is a hash, so an edited limit counts as a new one."""
    rule = {key: value for key, value in limit.items() if key != "tag"}
    return f"limit/{hashlib.sha256(to_json(rule)).hexdigest()[:12]}"


def condition_key(limit: StoredLimit, side: Side) -> str:
    """Return the key of the condition for one side of the limit. Each side is its own alarm."""
    return f"{limit_key(limit)}/{side}" if "above" in limit and "below" in limit else limit_key(limit)


def readings_for(limit: StoredLimit, latest: Mapping[str, Reading]) -> list[Reading]:
    """Return the reading that the limit names, by its name or by its measurand. Several mean that it is
    unclear.

    `density` also finds `density_absolute_20c`. The limit's unit decides first, and then the exact measurand.
    Of several channels with the same measurand and unit, the first is used.
    """
    name = limit["name"]
    if name in latest:
        return [latest[name]]
    # A script's key may have spaces around it, which a limit's name cannot have.
    found = [
        reading
        for reading in latest.values()
        if reading.name.strip() == name or is_measurand(name, reading.measurand)
    ]
    found = [reading for reading in found if reading.unit_text == limit.get("unit")] or found
    found = [reading for reading in found if reading.measurand == name] or found
    return list({(reading.measurand, reading.unit): reading for reading in reversed(found)}.values())[::-1]


def is_measurand(name: str, measurand: object) -> bool:
    """Return whether a limit with this name can mean the measurand."""
    return f"{measurand}_".startswith(f"{name}_") and measurand is not None


def limit_mismatch(limit: StoredLimit, reading: Reading, earlier_unit: str | None = None) -> str | None:
    """Return why the limit cannot be compared with this reading's value, or None if it can.

    A limit without a unit expects `earlier_unit`, which is the unit that the value has had so far.
    """
    if reading.value is None:
        return None
    expected_unit = limit.get("unit", earlier_unit)
    if expected_unit is not None and expected_unit != reading.unit_text:
        actual = f"is in {reading.unit_text}" if reading.unit else "has no known unit"
        return f"the limit is in {expected_unit}, but {reading.label} {actual}"
    if "equals" not in limit and isinstance(reading.value, str):
        return f"{reading.label} is not a number, so its limit needs `equals`"
    return None


def broken_side(limit: StoredLimit, value: Any, raised_side: Side | None = None) -> Side | None:
    """Return how the value breaks the limit, if it does. The dead band applies to the side that is raised."""
    if "equals" in limit:
        states = limit["equals"] if isinstance(limit["equals"], list) else [limit["equals"]]
        return "equals" if any(_equals(value, state) for state in states) else None
    dead_bands = {raised_side: limit.get("dead_band", 0)}
    # The levels are rounded, so that a floating-point error does not count as a breach.
    if "above" in limit and value > round(limit["above"] - dead_bands.get("above", 0), 12):
        return "above"
    if "below" in limit and value < round(limit["below"] + dead_bands.get("below", 0), 12):
        return "below"
    return None


def excess_of(limit: StoredLimit, side: Side | None, value: Any) -> float | None:
    """Return how far the value is beyond that side, in the steps of `Finding.excess`. A state has none."""
    if side is None or side == "equals":
        return None
    step = max(abs(limit[side]) * _STEP_SHARE, limit.get("dead_band", 0)) or 1
    return float(value - limit[side] if side == "above" else limit[side] - value) / step


def breach_message(limit: StoredLimit, reading: Reading, breach: Breach) -> str:
    duration = f" for {span(limit['for_s'])}" if limit.get("for_s") else ""
    label, side, unit = reading.label, breach["side"], breach["unit"]
    value = amount(_value_text(limit, side, breach["value"], reading.step), unit)
    if side == "equals":
        return f"{label} {'has been' if duration else 'is'} {value}{duration}"
    return f"{label} is {value}, {side} its limit of {amount(f'{limit[side]:.15g}', unit)}{duration}"


def _value_text(limit: StoredLimit, side: Side, value: Any, step: float | None) -> str:
    """Round the value, but keep enough digits to show that it is beyond the limit."""
    if not isinstance(value, float):
        return amount(value)
    texts = (amount(rounded(value, step)), *(f"{value:.{digits}g}" for digits in range(7, 16)))
    return next((text for text in texts if broken_side(limit, float(text)) == side), amount(value))


def _equals(value: Any, state: Any) -> bool:
    """Compare a value with a state as people write it: in any letter case, and with `on` equal to true."""
    if isinstance(value, bool) or isinstance(state, bool):
        switch, other = (value, state) if isinstance(value, bool) else (state, value)
        return amount(other).casefold() in _SWITCH_WORDS[switch]
    if isinstance(state, str) and not isinstance(value, str) and (number := plain_number_in(state)):
        state = number.value  # The device may have sent this number as text, such as "12.50".
    if isinstance(value, str) or isinstance(state, str):
        return amount(value).casefold() == amount(state).casefold()
    return bool(value == state)

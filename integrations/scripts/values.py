"""Converts a script's result to readings: named values with their units and times."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from pydantic_core import to_json

from codec.base import Json
from codec.validation import shortened
from integrations.scripts.decimal_text import names_an_identifier, number_in, plain_number_in
from integrations.scripts.naming import Sample, find_samples
from integrations.scripts.results import Result
from integrations.scripts.rules import Rules, ValueRule, ValueRules

MAX_VALUES = 500
MAX_READINGS = 2000
#: The ports of the LoRa Alliance's application layer packages, which carry no measurements.
PACKAGE_PORTS = {
    200: "multicast setup",
    201: "fragmented data transport",
    202: "clock synchronisation",
    203: "firmware management",
}
_MAX_NAME_LENGTH = 200
_MAX_TEXT_LENGTH = 1000
_MAX_NAMES_IN_WARNING = 5
#: What JavaScript's `toFixed` gives for a number that is not finite.
_NOT_FINITE = ("NaN", "Infinity", "-Infinity")
_NO_FAULT = ("", "0", "false", "no", "none", "normal", "null", "ok")


@dataclass
class ResultReadings:
    """The readings in a script's result for one frame."""

    #: All readings, the oldest first.
    readings: list[Sample] = field(default_factory=list)
    #: The newest `value` of each name, with its `unit`.
    values: dict[str, Json] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    @property
    def is_dated(self) -> bool:
        return any(reading.time for reading in self.readings)


def result_readings(
    result: Result, rules: Rules, units: Mapping[str, str], frame_time: int, watched: Collection[str] = ()
) -> ResultReadings:
    """Return the readings in a script's result. `frame_time` is in microseconds since 1970.

    `units` apply where neither the rules nor the script give one. If there are too many values, those with
    `watched` names are kept.
    """
    conversion = _Conversion(ValueRules(rules), units)
    found = find_samples(result.data, result.normalized, rules, frame_time)
    readings = conversion.one_for_each_time(list(conversion.apply_rules(found)))
    names = list(dict.fromkeys(reading.name for reading in readings))
    usable = {reading.name for reading in readings if _is_usable(reading)}
    by_need = sorted((name for name in names if name in usable), key=lambda name: name not in watched)
    kept = set(by_need[:MAX_VALUES])
    readings = [reading for reading in readings if reading.name in kept and _is_usable(reading)]
    readings.sort(key=lambda reading: (reading.time or frame_time, reading.time is None))
    newest = {reading.name: reading for reading in readings}
    values = {
        name: {"value": newest[name].value, "unit": newest[name].unit} for name in names if name in kept
    }
    warnings = conversion.warnings()
    if left_out := len(names) - len(kept):
        warnings.append(
            f"{left_out} values are only in `data`, because there are too many, they are too long, "
            "or their names are unusable"
        )
    if (excess := len(readings) - MAX_READINGS) > 0:
        warnings.append(
            f"{excess} samples are only in `data`, because a frame can have {MAX_READINGS:,} readings"
        )
        least_needed = sorted(readings, key=lambda one: (one is newest[one.name], one.name in watched))
        dropped = {(reading.name, reading.time) for reading in least_needed[:excess]}
        readings = [reading for reading in readings if (reading.name, reading.time) not in dropped]
    return ResultReadings(readings, values, warnings)


def values_before_rules(result: Result, rules: Rules, frame_time: int) -> list[Json]:
    """Return the values under the names that `values` rules refer to.

    `reading` is the name that the rules give a value, or None if they ignore it.
    """
    value_rules = ValueRules(rules)
    found = find_samples(result.data, result.normalized, rules, frame_time)
    newest = {sample.name: sample for sample in sorted(found, key=lambda sample: sample.time or frame_time)}
    values = []
    for name, sample in newest.items():
        if _is_usable(sample):
            rule = value_rules.rule_for(name)
            reading = None if rule.get("ignore") else rule.get("name", name)
            values.append({"name": name, "value": sample.value, "unit": sample.unit, "reading": reading})
    return values[:MAX_VALUES]


def port_warnings(f_port: int | None) -> list[str]:
    """Return a warning for a frame whose port is meant for something other than measurements."""
    if f_port not in PACKAGE_PORTS:
        return []
    return [
        f"port {f_port} is normally used for LoRaWAN's {PACKAGE_PORTS[f_port]}, so this frame may hold no "
        "measurement; if so, add the port to `ignore_ports` in the codec's rules"
    ]


def reports_fault(value: Any) -> bool:
    """Return whether the value of a key such as `error` says that something is wrong."""
    return bool(value) and str(value).strip().lower() not in _NO_FAULT


class _Conversion:
    """Applies the rules for values, and collects the warnings."""

    def __init__(self, rules: ValueRules, units: Mapping[str, str]) -> None:
        self._rules = rules
        self._units = units
        #: The affected names, by the warning's text.
        self._problems: dict[str, dict[str, None]] = defaultdict(dict)

    def warnings(self) -> list[str]:
        """Return one warning for each kind of problem, with the names that have it."""
        warnings = []
        for problem, names in self._problems.items():
            shown = ", ".join(map(shortened, list(names)[:_MAX_NAMES_IN_WARNING]))
            warnings.append(f"{shown}{' and more' * (len(names) > _MAX_NAMES_IN_WARNING)}: {problem}")
        return warnings

    def apply_rules(self, found: list[Sample]) -> Iterator[Sample]:
        """Yield the samples that are not ignored, with their final names, values and units."""
        by_key = {(sample.name, sample.time): sample.value for sample in found}
        for sample in found + self._absent_because_of_faults(found):
            rule = self._rules.rule_for(sample.name)
            if rule.get("ignore"):
                continue
            name = rule.get("name", sample.name)
            value, unit, problem = _typed(sample, rule)
            flag = rule.get("invalid_if", sample.name)
            if flag != sample.name and reports_fault(by_key.get((flag, sample.time))):
                value, problem = None, f"invalid, because {shortened(flag)} reports a fault"
            if problem:
                self._problems[problem][name] = None
            unit = rule.get("unit") or unit or self._units.get(name) or self._units.get(sample.name)
            yield Sample(name, value, unit, sample.time, sample.time_fault)

    def one_for_each_time(self, samples: list[Sample]) -> list[Sample]:
        """Return one sample for each name and time, without those whose time is unusable."""
        readings: dict[tuple[str, int | None], Sample] = {}
        for sample in samples:
            if sample.time_fault:
                problem = f"a sample is left out, because its time {sample.time_fault}"
                self._problems[problem][sample.name] = None
            elif readings.setdefault((sample.name, sample.time), sample).value != sample.value:
                self._problems["invalid, because it has different values for one time"][sample.name] = None
                readings[sample.name, sample.time] = sample._replace(value=None)
        names = {name for name, _ in readings}
        for sample in samples:
            if sample.name not in names:
                readings[sample.name, None] = Sample(sample.name, None, sample.unit)
        return list(readings.values())

    def _absent_because_of_faults(self, found: list[Sample]) -> list[Sample]:
        """Return a null for each value that the script has replaced with the report of a fault."""
        dependent = defaultdict(list)
        for name, rule in self._rules.by_name.items():
            if "invalid_if" in rule and "*" not in name:
                dependent[rule["invalid_if"]].append(name)
        present = {(sample.name, sample.time) for sample in found}
        absent = {
            (name, flag.time): flag._replace(name=name, value=None, unit=None)
            for flag in found
            if flag.name in dependent and reports_fault(flag.value)
            for name in dependent[flag.name]
        }
        return [sample for key, sample in absent.items() if key not in present]


def _typed(sample: Sample, rule: ValueRule) -> tuple[Any, str | None, str | None]:
    """Return the sample's value in its final type, its unit, and the reason if the value became null."""
    value, unit, wanted = sample.value, sample.unit, rule.get("type")
    if value is None:
        return None, unit, None
    if wanted == "text":
        value = value if isinstance(value, str) else to_json(value).decode()
    elif isinstance(value, bool):
        value = int(value) if wanted == "number" else value
    elif isinstance(value, str) and (wanted or not names_an_identifier(sample.name)):
        number = number_in(value) if wanted else plain_number_in(value)
        value, unit = (number.value, number.unit or unit) if number else (value, unit)
    if any(_is_marker(form, marker) for marker in rule.get("invalid", ()) for form in (sample.value, value)):
        return None, unit, "invalid, because the rules list its value as `invalid`"
    if isinstance(value, str) and (wanted == "number" or (not wanted and value in _NOT_FINITE)):
        return None, unit, "invalid, because the script gave text that is not a number"
    return value, unit, None


def _is_marker(value: Any, marker: Any) -> bool:
    if type(value) in (int, float):
        if isinstance(marker, str) and (number := plain_number_in(marker)):
            marker = number.value
        # A script's arithmetic may be off in the last digit, as in 65535 * 0.01.
        return type(marker) in (int, float) and math.isclose(value, marker, rel_tol=1e-14)
    return type(value) is type(marker) and bool(value == marker)


def _is_usable(reading: Sample) -> bool:
    name = reading.name
    return (
        0 < len(name) <= _MAX_NAME_LENGTH
        and name.isprintable()
        and len(str(reading.value)) <= _MAX_TEXT_LENGTH
    )

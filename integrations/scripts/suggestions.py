"""Suggests rules from a script's results on some frames.

These are guesses, so an operator must accept them.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

from codec.base import Json
from integrations.scripts.decimal_text import names_an_identifier, number_in, plain_number_in
from integrations.scripts.naming import Sample, children, find_samples, members
from integrations.scripts.results import Result
from integrations.scripts.rules import ListRule, Rules, SampleRule, ValueRule, ValueRules, combined
from integrations.scripts.sample_times import UnusableTime, sample_time
from integrations.scripts.values import PACKAGE_PORTS, reports_fault

#: With this many, the suggested rules are still within the limits of rules.
_MAX_SUGGESTIONS = 40
_MAX_NAMES = 100
#: An object with more numbers as keys than this is a log, and not a list of channels.
_MAX_CHANNELS = 32

_ID_KEY = re.compile(r"(?i:id|.*_id)|.*[a-z](?:Id|ID)")
#: Other keys that can identify an item, the best first.
_LABEL_KEYS = ("name", "variable", "label", "channel", "type")
_VALUE_KEY = re.compile(r".*value|val", re.IGNORECASE)
_TIME_KEY = re.compile(r".*(?:time|date|stamp).*|ts|t|at|.*_at|epoch", re.IGNORECASE)
_FAULT_NAME = re.compile(r"(?:(?P<subject>.+?)(?:_sensor)?_)?(?:error|err|fault)", re.IGNORECASE)
_POSITION_NAME = re.compile(r"(?P<place>.*?)(?:lat|latitude|lon|lng|long|longitude)", re.IGNORECASE)
_NO_VALUE_TEXT = re.compile(r"null|n/?a|invalid.*|no (?:\w+ )?(?:sensor|probe|fix)", re.IGNORECASE)
#: The ends of the range of 16 bits, with up to two decimals.
_NO_VALUE_NUMBERS = {end / scale for end in (0x7FFF, -0x8000, 0xFFFF) for scale in (1, 10, 100)}
#: The units that a name can spell out, as in `supply_mV` or `TempC1`.
_UNITS_IN_NAMES = {
    **{rf".*_{unit}": unit for unit in ("V", "mV", "mA", "mm", "cm", "ppm", "hPa", "kPa", "kWh")},
    r".*[a-z0-9](?<![kmu])V": "V",
    r"(?:.*_)?[Tt]emp_?C(?:\d*|_.*)": "°C",
    r"(?:.*_)?[Tt]emp_?F(?:\d*|_.*)": "°F",
    r".*(?:_p|P)ercent(?:age)?": "%",
}


class TriedFrame(NamedTuple):
    payload: bytes
    f_port: int | None
    time: int
    #: None if the script failed.
    result: Result | None


class Suggestion(NamedTuple):
    reason: str
    #: The rules to add.
    rules: Rules


def suggest_rules(frames: list[TriedFrame], rules: Rules, units: Mapping[str, str]) -> list[Suggestion]:
    """Return what could be added to the rules. The frames are in their order of arrival."""
    suggestions: list[Suggestion] = []
    seen = _Seen(frames, rules, units)
    # Each step looks at the frames as the rules of the earlier steps leave them.
    for step in (_ports, _lists, _running_numbers, _echoes, _split_values, _markers, _faults, _types, _units):
        if seen.rules is not rules:
            seen = _Seen(frames, rules, units)
        for suggestion in step(seen):
            if (extended := combined(rules, suggestion.rules)) != rules:
                suggestions.append(suggestion)
                rules = extended
    return suggestions[:_MAX_SUGGESTIONS]


class _Seen:
    """What the frames give under some rules."""

    def __init__(self, frames: list[TriedFrame], rules: Rules, units: Mapping[str, str]) -> None:
        self.rules, self.units = rules, units
        self.rule_for = ValueRules(rules).rule_for
        self.ports = {frame.f_port for frame in frames}
        #: Each frame that was decoded and is not ignored, with its samples that are not ignored.
        self.frames: list[tuple[TriedFrame, list[Sample]]] = []
        self.by_name: dict[str, list[Sample]] = defaultdict(list)
        #: The objects and lists in `data` by their paths, each with its frame's time.
        self.containers: dict[str, list[tuple[Any, int]]] = defaultdict(list)
        for frame in frames:
            if frame.result and frame.f_port not in rules.get("ignore_ports", ()):
                found = find_samples(frame.result.data, frame.result.normalized, rules, frame.time)
                samples = [sample for sample in found if self._is_wanted(sample.name)]
                self.frames.append((frame, samples))
                for sample in samples:
                    self.by_name[sample.name].append(sample)
                self._note_containers(frame.result.data, "", frame.time)

    def numbers(self, name: str) -> list[int | float]:
        """Return the values of this name that are numbers, or decimal text."""
        values = (sample.value for sample in self.by_name.get(name, ()))
        return [number for value in values if (number := _as_number(value)) is not None]

    def _is_wanted(self, name: str) -> bool:
        return _can_have_rule(name) and not self.rule_for(name).get("ignore")

    def _note_containers(self, data: Json, path: str, time: int) -> None:
        for inner_path, inner in children(data, path):
            if isinstance(inner, dict | list) and self._is_wanted(f"{inner_path}.*"):
                self.containers[inner_path].append((inner, time))
                if isinstance(inner, dict) and not _numbered_keys(inner):
                    self._note_containers(inner, inner_path, time)


def _ports(seen: _Seen) -> Iterator[Suggestion]:
    for port, purpose in PACKAGE_PORTS.items():
        if port in seen.ports:
            yield Suggestion(
                f"Ignore port {port}, which is for LoRaWAN's {purpose}.", {"ignore_ports": [port]}
            )


def _lists(seen: _Seen) -> Iterator[Suggestion]:
    """Suggest rules for the lists whose items have IDs or times."""
    for path, found in seen.containers.items():
        items = [
            (item, time)
            for container, time in found
            if isinstance(container, list) or _numbered_keys(container)
            for _, item in members(container, path)
            if isinstance(item, dict)
        ]
        if path in seen.rules.get("samples", ()):
            continue
        rules: Rules = {}
        time_key = _time_key(items)
        list_rule = _list_rule([item for item, _ in items], is_dated=time_key is not None)
        purposes = []
        if list_rule and path not in seen.rules.get("lists", ()):
            rules["lists"] = {path: list_rule}
            purposes.append(f"name them by `{list_rule['key']}`, because their order may change")
        if time_key:
            sample_rule: SampleRule = {"time": time_key}
            if not list_rule and any("value" in item for item, _ in items):
                sample_rule["prefix"] = path  # The name `value` alone would say nothing.
            rules["samples"] = {path: sample_rule}
            purposes.append(f"store each at the time in its `{time_key}`")
        if rules:
            yield Suggestion(f"The items of `{path}`: {', and '.join(purposes)}.", rules)


def _time_key(items: list[tuple[Json, int]]) -> str | None:
    for item, frame_time in items:
        for key in filter(_can_have_rule, item):
            with suppress(UnusableTime):
                if _TIME_KEY.fullmatch(key) and len(item) > 1 and sample_time(item[key], frame_time):
                    return key
    return None


def _list_rule(items: list[Json], is_dated: bool) -> ListRule | None:
    keys = list(dict.fromkeys(key for item in items for key in item if _can_have_rule(key)))
    value_key = next(filter(_VALUE_KEY.fullmatch, keys), None)
    id_keys = list(filter(_ID_KEY.fullmatch, keys))
    if value_key:
        id_keys += [key for key in _LABEL_KEYS if key in keys]
    elif is_dated:  # The ID of a dated record is usually a running number.
        return None
    for key in id_keys:
        if all(type(item.get(key)) in (int, str) for item in items if not value_key or value_key in item):
            return {"key": key, "value": value_key} if value_key else {"key": key}
    return None


def _running_numbers(seen: _Seen) -> Iterator[Suggestion]:
    for path, found in seen.containers.items():
        keys = [numbers for container, _ in found if (numbers := _numbered_keys(container))]
        is_rising = len(keys) > 1 and all(max(old) < max(new) for old, new in pairwise(keys))
        has_rule = path in seen.rules.get("samples", ()) or path in seen.rules.get("lists", ())
        if not has_rule and (is_rising or any(len(numbers) > _MAX_CHANNELS for numbers in keys)):
            reason = f"Ignore `{path}`, whose keys are running numbers and would each become a new value."
            yield Suggestion(reason, {"values": {f"{path}.*": {"ignore": True}}})


def _echoes(seen: _Seen) -> Iterator[Suggestion]:
    names = []
    for frame, samples in seen.frames:
        for name, value, *_ in samples:
            is_port = name.lower() in ("port", "fport") and _as_number(value) == frame.f_port
            digits = re.sub(r"0x|[][, ]", "", value.lower()) if isinstance(value, str) else None
            if is_port or (
                names_an_identifier(name) and len(frame.payload) > 1 and digits == frame.payload.hex()
            ):
                names.append(name)
    yield from _for_names(
        "Ignore {}: a copy of the frame or its port.", dict.fromkeys(names, ValueRule(ignore=True))
    )


def _split_values(seen: _Seen) -> Iterator[Suggestion]:
    """Suggest one name for a value that has several: with and without `.value`, or a number for each time."""
    for name in seen.by_name:
        if seen.numbers(name) and seen.numbers(f"{name}.value"):
            reason = f"Join `{name}.value` with `{name}`, so that a limit on `{name}` sees both."
            yield Suggestion(reason, {"values": {f"{name}.value": {"name": name}}})
    for _, samples in seen.frames:
        times = defaultdict(list)
        for sample in samples:
            index, _, name = sample.name.partition(".")
            if index.isdecimal() and name:
                times[name].append(sample.time)
        for name, found in times.items():
            if len(set(found)) == len(found) > 1:
                reason = f"Join the samples of `{name}`, which have different times, into one value."
                yield Suggestion(reason, {"values": {f"*.{name}": {"name": name}}})


def _markers(seen: _Seen) -> Iterator[Suggestion]:
    for name, samples in seen.by_name.items():
        markers: list[Any] = [
            number for number in seen.numbers(name) if round(number, 6) in _NO_VALUE_NUMBERS
        ]
        markers += [sample.value for sample in samples if _is_no_value_text(sample.value)]
        if markers and not (names_an_identifier(name) or _FAULT_NAME.fullmatch(name)):
            reason = f'Treat {markers[0]} in `{name}` as invalid: it usually means "not available".'
            yield Suggestion(reason, {"values": {name: {"invalid": list(dict.fromkeys(markers))[:5]}}})
    for _, samples in seen.frames:
        zeros = defaultdict(list)
        for sample in samples:
            if (found := _POSITION_NAME.fullmatch(sample.name)) and _as_number(sample.value) == 0:
                zeros[found["place"], sample.time].append(sample.name)
        for names in zeros.values():
            if len(names) == 2:
                reason = 'Treat 0 in {} as invalid: the position 0, 0 usually means "no fix".'
                yield from _for_names(reason, dict.fromkeys(names, ValueRule(invalid=[0])))


def _faults(seen: _Seen) -> Iterator[Suggestion]:
    """Suggest that a key such as `error` makes values invalid."""
    for flag, samples in seen.by_name.items():
        if not (found := _FAULT_NAME.fullmatch(flag)) or not any(reports_fault(one.value) for one in samples):
            continue
        if subject := found["subject"]:
            names = [subject] if seen.numbers(subject) else []
        else:
            names = [name for name in seen.by_name if name != flag and seen.numbers(name)]
        rules = {name: ValueRule(invalid_if=flag) for name in names if not names_an_identifier(name)}
        yield from _for_names("Treat {} as invalid when the script reports an error.", rules)


def _types(seen: _Seen) -> Iterator[Suggestion]:
    """Suggest a type for the values that would be a number in some frames, and text in others."""
    for name, samples in seen.by_name.items():
        markers = seen.rule_for(name).get("invalid", ())
        texts = [
            sample.value
            for sample in samples
            if isinstance(sample.value, str)
            and _as_number(sample.value) is None
            and sample.value not in markers
        ]
        if not texts or not seen.numbers(name) or names_an_identifier(name) or "type" in seen.rule_for(name):
            continue
        if all(re.fullmatch(r"[0-9a-fA-F]+", str(sample.value)) for sample in samples):
            yield Suggestion(
                f"Keep `{name}` as text: it looks like a code.", {"values": {name: {"type": "text"}}}
            )
        elif all(number_in(text) or re.fullmatch(r"[A-Za-z_ %]+", text) for text in texts):
            reason = f"Read `{name}` as a number, and as invalid where it is other text."
            yield Suggestion(reason, {"values": {name: {"type": "number"}}})


def _units(seen: _Seen) -> Iterator[Suggestion]:
    rules: dict[str, ValueRule] = {}
    for name, samples in seen.by_name.items():
        rule = seen.rule_for(name)
        texts = (plain_number_in(sample.value) for sample in samples if isinstance(sample.value, str))
        has_unit = any(sample.unit for sample in samples) or any(text and text.unit for text in texts)
        if (
            has_unit
            or "unit" in rule
            or {name, rule.get("name")} & seen.units.keys()
            or not seen.numbers(name)
        ):
            continue
        units = (unit for pattern, unit in _UNITS_IN_NAMES.items() if re.fullmatch(pattern, name))
        if unit := next(units, None):
            rules[name] = {"unit": unit}
    yield from _for_names("Take the unit of {} from the name.", rules)


def _for_names(reason: str, rules: dict[str, ValueRule]) -> Iterator[Suggestion]:
    """Yield one suggestion for all these values, if there are any. The reason has `{}` for their names."""
    names = list(rules)[:_MAX_NAMES]
    if names:
        shown = ", ".join(f"`{name}`" for name in names[:5]) + " and more" * (len(names) > 5)
        yield Suggestion(reason.format(shown), {"values": {name: rules[name] for name in names}})


def _numbered_keys(container: Any) -> list[int]:
    """Return the keys of an object that are whole numbers."""
    keys = container if isinstance(container, dict) else ()
    return [int(key) for key in keys if re.fullmatch(r"[0-9]{1,15}", key)]


def _as_number(value: Any) -> int | float | None:
    if isinstance(value, str):
        return number.value if (number := plain_number_in(value)) else None
    return value if type(value) in (int, float) else None


def _is_no_value_text(value: Any) -> bool:
    return isinstance(value, str) and len(value) < 40 and _NO_VALUE_TEXT.fullmatch(value) is not None


def _can_have_rule(name: str) -> bool:
    return 0 < len(name) < 200 and name.isprintable()

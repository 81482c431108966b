"""Finds the values in a script's result, and gives each its name and its time."""

from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from codec.base import Json
from integrations.scripts.rules import ListRule, Rules, SampleRule
from integrations.scripts.sample_times import UnusableTime, sample_time

_MAX_UNIT_LENGTH = 64

#: The units of The Things Stack's normalised payload.
NORMALIZED_UNITS = {
    "battery": "V",
    "air.temperature": "°C",
    "air.relativeHumidity": "%",
    "air.pressure": "hPa",
    "air.co2": "ppm",
    "air.lightIntensity": "lux",
    "soil.depth": "cm",
    "soil.moisture": "%",
    "soil.temperature": "°C",
    "soil.ec": "dS/m",
    **{f"soil.{element}": "ppm" for element in "npk"},
    "wind.speed": "m/s",
    "wind.direction": "°",
    **{f"water.temperature.{kind}": "°C" for kind in ("min", "max", "avg", "current")},
    "metering.water.total": "L",
}


class Sample(NamedTuple):
    """One value in a script's result."""

    name: str
    value: Any
    unit: str | None = None
    #: In microseconds since 1970. None stands for the frame's own time.
    time: int | None = None
    #: Why the time that the script gave cannot be used.
    time_fault: str | None = None


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    """Yield each scalar in nested JSON, with its dotted path."""
    if isinstance(value, dict | list):
        for inner_path, inner in children(value, path):
            yield from leaves(inner, inner_path)
    else:
        yield path, value


def children(container: Json | list[Any], path: str) -> Iterator[tuple[str, Any]]:
    """Yield each member of an object or a list, with its dotted path."""
    for key, inner in container.items() if isinstance(container, dict) else enumerate(container):
        yield _joined(path, str(key)), inner


def members(container: Json | list[Any], path: str) -> Iterator[tuple[str, Any]]:
    """Like `children`, but a list inside a list is replaced by its own members."""
    for inner_path, inner in children(container, path):
        if isinstance(inner, list) and isinstance(container, list):
            yield from members(inner, inner_path)
        else:
            yield inner_path, inner


def find_samples(data: Json, normalized: list[Json], rules: Rules, frame_time: int) -> list[Sample]:
    """Return the values of `normalizeUplink`, and then those in `data` that do not repeat one of them."""
    found = list(_normalized_samples(normalized, frame_time))
    by_time = sorted(found, key=lambda sample: (not sample.time_fault, sample.time or frame_time))
    latest = {sample.name: sample.value for sample in by_time}
    for sample in _with_own_units(list(_DataWalk(rules, frame_time).samples(data, ""))):
        if sample.name not in latest:
            found.append(sample)
        elif sample.time or sample.value != latest[sample.name]:
            found.append(sample._replace(name=f"data.{sample.name}"))
    return found


class _DataWalk:
    """Walks through `data`, and applies the rules for lists and samples."""

    def __init__(self, rules: Rules, frame_time: int) -> None:
        self._lists = rules.get("lists", {})
        self._samples = rules.get("samples", {})
        self._frame_time = frame_time

    def samples(self, value: Any, path: str) -> Iterator[Sample]:
        if not isinstance(value, dict | list):
            yield Sample(path, value)
        elif path in self._lists:
            yield from self._items_by_id(value, path, self._lists[path])
        elif path in self._samples:
            yield from self._dated_items(value, path, self._samples[path])
        else:
            for inner_path, inner in children(value, path):
                yield from self.samples(inner, inner_path)

    def _dated_items(self, container: Json | list[Any], path: str, rule: SampleRule) -> Iterator[Sample]:
        """Yield the values of a list of samples, of an object of samples, or of a single sample."""
        prefix = rule.get("prefix", path.rpartition(".")[0])
        is_single = isinstance(container, dict) and rule["time"] in container
        for item_path, item in [(path, container)] if is_single else members(container, path):
            if isinstance(item, dict):
                found = _plain_samples(_without(item, rule["time"]), prefix)
                yield from _dated(found, item.get(rule["time"]), self._frame_time)
            else:
                yield from _plain_samples(item, item_path)

    def _items_by_id(self, container: Json | list[Any], path: str, rule: ListRule) -> Iterator[Sample]:
        """Yield the values of a list whose items have IDs, and perhaps also times.

        The fields of an item without an ID are named without its position, unless other items share them.
        """
        time_key = self._samples[path]["time"] if path in self._samples else None
        items = list(members(container, path))
        without_id = Counter(
            key for _, item in items if isinstance(item, dict) and not _id_of(item, rule) for key in item
        )
        for item_path, item in items:
            if not isinstance(item, dict):
                yield from _plain_samples(item, item_path)
                continue
            fields = _without(item, time_key)
            if item_id := _id_of(item, rule):
                found = _item_samples(fields, _joined(path, item_id), rule)
            else:
                found = [
                    sample
                    for key, value in fields.items()
                    for sample in _plain_samples({key: value}, path if without_id[key] == 1 else item_path)
                ]
            yield from _dated(found, item[time_key], self._frame_time) if time_key in item else found


def _id_of(item: Json, rule: ListRule) -> str | None:
    item_id = item.get(rule["key"])
    return str(item_id) if type(item_id) in (int, float, str) else None


def _item_samples(item: Json, name: str, rule: ListRule) -> list[Sample]:
    if rule.get("value") not in item:
        return _plain_samples(_without(item, rule["key"]), name)
    unit = item["unit"] or None if _is_unit(item.get("unit")) else None
    return [Sample(path, value, unit) for path, value in leaves(item[rule["value"]], name)]


def _plain_samples(value: Any, path: str) -> list[Sample]:
    return [Sample(name, leaf) for name, leaf in leaves(value, path)]


def _dated(samples: list[Sample], given_time: Any, frame_time: int) -> list[Sample]:
    try:
        time = sample_time(given_time, frame_time)
    except UnusableTime as error:
        return [sample._replace(time_fault=str(error)) for sample in samples]
    return [sample._replace(time=time) for sample in samples]


def _with_own_units(samples: list[Sample]) -> list[Sample]:
    """Join each `value` with the `unit` beside it, as in `{"value": 21.5, "unit": "°C"}`."""
    given_units = {(sample.name, sample.time): sample.value for sample in samples}
    described, joined = set(), []
    for sample in samples:
        if sample.name.endswith(".value"):
            parent = sample.name.removesuffix("value")
            described.add(f"{parent}displayName")
            if _is_unit(unit := given_units.get((f"{parent}unit", sample.time))):
                described.add(f"{parent}unit")
                sample = sample._replace(unit=unit or None)
        joined.append(sample)
    return [sample for sample in joined if sample.name not in described]


def _normalized_samples(measurements: list[Json], frame_time: int) -> Iterator[Sample]:
    """Yield the normalised values with their units.

    Values that share a name get a number as a prefix, unless each measurement has a time of its own.
    """
    flat = [list(leaves(_without(measurement, "time"))) for measurement in measurements]
    counts = Counter(name for values in flat for name, _ in values)
    times = {str(measurement["time"]) for measurement in measurements if "time" in measurement}
    is_series = len(times) == len(measurements)
    for index, (measurement, values) in enumerate(zip(measurements, flat, strict=True)):
        found = [
            Sample(
                name if is_series or counts[name] == 1 else f"{index}.{name}",
                value,
                NORMALIZED_UNITS.get(name),
            )
            for name, value in values
        ]
        yield from _dated(found, measurement["time"], frame_time) if "time" in measurement else found


def _is_unit(unit: Any) -> bool:
    return isinstance(unit, str) and len(unit) <= _MAX_UNIT_LENGTH and unit.isprintable()


def _without(item: Json, unwanted: str | None) -> Json:
    return {key: value for key, value in item.items() if key != unwanted}


def _joined(path: str, key: str) -> str:
    return f"{path}.{key}" if path else key

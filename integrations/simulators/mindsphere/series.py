"""IoT Time Series v3."""

from collections import defaultdict, deque
from datetime import UTC, datetime, timedelta
from time import monotonic
from typing import Any
from urllib.parse import quote, urlencode

from codec.base import Json
from codec.validation import shortened
from integrations.simulators.mindsphere import bodies
from integrations.simulators.mindsphere.assumptions import assumed
from integrations.simulators.mindsphere.messages import Refusal, Reply, Request, Violation
from integrations.simulators.mindsphere.model import Model
from integrations.simulators.mindsphere.records import checked_records, format_time, normalized_time

_MAX_PAIRS, _MAX_RECORDS, _MAX_KILOBYTES = 5, 100, 100
_MAX_READ = 2000
_LATEST_AGES = timedelta(days=90), timedelta(minutes=5)

#: An asset's id and an aspect's name.
Pair = tuple[str, str]


class _Entry(bodies.Body):
    entity_id: str
    property_set_name: str
    data: list[Any]


class _MultipleWrite(bodies.Body):
    timeseries: list[_Entry]


class Series:
    """The stored records, with a handler for each operation on them."""

    def __init__(self, model: Model, url: str) -> None:
        self._model = model
        self._assumptions = model.assumptions
        self._url = url
        self.stored: defaultdict[Pair, dict[str, Json]] = defaultdict(dict)
        self._readable: defaultdict[Pair, dict[str, Json]] = defaultdict(dict)
        self._delayed_writes: deque[tuple[float, Pair, dict[str, Json]]] = deque()

    def write(self, asset_id: str, aspect: str, data: Any) -> None:
        records = checked_records(data, self._aspect_type(asset_id, aspect), self._assumptions)
        self.stored[asset_id, aspect].update(records)
        self._delayed_writes.append(
            (monotonic() + self._assumptions.read_delay_s, (asset_id, aspect), records)
        )
        self._apply_due_writes()

    def put_one(self, request: Request, asset_id: str, aspect: str) -> Reply:
        exceeded = self._exceeded_limit(request, len(request.json) if isinstance(request.json, list) else 0)
        if exceeded and self._assumptions.limits_single_writes:
            raise Violation(assumed("limits_single_writes", exceeded), self._assumptions.too_large_status)
        self.write(asset_id, aspect, request.json)
        return Reply(self._assumptions.write_status)

    def put_multiple(self, request: Request) -> Reply:
        entries = bodies.read(_MultipleWrite, request.json)["timeseries"]
        pairs = {(entry["entityId"], entry["propertySetName"]): entry["data"] for entry in entries}
        if len(pairs) < len(entries) or len(pairs) > _MAX_PAIRS:
            raise Violation(f"a request takes {_MAX_PAIRS} pairs of asset and aspect at most, each once")
        if exceeded := self._exceeded_limit(request, sum(map(len, pairs.values()))):
            raise Violation(exceeded, self._assumptions.too_large_status)
        failures = []
        for number, (pair, data) in enumerate(pairs.items()):
            try:
                self.write(*pair, data)
            except Refusal as refusal:
                failures.append(f"timeseries[{number}]: {refusal.status} {refusal}")
                if isinstance(refusal, Violation):
                    request.violations.append(f"timeseries[{number}]: {refusal}")
        # No source shows the body that Siemens sends, so a client should not rely on this one.
        return Reply(202, {"standInFailures": failures})

    def get(self, request: Request, asset_id: str, aspect: str) -> Reply:
        names = [variable["name"] for variable in self._aspect_type(asset_id, aspect)["variables"]]
        selected = request.query["select"].split(",") if "select" in request.query else names
        if unknown := set(selected) - set(names):
            raise Violation(f"select: {shortened(min(unknown))} is not a variable of the aspect")
        keys = {"_time", *selected, *(f"{name}_qc" for name in selected)}
        limit = min(request.number("limit", _MAX_READ, minimum=1), _MAX_READ)
        descending = request.choice("sort", "asc", "desc") == "desc"
        bounds = {
            key: normalized_time(request.query[key], key) for key in ("from", "to") if key in request.query
        }

        self._apply_due_writes()
        records = self._readable[asset_id, aspect]
        times = sorted(time for time in records if bounds.get("from", "") < time <= bounds.get("to", time))
        if request.flag("latestValue"):
            return Reply(200, _latest([_only(keys, records[time]) for time in times]))
        if not bounds:
            return Reply(200, [_only(keys, records[time]) for time in times[-1:]])
        if descending:
            times.reverse()
        nulls = dict.fromkeys(selected) if self._assumptions.reads_nulls else {}
        found = [nulls | _only(keys, records[time]) for time in times[:limit]]
        if len(times) <= limit:
            return Reply(200, found)
        rest = request.query | ({"to": times[limit]} if descending else {"from": times[limit - 1]})
        return Reply(
            200, found, {"Link": f'<{self._url}{quote(request.path)}?{urlencode(rest)}>; rel="next"'}
        )

    def _aspect_type(self, asset_id: str, aspect: str) -> Json:
        aspect_type = self._model.aspects_of(self._model.asset(asset_id)).get(aspect)
        if aspect_type is None:
            raise Violation(f"the asset has no aspect named {shortened(aspect)}", 404)
        if aspect_type["category"] != "dynamic":
            raise Violation("a static aspect has no time series")
        return aspect_type

    def _exceeded_limit(self, request: Request, records: int) -> str | None:
        max_bytes = _MAX_KILOBYTES * self._assumptions.kilobyte
        if records > _MAX_RECORDS:
            return f"a request takes {_MAX_RECORDS} records at most"
        return f"a request takes {max_bytes} bytes at most" if len(request.body) > max_bytes else None

    def _apply_due_writes(self) -> None:
        while self._delayed_writes and self._delayed_writes[0][0] <= monotonic():
            _, pair, records = self._delayed_writes.popleft()
            self._readable[pair].update(records)


def _only(keys: set[str], record: Json) -> Json:
    return {key: value for key, value in record.items() if key in keys}


def _latest(records: list[Json]) -> list[Json]:
    """Return each variable's newest value among the records that are neither too old nor too recent."""
    oldest, newest = (format_time(datetime.now(UTC) - age) for age in _LATEST_AGES)
    found, seen = [], {"_time"}
    for record in reversed(records):
        if oldest <= record["_time"] <= newest and (fresh := record.keys() - seen):
            found.append(_only({"_time", *fresh}, record))
            seen |= fresh
    return found[::-1]

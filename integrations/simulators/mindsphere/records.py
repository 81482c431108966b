"""Validates time series records."""

import re
from datetime import UTC, datetime
from typing import Any

from codec.base import Json
from codec.validation import shortened
from integrations.simulators.mindsphere.assumptions import Assumptions, assumed
from integrations.simulators.mindsphere.bodies import max_characters
from integrations.simulators.mindsphere.messages import Violation

_TIME = re.compile(
    r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.(?P<fraction>\d+))?(?P<zone>Z|[+-]\d\d:\d\d)", re.ASCII
)
_BITS = {"INT": 32, "LONG": 64}


def normalized_time(text: Any, path: str, *, strict: bool = False) -> str:
    """Validate a time, and return it in UTC, truncated to the millisecond, as text that sorts by time."""
    error = Violation(f"{path}: must be an ISO 8601 time, such as 2026-01-31T08:15:00.250Z")
    if not isinstance(text, str) or not (match := _TIME.fullmatch(text)):
        raise error
    if strict and (match["zone"] != "Z" or len(match["fraction"] or "") > 3):
        raise Violation(assumed("strict_records", f"{path}: must end in Z and have 3 decimals at most"))
    try:
        return format_time(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise error from None


def format_time(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def checked_records(data: Any, aspect_type: Json, assumptions: Assumptions) -> dict[str, Json]:
    """Validate the records, and return them keyed by time.

    The limit on a record's size needs no check, since its aspect type has the same limit.
    """
    if not isinstance(data, list) or not all(isinstance(record, dict) for record in data):
        raise Violation("records come as an array of objects, even one alone")
    variables = {
        f"{variable['name']}_qc": {"dataType": "DOUBLE"}
        for variable in aspect_type["variables"]
        if variable["qualityCode"]
    } | {variable["name"]: variable for variable in aspect_type["variables"]}
    records: dict[str, Json] = {}
    for number, record in enumerate(data):
        time = normalized_time(record.get("_time"), f"[{number}]._time", strict=assumptions.strict_records)
        if time in records and assumptions.strict_records:
            raise Violation(assumed("strict_records", f"[{number}]._time: comes twice in one request"))
        for name, value in record.items():
            if name != "_time":
                _check_value(value, variables.get(name), f"[{number}].{shortened(name)}", assumptions)
        records[time] = {name: value for name, value in record.items() if value is not None} | {"_time": time}
    return records


def _check_value(value: Any, variable: Json | None, path: str, assumptions: Assumptions) -> None:
    if variable is None:
        raise Violation(f"{path}: is not a variable of the aspect")
    kind = variable["dataType"]
    if value is None:
        if assumptions.strict_records:
            raise Violation(assumed("strict_records", f"{path}: must not be null"))
    elif kind == "TIMESTAMP":
        normalized_time(value, path, strict=assumptions.strict_records)
    elif kind in _BITS:
        half = 1 << (_BITS[kind] - 1)
        if type(value) is not int or not -half <= value < 2 * half:
            raise Violation(f"{path}: does not fit {kind}")
        if value >= half and assumptions.signed_integers:
            raise Violation(assumed("signed_integers", f"{path}: does not fit {kind}"))
    elif type(value) not in {"BOOLEAN": (bool,), "DOUBLE": (int, float)}.get(kind, (str,)):
        raise Violation(f"{path}: does not fit {kind}")
    elif isinstance(value, str) and len(value) > max_characters(variable):
        raise Violation(f"{path}: is longer than {max_characters(variable)} characters")

"""What a time series record may hold."""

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


def instant(text: Any, place: str, *, strict: bool = False) -> str:
    """In UTC and cut to the millisecond, in one spelling that sorts by time."""
    fault = Violation(f"{place}: must be an ISO 8601 time, such as 2026-01-31T08:15:00.250Z")
    if not isinstance(text, str) or not (match := _TIME.fullmatch(text)):
        raise fault
    if strict and (match["zone"] != "Z" or len(match["fraction"] or "") > 3):
        raise Violation(assumed("strict_records", f"{place}: must end in Z and have 3 decimals at most"))
    try:
        return spelled(datetime.fromisoformat(text))
    except (ValueError, OverflowError):
        raise fault from None


def spelled(time: datetime) -> str:
    return time.astimezone(UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def checked_records(data: Any, aspect_type: Json, assumptions: Assumptions) -> dict[str, Json]:
    """By time. The limit on a record's bytes needs no check, since its aspect type has the same one."""
    if not isinstance(data, list) or not all(isinstance(record, dict) for record in data):
        raise Violation("records come as an array of objects, even one alone")
    variables = {
        f"{each['name']}_qc": {"dataType": "DOUBLE"}
        for each in aspect_type["variables"]
        if each["qualityCode"]
    } | {each["name"]: each for each in aspect_type["variables"]}
    records: dict[str, Json] = {}
    for number, record in enumerate(data):
        time = instant(record.get("_time"), f"[{number}]._time", strict=assumptions.strict_records)
        if time in records and assumptions.strict_records:
            raise Violation(assumed("strict_records", f"[{number}]._time: comes twice in one request"))
        for name, value in record.items():
            if name != "_time":
                _check_value(value, variables.get(name), f"[{number}].{shortened(name)}", assumptions)
        records[time] = {name: value for name, value in record.items() if value is not None} | {"_time": time}
    return records


def _check_value(value: Any, variable: Json | None, place: str, assumptions: Assumptions) -> None:
    if variable is None:
        raise Violation(f"{place}: is not a variable of the aspect")
    kind = variable["dataType"]
    if value is None:
        if assumptions.strict_records:
            raise Violation(assumed("strict_records", f"{place}: must not be null"))
    elif kind == "TIMESTAMP":
        instant(value, place, strict=assumptions.strict_records)
    elif kind in _BITS:
        half = 1 << (_BITS[kind] - 1)
        if type(value) is not int or not -half <= value < 2 * half:
            raise Violation(f"{place}: does not fit {kind}")
        if value >= half and assumptions.signed_integers:
            raise Violation(assumed("signed_integers", f"{place}: does not fit {kind}"))
    elif type(value) not in {"BOOLEAN": (bool,), "DOUBLE": (int, float)}.get(kind, (str,)):
        raise Violation(f"{place}: does not fit {kind}")
    elif isinstance(value, str) and len(value) > max_characters(variable):
        raise Violation(f"{place}: is longer than {max_characters(variable)} characters")

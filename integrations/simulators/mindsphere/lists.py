"""Filters and pages of Asset Management's lists."""

import math
import operator
from collections.abc import Callable, Collection, Iterable
from typing import Any

from codec.base import Json
from codec.validation import shortened
from integrations import strict_json
from integrations.simulators.mindsphere.messages import Request, Violation

_MAX_PAGE_SIZE = 200
_TEXT_TESTS: dict[str, Callable[[str, str], bool]] = {
    "eq": operator.eq,
    "startsWith": str.startswith,
    "endsWith": str.endswith,
    "contains": operator.contains,
}

Predicate = Callable[[Any], bool]


def page(request: Request, items: list[Json]) -> tuple[list[Json], Json]:
    """Return the requested page of the items, and the `page` object that describes it."""
    size, number = request.number("size", 10, minimum=1), request.number("page", 0, minimum=0)
    if size > _MAX_PAGE_SIZE:
        raise Violation(f"size is {_MAX_PAGE_SIZE} at most")
    counts = {"totalElements": len(items), "totalPages": math.ceil(len(items) / size)}
    return items[number * size :][:size], {"size": size, **counts, "number": number}


def item_filter(request: Request, fields: Collection[str]) -> Predicate:
    """Return a predicate for the request's `filter`. If an item's field is a list, any member may match."""

    def joined(terms: Any, join: Callable[[Iterable[bool]], bool]) -> Predicate | None:
        if not isinstance(terms, dict):
            raise Violation("filter: must be a JSON object, as must its and, or and not")
        tests = [test for key, value in terms.items() if (test := term(key, value))]
        return (lambda item: join(test(item) for test in tests)) if tests else None

    def term(key: str, value: Any) -> Predicate | None:
        if key in ("and", "or"):
            return joined(value, all if key == "and" else any)
        if key == "not":
            return joined(value, lambda results: not all(results))
        if key not in fields:
            request.violations.append(f"filter: {shortened(key)} is not a field, so it is ignored")
            return None
        test = _condition(value)
        return lambda item: any(map(test, item[key])) if isinstance(item[key], list) else test(item[key])

    try:
        terms = strict_json.loads(request.query.get("filter", "{}").encode())
    except strict_json.InvalidJson as error:
        raise Violation(f"filter: {error}") from None
    return joined(terms, all) or (lambda _: True)


def _condition(wanted: Any) -> Predicate:
    match wanted:
        case str() | None:
            return lambda value: bool(value == wanted)
        case dict() if len(wanted) > 1:
            parts = [_condition({key: value}) for key, value in wanted.items()]
            return lambda value: all(test(value) for test in parts)
        case {"in": {"value": list(choices)}}:
            return lambda value: value in choices
        case {"or": list(conditions)}:
            tests = [_condition(condition) for condition in conditions]
            return lambda value: any(test(value) for test in tests)
        case dict() if wanted:
            [(name, text)] = wanted.items()
            if name in _TEXT_TESTS and isinstance(text, str):
                return lambda value: value is not None and _TEXT_TESTS[name](value, text)
    raise Violation(
        f"filter: a field takes text, null, or, in with a value list, or {', '.join(_TEXT_TESTS)}"
    )

"""Estimating the cost of a request to a codec from its size, before any of the work is done."""

from pydantic_core import to_json

from codec.base import Json

_BYTES_PER_UNIT = 16
#: The number of points that is assumed for a built-in map, which a request gives only by name.
_BUILT_IN_MAP_POINTS = 32


def cost_of(shared: Json, items: list[Json]) -> int:
    """Return the cost of a batch.

    Each item costs 1, plus its register map's points, plus 1 for every 16 bytes of its other input.
    The shared keys count for each item that does not replace them.
    """
    shared_costs = {key: _key_cost(key, value) for key, value in shared.items()}
    total = len(items) * (1 + sum(shared_costs.values()))
    for item in items:
        total += sum(_key_cost(key, value) - shared_costs.get(key, 0) for key, value in item.items())
    return total


def _key_cost(key: str, value: object) -> int:
    if key == "context" and isinstance(value, dict) and "map" in value:
        without_map = {name: entry for name, entry in value.items() if name != "map"}
        return _estimate_points(value["map"]) + _size_cost(without_map)
    return _size_cost(value)


def _size_cost(value: object) -> int:
    return len(to_json(value)) // _BYTES_PER_UNIT


def _estimate_points(register_map: object) -> int:
    if isinstance(register_map, str):
        # In CSV, a point is a line. In TOML it is a table, and several of those may share a line.
        rows = max(register_map.count("\n"), register_map.count("\r"), register_map.count("{"))
        return max(rows, len(register_map) // 200) or _BUILT_IN_MAP_POINTS
    return len(register_map) if isinstance(register_map, list) else 0

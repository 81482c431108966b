"""What a request to a codec will cost, told from its sizes before any of the work is done."""

from pydantic_core import to_json

from codec.base import Json

_BYTES_PER_UNIT = 16
_POINTS_OF_BUILT_IN = 32


def cost_of(shared: Json, items: list[Json]) -> int:
    """For each item: 1, its map's points, and 1 for every 16 bytes of its other input.

    Shared keys count for each.
    """
    costs = {key: _cost(key, value) for key, value in shared.items()}
    base = 1 + sum(costs.values())
    return sum(
        base + sum(_cost(key, value) - costs.get(key, 0) for key, value in item.items()) for item in items
    )


def _cost(key: str, value: object) -> int:
    if key == "context" and isinstance(value, dict) and "map" in value:
        return _points(value["map"]) + _cost("", {name: one for name, one in value.items() if name != "map"})
    return len(to_json(value)) // _BYTES_PER_UNIT


def _points(register_map: object) -> int:
    if isinstance(register_map, str):
        # A row of CSV is a line, and a point in TOML a table, which may share its line.
        rows = max(register_map.count("\n"), register_map.count("\r"), register_map.count("{"))
        return max(rows, len(register_map) // 200) or _POINTS_OF_BUILT_IN
    return len(register_map) if isinstance(register_map, list) else 0

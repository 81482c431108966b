"""Apply a register map to messages: convert registers and bits to named values, and back."""

from collections.abc import Sequence
from copy import copy
from typing import Any

from codec.base import CodecError, Context, Direction, Json
from codec.modbus import tables
from codec.registers import Read, RegisterMap, Write, resolve_map
from codec.registers.exponents import Exponents

_RAW_KEYS = {"registers", "bits", "value"}


def map_of(context: Context) -> RegisterMap | None:
    """Return the register map that the context names, or None."""
    if context.get("map") is None:
        return None
    register_map = resolve_map(context["map"])
    if context.get("map_warnings") is False:
        register_map = copy(register_map)
        register_map.warnings, register_map.warns_of_markers = (), False
    return register_map


def exponents_of(context: Context) -> Exponents:
    exponents = context.get("exponents") or {}
    if not isinstance(exponents, dict):
        raise CodecError("context.exponents: must be an object of points' names and whole numbers")
    return exponents


def read_request(read: Read) -> Json:
    """Return the message for one of a map's reads, without its unit."""
    return {"function": tables.READ_FUNCTIONS[read.table], "address": read.address, "count": read.count}


def write_request(write: Write, many: bool = False) -> Json:
    """Return the message for one of a map's writes, without its unit.

    With `many`, even a single item is written with function 0F or 10.
    """
    key = tables.ITEM_KEYS[write.table]
    items = [bool(item) if key == "bits" else item for item in write.items]
    if many or len(items) > 1:
        return {"function": tables.WRITE_MANY_FUNCTIONS[write.table], "address": write.address, key: items}
    return {"function": tables.WRITE_ONE_FUNCTIONS[write.table], "address": write.address, "value": items[0]}


def add_values(message: Json, register_map: RegisterMap, exponents: Exponents, warnings: list[str]) -> None:
    """Add `values` and `addresses` to a read reply or a write, in place."""
    table = tables.TABLES.get(message["function"])
    if table is None or _RAW_KEYS.isdisjoint(message):
        return
    if "address" not in message:
        warnings.append("a reply does not say what was read: give context.request to get its values")
        return
    items = [message["value"]] if "value" in message else message[tables.ITEM_KEYS[table]]
    named = register_map.read(table, message["address"], items, exponents)
    message.update(named.data)
    points = (register_map.by_name.get(name) for name in named.data["values"])
    message["addresses"] = {point.name: [point.address, point.end - 1] for point in points if point}
    warnings += [*named.warnings, *register_map.warnings]


def with_items(
    data: Json,
    direction: Direction,
    request: Json | None,
    register_map: RegisterMap | None,
    exponents: Exponents,
    warnings: list[str],
) -> Json:
    """Return `data` with its `read` or `values` converted to raw fields.

    If raw items are given too, `values` is kept so that it can be checked against them later.
    """
    key = "read" if direction == "downlink" and "read" in data else "values"
    if key not in data:
        return data
    if register_map is None:
        raise CodecError(f"{key}: needs context.map")
    if key == "values" and not _RAW_KEYS.isdisjoint(data):
        return data
    if key == "read":
        fields = _read(data[key], register_map)
    elif direction == "uplink":
        fields = _reply(data[key], request, register_map, exponents)
    else:
        write = _single_request(key, register_map.writes(data[key], exponents=exponents, keep_order=False))
        warnings += write.warnings
        fields = write_request(write, many=data.get("function") in tables.WRITE_MANY_FUNCTIONS.values())
    if faults := [
        f"{name}: must be {field} to agree with {key}"
        for name, field in fields.items()
        if data.get(name, field) != field
    ]:
        raise CodecError(*faults)
    return {**{name: given for name, given in data.items() if name != key}, **fields}


def _read(names: object, register_map: RegisterMap) -> Json:
    if not isinstance(names, list) or not names or not all(isinstance(name, str) for name in names):
        raise CodecError("read: must be a list of one or more names from the map")
    reads = register_map.reads(names)
    if len(reads) > 1:
        # The gaps between the points may be read too, but only if the map has points there.
        spanning = register_map.reads(names, max_gap=tables.LAST_ADDRESS)
        if len(spanning) == 1 and _is_mapped(spanning[0], register_map):
            reads = spanning
    return read_request(_single_request("read", reads))


def _is_mapped(read: Read, register_map: RegisterMap) -> bool:
    points = (point for point in register_map.points if point.table == read.table)
    mapped = {address for point in points for address in range(point.address, point.end)}
    return mapped.issuperset(range(read.address, read.address + read.count))


def _reply(values: Any, request: Json | None, register_map: RegisterMap, exponents: Exponents) -> Json:
    if request is None or request["function"] not in tables.READ_FUNCTIONS.values():
        raise CodecError("values: a reply is built from them only if context.request is a read")
    table = tables.TABLES[request["function"]]
    image = register_map.image(values, exponents).get(table, {})
    addresses = range(request["address"], request["address"] + request["count"])
    if missing := [address for address in addresses if address not in image]:
        raise CodecError(f"values: none of them fills {table} address {missing[0]}, which the request reads")
    return {tables.ITEM_KEYS[table]: [image[address] for address in addresses]}


def _single_request(key: str, requests: Sequence[Any]) -> Any:
    """Return the single read or write in `requests`, or raise CodecError if more than one frame is needed."""
    if len(requests) != 1:
        starts = ", ".join(f"{request.table} address {request.address}" for request in requests[:5])
        raise CodecError(
            f"{key}: would take {len(requests)} frames (from {starts}{', ...' * (len(requests) > 5)}), "
            "because a frame holds one run of addresses of one table, of limited length"
        )
    return requests[0]

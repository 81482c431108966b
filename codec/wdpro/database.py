"""Decode rows of the receiver's database (section 3.2) to the same data model as its socket protocol."""

from codec import schema
from codec.base import Codec, CodecError, Context, Decoded, Direction, Encoded, Json, Layout
from codec.hexadecimal import parse_hex
from codec.validation import json_schema, one_of, validated
from codec.wdpro.interpreted import ascii_text, implausible_time_reason, time_text
from codec.wdpro.quantities import quantities
from codec.wdpro.tables import ADDRESS_COLUMN, ARCHIVED_ROW, COUNTER_TABLE, SERIAL_COLUMN, TABLES
from codec.wdpro.tower import CONNECTION, DATABASE, DATABASE_COLUMNS, inputs_of


class WdproDatabase(Codec):
    """The codec for archived database rows.

    `encode` reads only `table` and `row`, from which all other keys are derived. A row has no direction.
    """

    name = "wdpro-database"
    title = "PATLITE WD PRO database row"

    def decode(self, payload: bytes, direction: Direction, context: Context) -> Decoded:
        record = schema.parse(ARCHIVED_ROW, payload)
        table, row = TABLES[record["table"]], record["row"]
        seconds = max(row[table.time_column] - (row.get("time_counter") or 0), 0)
        time_problem, address = implausible_time_reason(seconds), row[ADDRESS_COLUMN]
        warnings = [f"time: {time_problem}; check the clock that wrote it"] if time_problem else []
        data = {
            "table": table.name,
            "ieee_address": None if address is None else f"{address:016x}",
            "time": time_text(seconds),
            "time_plausible": time_problem is None,
            **({"counter": row["count_val"]} if table is COUNTER_TABLE else _signals(row, warnings)),
            # Many JSON readers would round a 64-bit number.
            "row": row | {ADDRESS_COLUMN: None if address is None else str(address)},
        }
        return Decoded(data, warnings)

    def encode(self, data: Json, direction: Direction, context: Context) -> Encoded:
        name, row = data.get("table"), data.get("row")
        if not isinstance(name, str) or name not in TABLES:
            raise CodecError(f"table: {one_of(TABLES)}")
        address = row.get(ADDRESS_COLUMN) if isinstance(row, dict) else None
        if isinstance(row, dict) and isinstance(address, str) and address.isdecimal() and len(address) <= 20:
            row = row | {ADDRESS_COLUMN: int(address)}
        row = validated(TABLES[name].model, row, at=("row",)).model_dump()
        if row.get(SERIAL_COLUMN):
            row[SERIAL_COLUMN] = parse_hex(row[SERIAL_COLUMN]).hex()
        return Encoded(schema.build(ARCHIVED_ROW, {"table": name, "row": row}))

    def commands(self) -> dict[str, Json]:
        """Return the JSON Schema of a row for each table. A database has no other commands."""
        return {
            name: {
                "title": name,
                "type": "object",
                "properties": {"table": {"const": name}, "row": json_schema(table.model)},
                "required": ["table", "row"],
            }
            for name, table in TABLES.items()
        }

    def layout(self, payload: bytes, direction: Direction, context: Context) -> Layout:
        return Layout(ARCHIVED_ROW)

    def quantities(self, data: Json) -> dict[str, Json]:
        return quantities(data)


def _signals(row: Json, warnings: list[str]) -> Json:
    monitoring, inputs = row["wdt_monitoring_information"], row["external_input_information"]
    serial, cleared = row[SERIAL_COLUMN], row["clear_input_information"]
    signals: Json = {
        "tower": DATABASE.tower([row[column] for column in DATABASE_COLUMNS.values()]),
        "inputs": None if inputs is None else inputs_of(inputs),
        "serial": None
        if serial is None
        else {"sequence": row["serial_number"], "hex": serial, "text": ascii_text(bytes.fromhex(serial))},
    }
    connection = CONNECTION.get(monitoring, monitoring)
    clear_input = {0: False, 1: True}.get(cleared, cleared)
    codes = {f"tower.{unit}": state for unit, state in signals["tower"].items()}
    for name, code in (codes | {"connection": connection, "clear_input": clear_input}).items():
        if type(code) is int:
            warnings.append(f"{name}: {code} is not a known code, and is kept as it is")
    return {
        "connection": connection,
        **(dict.fromkeys(signals) if connection == "disconnected" else signals),
        "clear_input": clear_input,
        "time_counter": row["time_counter"],
    }

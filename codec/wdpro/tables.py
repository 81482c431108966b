"""The two tables that the receiver writes (section 3.1.2), and the layout in which a row is archived."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import construct as c
from pydantic import create_model

from codec.constructs import Named, Record
from codec.validation import Strict, Within
from codec.wdpro.bodies import SERIAL_INPUT_BYTES, SERIAL_LENGTH
from codec.wdpro.fields import Bounded, Hex
from codec.wdpro.tower import DATABASE_COLUMNS

ADDRESS_COLUMN = "ieee_address"
SERIAL_COLUMN = "rs_232c_data"
_INTEGER_BYTES = {"TINYINT": 1, "SMALLINT": 2, "INT": 4, "BIGINT": 8}
_SERIAL_TYPE = f"VARBINARY({SERIAL_INPUT_BYTES})"


class _Nullable(c.Adapter):  # type: ignore[misc]
    """A byte that says whether the column has a value, then the value."""

    def __init__(self, subcon: c.Construct) -> None:
        super().__init__(
            c.Struct("present" / Bounded(c.Int8ub, 0, 1), "value" / c.If(c.this.present, subcon))
        )

    def _decode(self, column: Any, context: Any, path: str) -> Any:
        return column.value

    def _encode(self, value: Any, context: Any, path: str) -> Any:
        return {"present": int(value is not None), "value": value}


_SERIAL = c.FocusedSeq("hex", SERIAL_LENGTH, "hex" / Hex(c.this.length))


@dataclass(frozen=True, eq=False)
class Table:
    """A table of the receiver's database. In a row, the time is in Unix seconds and binary data is in hex."""

    name: str
    time_column: str
    #: The SQL type of each column after the time. Integers are unsigned.
    types: dict[str, str]

    @property
    def columns(self) -> list[str]:
        return [self.time_column, *self.types]

    @cached_property
    def layout(self) -> Record:
        return Record(
            self.time_column / c.Int32ub,
            *(
                name / _Nullable(_SERIAL if kind == _SERIAL_TYPE else c.BytesInteger(_INTEGER_BYTES[kind]))
                for name, kind in self.types.items()
            ),
        )

    @cached_property
    def model(self) -> type[Strict]:
        members: dict[str, Any] = {self.time_column: (_unsigned("INT"), ...)}
        for name, kind in self.types.items():
            members[name] = ((str if kind == _SERIAL_TYPE else _unsigned(kind)) | None, None)
        return create_model(self.name, __base__=Strict, **members)

    @property
    def ddl(self) -> str:
        """The MySQL statement that creates the table."""
        lines = [
            # Without a stated default, MySQL 5.6 would also set the time again on every UPDATE.
            f"`{self.time_column}` TIMESTAMP NOT NULL DEFAULT CURRENT_TIMESTAMP",
            *(f"`{name}` {kind}{' UNSIGNED' * (kind != _SERIAL_TYPE)}" for name, kind in self.types.items()),
            f"INDEX `by_time` (`{self.time_column}`)",
        ]
        return f"CREATE TABLE IF NOT EXISTS `{self.name}` (\n  " + ",\n  ".join(lines) + "\n) ENGINE=InnoDB;"


def _unsigned(kind: str) -> Any:
    return Annotated[int, Within(0, 256 ** _INTEGER_BYTES[kind] - 1)]


SIGNAL_TABLE = Table(
    "wdt_signal_info",
    "insert_timestamp",
    {
        ADDRESS_COLUMN: "BIGINT",
        **dict.fromkeys(DATABASE_COLUMNS.values(), "SMALLINT"),
        "wdt_monitoring_information": "TINYINT",
        "external_input_information": "TINYINT",
        "serial_number": "TINYINT",
        SERIAL_COLUMN: _SERIAL_TYPE,
        "clear_input_information": "TINYINT",
        "time_counter": "SMALLINT",
    },
)
COUNTER_TABLE = Table("counter_info", "timestamp", {ADDRESS_COLUMN: "BIGINT", "count_val": "INT"})
TABLES = {table.name: table for table in (SIGNAL_TABLE, COUNTER_TABLE)}

ARCHIVED_ROW = Record(
    "table" / Named(c.Int8ub, {1: SIGNAL_TABLE.name, 2: COUNTER_TABLE.name}, closed=True),
    "row" / c.Switch(c.this.table, {name: table.layout for name, table in TABLES.items()}),
)

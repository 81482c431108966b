"""The stored outputs and their filters. They are stored so that every process queues the same entries."""

from dataclasses import asdict
from typing import Any

import sqlalchemy as sa

from server.model.output_filter import OutputFilter
from server.store.documents import load_json
from server.store.prepared import PreparedStatement, Row, is_document, select_list
from server.store.statements import delete_some, upsert
from server.store.tables import lanes, notes, notices_aside, outbox, outputs, set_aside

_ALL = PreparedStatement(f"SELECT {select_list(*outputs.c)} FROM outputs ORDER BY output")
_COLUMN_IS_JSON = [is_document(column) for column in outputs.c]


def stored_filters(connection: sa.Connection) -> list[OutputFilter]:
    """Return the filter of each output, in the order of their names."""
    return [_filter_of(row) for row in _ALL.run(connection)]


def save_filter(connection: sa.Connection, output_filter: OutputFilter) -> None:
    upsert(connection, outputs, asdict(output_filter))


def delete_output_batch(connection: sa.Connection, name: str, limit: int) -> bool:
    """Delete a batch of what is stored for the output, and return whether more remains.

    The output itself is deleted last, so that it is still listed if its deletion is interrupted.
    """
    for table in (outbox, set_aside, notices_aside):
        if delete_some(connection, table, limit, table.c.output == name):
            return True
    for table in (outputs, lanes):
        connection.execute(sa.delete(table).filter_by(output=name))
    connection.execute(sa.delete(notes).filter_by(part=f"output {name}"))
    return False


def _filter_of(row: Row) -> OutputFilter:
    values: list[Any] = [
        load_json(value) if is_json else value for value, is_json in zip(row, _COLUMN_IS_JSON, strict=True)
    ]
    return OutputFilter(*values)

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
_IS_LEFT_OVER = outbox.c.output.not_in(sa.select(outputs.c.output))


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
    connection.execute(sa.delete(outputs).filter_by(output=name))
    # Another process may still be sending, and holds its partitions meanwhile. Their rows do no harm.
    free = sa.select(lanes.c.lane).filter_by(output=name).with_for_update(skip_locked=True).correlate(None)
    connection.execute(sa.delete(lanes).where(lanes.c.output == name, lanes.c.lane.in_(free)))
    connection.execute(sa.delete(notes).filter_by(part=f"output {name}"))
    return False


def deleted_outputs_with_entries(connection: sa.Connection) -> list[str]:
    """Return the outputs for which another transaction queued an entry while they were being deleted."""
    return list(connection.scalars(sa.select(outbox.c.output).where(_IS_LEFT_OVER).distinct()))


def delete_leftover_entries(connection: sa.Connection, name: str) -> None:
    """Delete the entries that are queued under this name, unless such an output exists."""
    if not connection.scalar(sa.select(outputs.c.output).filter_by(output=name)):
        connection.execute(sa.delete(outbox).where(outbox.c.output == name, _IS_LEFT_OVER))


def _filter_of(row: Row) -> OutputFilter:
    values: list[Any] = [
        load_json(value) if is_json else value for value, is_json in zip(row, _COLUMN_IS_JSON, strict=True)
    ]
    return OutputFilter(*values)

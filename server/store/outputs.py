"""Which events an output takes. The filters are in the store, so that every process queues alike."""

from typing import Any

import sqlalchemy as sa

from server.model.output_filter import OutputFilter
from server.store.documents import load_json
from server.store.prepared import PreparedStatement, Row, is_document, select_list
from server.store.tables import outputs

_ALL = PreparedStatement(f"SELECT {select_list(*outputs.c)} FROM outputs ORDER BY output")
_DOCUMENTS = [is_document(column) for column in outputs.c]


def stored_filters(connection: sa.Connection) -> list[OutputFilter]:
    return [_filter_of(row) for row in _ALL.run(connection)]


def _filter_of(row: Row) -> OutputFilter:
    values: list[Any] = [
        load_json(one) if is_json else one for one, is_json in zip(row, _DOCUMENTS, strict=True)
    ]
    return OutputFilter(*values)

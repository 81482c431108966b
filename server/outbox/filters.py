"""Which events an output takes. The filters are in the store, so that every process queues alike."""

from dataclasses import dataclass, field
from typing import Any

import sqlalchemy as sa

from integrations.outputs.conditions import CONDITION
from server.devices.device import Device
from server.store.direct import Direct, Row, is_document, selected
from server.store.documents import document_of
from server.store.tables import outputs
from server.store.transaction import read_once


@dataclass(frozen=True, slots=True)
class Filter:
    output: str
    kind: str
    codecs: list[str]
    tags: list[str]
    types: list[str]
    follows_state: bool
    follows_alarms: bool = False
    #: Of conditions.
    kinds: list[str] = field(default_factory=list)
    severities: list[str] = field(default_factory=list)

    def takes_device(self, device: Device) -> bool:
        return (not self.codecs or device.codec in self.codecs) and (
            not self.tags or any(map(device.has_tag, self.tags))
        )

    def takes_type(self, event_type: str) -> bool:
        return not self.types or event_type in self.types

    def takes_condition(self, kind: str, severity: str) -> bool:
        """Only by naming their type, so that a receiver gets nothing that it has not asked for."""
        return (
            CONDITION in self.types
            and kind in (self.kinds or [kind])
            and severity in (self.severities or [severity])
        )


_ALL = Direct(f"SELECT {selected(*outputs.c)} FROM outputs ORDER BY output")
_DOCUMENTS = [is_document(column) for column in outputs.c]


def stored_filters(connection: sa.Connection) -> list[Filter]:
    return read_once(connection, outputs, _read_filters)


def _read_filters(connection: sa.Connection) -> list[Filter]:
    return [_filter_of(row) for row in _ALL.run(connection)]


def _filter_of(row: Row) -> Filter:
    values: list[Any] = [
        document_of(one) if is_json else one for one, is_json in zip(row, _DOCUMENTS, strict=True)
    ]
    return Filter(*values)

"""Which events an output takes. The filters are in the store, so that every process queues alike."""

from dataclasses import dataclass

import sqlalchemy as sa

from server.devices.device import Device
from server.store.prepared import Prepared
from server.store.tables import outputs


@dataclass(frozen=True, slots=True)
class Filter:
    output: str
    kind: str
    codecs: list[str]
    tags: list[str]
    types: list[str]
    follows_state: bool

    def takes_device(self, device: Device) -> bool:
        return (not self.codecs or device.codec in self.codecs) and (
            not self.tags or any(map(device.has_tag, self.tags))
        )

    def takes_type(self, event_type: str) -> bool:
        return not self.types or event_type in self.types


_ALL = Prepared(sa.select(outputs).order_by(outputs.c.output))


def stored_filters(connection: sa.Connection) -> list[Filter]:
    return [Filter(*row) for row in _ALL.rows(connection, {})]

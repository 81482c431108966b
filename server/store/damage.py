"""The damaged events that readers have met. A reader cannot write, so a background job repairs them."""

import logging
import threading

import sqlalchemy as sa

from server.model.event import Event

log = logging.getLogger(__name__)

#: The execution option by which a connection knows its store's `DamagedEvents`.
OPTION = "damaged_events"
#: Any further events are noted when they are read again.
_MAX_NOTED = 10_000


class DamagedEvents:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._logged: set[int] = set()
        #: The device of each event that can be repaired.
        self._repairable: dict[int, str] = {}

    def add(self, event: Event) -> None:
        with self._lock:
            if event.damage and event.damage.is_repairable and len(self._repairable) < _MAX_NOTED:
                self._repairable[event.id] = event.device
            if event.id not in self._logged and len(self._logged) < _MAX_NOTED:
                self._logged.add(event.id)
                log.error("%s: %s. Run `fieldcodec verify`", event.device, event.errors[0])

    def take_repairable(self) -> dict[str, list[int]]:
        """Return the IDs of the events that can be repaired, by device, and forget them."""
        with self._lock:
            taken, self._repairable = self._repairable, {}
        by_device: dict[str, list[int]] = {}
        for event_id, device_id in taken.items():
            by_device.setdefault(device_id, []).append(event_id)
        return by_device


def note_damage(connection: sa.Connection, event: Event) -> None:
    if (damaged := connection.get_execution_options().get(OPTION)) is not None:
        damaged.add(event)

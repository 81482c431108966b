"""The configured outputs, and those that the store still queues for."""

import logging
from collections.abc import Sequence
from dataclasses import asdict

import sqlalchemy as sa

from codec.base import Json
from codec.validation import one_of
from integrations.outputs import open_destination
from integrations.outputs.conditions import CONDITION
from integrations.outputs.destination import Destination
from integrations.outputs.settings import OutputSettings
from server.background.ownership import Owned
from server.base.errors import Conflict, Invalid, NotFound
from server.downlinks.operations import Ledger
from server.families import EVENT_TYPES
from server.outbox.entries import backlog
from server.outbox.filters import Filter, stored_filters
from server.outputs.host import OutputHost
from server.outputs.runner import OutputRunner
from server.outputs.set_aside import count_aside
from server.store.database import upsert
from server.store.tables import notes, notices_aside, outbox, outputs, set_aside

log = logging.getLogger(__name__)

_TYPES = (*EVENT_TYPES, CONDITION)
Opened = list[tuple[OutputSettings, Destination]]


def open_destinations(settings: Sequence[OutputSettings]) -> Opened:
    """Check the outputs' settings and files. It needs no store."""
    opened = []
    for index, one in enumerate(settings):
        if not set(one.types) <= set(_TYPES):
            raise Invalid(f"outputs[{index}].types: each {one_of(_TYPES)}")
        try:
            opened.append((one, open_destination(one)))
        except ValueError as error:
            raise Invalid(f"outputs[{index}]: {error}") from None
    return opened


class Outputs:
    def __init__(self, ledger: Ledger, opened: Opened, console_url: str) -> None:
        self._destinations = {one.name: destination for one, destination in opened}
        self._console_url = console_url
        self._store = ledger.store
        self._filters = []
        self.running: dict[str, Owned] = {}
        for one, destination in opened:
            following = destination.follows_state, destination.follows_alarms
            severities = ["alarm"] if one.severity == "alarm" else []
            taken = Filter(
                one.name, one.kind, one.codecs, one.tags, one.types, *following, [*one.kinds], severities
            )
            runner = OutputRunner(self._store, one, destination, OutputHost(ledger, taken, console_url))
            self._filters.append(taken)
            self.running[one.name] = Owned(self._store, f"output {one.name}", runner, runner.status)

    def register(self) -> None:
        """From here on, every process that shares the store queues events for these outputs."""
        with self._store.write() as connection:
            for taken in self._filters:
                upsert(connection, outputs, asdict(taken))
            for taken in stored_filters(connection):
                if taken.output not in self.running:
                    log.warning(
                        "output %s is no longer configured, yet events are still kept for it; "
                        "DELETE /v1/outputs/NAME ends that",
                        taken.output,
                    )

    def named(self, name: str) -> Filter:
        with self._store.read() as connection:
            for taken in stored_filters(connection):
                if taken.output == name:
                    return taken
        raise NotFound(f"there is no output named {name[:64]!r}")

    def describe(self) -> list[Json]:
        with self._store.read() as connection:
            return [self._describe(connection, taken) for taken in stored_filters(connection)]

    def send_test(self, name: str, by: str) -> Json:
        self.named(name)
        destination = self._destinations.get(name)
        results = destination.send_test(by, self._console_url) if destination else None
        if results is None:
            raise Conflict("only a configured output of the kind notify sends a test message")
        return {"sent": not any(one["error"] for one in results), "targets": results}

    def forget(self, name: str) -> None:
        """Drop an output that is no longer configured, with all that waits for it."""
        self.named(name)
        if name in self.running:
            raise Conflict(f"the output {name!r} is configured; take it out of the configuration first")
        with self._store.write() as connection:
            for table in (outputs, outbox, set_aside, notices_aside):
                connection.execute(sa.delete(table).filter_by(output=name))
            connection.execute(sa.delete(notes).filter_by(part=f"output {name}"))

    def _describe(self, connection: sa.Connection, taken: Filter) -> Json:
        owned = self.running.get(taken.output)
        return {
            "name": taken.output,
            "kind": taken.kind,
            **(owned.status(connection) if owned else {"state": "unconfigured", "last_error": None}),
            **backlog(connection, taken.output),
            "set_aside": count_aside(connection, taken.output),
            "filter": {
                key: getattr(taken, key) for key in ("codecs", "tags", "types", "kinds", "severities")
            },
        }

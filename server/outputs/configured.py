"""The configured outputs, and those that the store still queues for."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import asdict

import sqlalchemy as sa

from codec.base import Json
from codec.validation import one_of
from integrations.outputs import open_destination
from integrations.outputs.conditions import CONDITION
from integrations.outputs.destination import Destination
from integrations.outputs.settings import OutputSettings
from server.base.errors import Conflict, NotFound
from server.config.tables import Opened, open_tables
from server.downlinks.ledger import Ledger
from server.families import EVENT_TYPES
from server.model.output_filter import OutputFilter
from server.outputs.host import OutputHost
from server.outputs.set_aside import count_aside
from server.outputs.sharing import SharedOutput
from server.store.outbox import backlog
from server.store.outputs import stored_filters
from server.store.ownership import SingleOwner
from server.store.partitions import make_lanes
from server.store.statements import delete_some, upsert
from server.store.tables import lanes, notes, notices_aside, outbox, outputs, set_aside

log = logging.getLogger(__name__)

_TYPES = (*EVENT_TYPES, CONDITION)
_BATCH = 5000


def open_destinations(
    settings: Sequence[OutputSettings], before: dict[str, Opened[Destination]] | None = None
) -> dict[str, Opened[Destination]]:
    """Check the outputs' settings and files. It needs no store."""
    return open_tables("outputs", settings, _open, before or {})


def _open(settings: OutputSettings) -> Destination:
    if not set(settings.types) <= set(_TYPES):
        raise ValueError(f".types: each {one_of(_TYPES)}")
    return open_destination(settings)


def _filter_of(opened: Opened[Destination]) -> OutputFilter:
    one, following = opened.settings, (opened.made.follows_state, opened.made.follows_alarms)
    severities = ["alarm"] if one.severity == "alarm" else []
    return OutputFilter(
        one.name, one.kind, one.codecs, one.tags, one.types, *following, [*one.kinds], severities
    )


class Outputs:
    def __init__(
        self, ledger: Ledger, opened: dict[str, Opened[Destination]], console_url: Callable[[], str]
    ) -> None:
        self.opened = opened
        self._ledger = ledger
        self._store = ledger.store
        self._console_url = console_url
        self.running = {name: self.runner_of(one) for name, one in opened.items()}

    def runner_of(self, opened: Opened[Destination]) -> SingleOwner:
        host = OutputHost(self._ledger, _filter_of(opened), self._console_url)
        return SharedOutput(self._store, opened, host)

    def register(self) -> None:
        """From here on, every process that shares the store queues events for these outputs."""
        with self._store.write() as connection:
            for one in self.opened.values():
                upsert(connection, outputs, asdict(_filter_of(one)))
                if not self._store.is_sqlite:
                    make_lanes(connection, one.settings.name)
            for taken in stored_filters(connection):
                if taken.output not in self.opened:
                    log.warning(
                        "output %s is no longer configured, yet events are still kept for it; "
                        "DELETE /v1/outputs/NAME ends that",
                        taken.output,
                    )

    def named(self, name: str) -> OutputFilter:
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
        opened = self.opened.get(name)
        results = opened.made.send_test(by, self._console_url()) if opened else None
        if results is None:
            raise Conflict("only a configured output of the kind notify sends a test message")
        return {"sent": not any(one["error"] for one in results), "targets": results}

    def forget(self, name: str) -> None:
        """Drop an output that is no longer configured, with all that waits for it."""
        self.named(name)
        if name in self.running:
            raise Conflict(f"the output {name!r} is configured; take it out of the configuration first")
        while True:
            with self._store.write() as connection:
                tables = (outbox, set_aside, notices_aside)
                if not any(
                    delete_some(connection, table, _BATCH, table.c.output == name) for table in tables
                ):
                    # Last, so that an output whose removal was cut short still shows.
                    for table in (outputs, lanes):
                        connection.execute(sa.delete(table).filter_by(output=name))
                    connection.execute(sa.delete(notes).filter_by(part=f"output {name}"))
                    return

    def _describe(self, connection: sa.Connection, taken: OutputFilter) -> Json:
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

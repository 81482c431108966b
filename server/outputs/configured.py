"""The service's outputs: those that are configured, and earlier ones for which entries are still queued."""

import logging
import socket
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import cast

import sqlalchemy as sa

from codec.base import Json
from codec.validation import one_of
from integrations.outputs import open_destination, open_server
from integrations.outputs.conditions import CONDITION
from integrations.outputs.destination import Destination
from integrations.outputs.points import PointServer, PointSettings
from integrations.outputs.settings import POINT_KINDS, OutputSettings
from server.base import clock
from server.base.errors import Conflict, NotFound
from server.config.tables import Opened, open_tables
from server.downlinks.ledger import Ledger
from server.families import EVENT_TYPES
from server.model.output_filter import OutputFilter
from server.outputs.host import OutputHost
from server.outputs.points.runner import PointRunner
from server.outputs.sharing import SharedOutput
from server.store import Store
from server.store.claims import FileClaims
from server.store.outbox import backlog_of
from server.store.outputs import delete_leftover_entries, delete_output_batch, save_filter, stored_filters
from server.store.ownership import Place, SingleOwner
from server.store.partitions import create_partitions
from server.store.points import point_list_of, read_points, register_point_lists
from server.store.set_aside import count_set_aside
from server.store.settings import lock_settings, setting_names

log = logging.getLogger(__name__)

OUTPUT_TYPES = (*EVENT_TYPES, CONDITION)
DELETE_BATCH = 5000

OpenedOutput = Opened[Destination | PointServer]


def open_destinations(
    settings: Sequence[OutputSettings], before: dict[str, OpenedOutput] | None = None
) -> dict[str, OpenedOutput]:
    """Check the outputs' settings and files, and return their destinations. This needs no store."""
    return open_tables("outputs", settings, _open, before or {})


def _open(settings: OutputSettings) -> Destination | PointServer:
    if settings.kind in POINT_KINDS:
        return open_server(settings)
    if not set(settings.types) <= set(OUTPUT_TYPES):
        raise ValueError(f".types: each {one_of(OUTPUT_TYPES)}")
    return open_destination(settings)


def _place_of(settings: PointSettings) -> str:
    """Return what an output's clients know of it."""
    return f"{settings.kind} {settings.listen}"


def _filter_of(opened: OpenedOutput) -> OutputFilter:
    settings, destination = opened.settings, opened.made
    return OutputFilter(
        output=settings.name,
        kind=settings.kind,
        codecs=settings.codecs,
        tags=settings.tags,
        types=settings.types,
        follows_state=isinstance(destination, Destination) and destination.follows_state,
        follows_alarms=isinstance(destination, Destination) and destination.follows_alarms,
        kinds=list(settings.kinds),
        severities=["alarm"] if settings.severity == "alarm" else [],
    )


def register_outputs(connection: sa.Connection, outputs: Collection[OpenedOutput]) -> None:
    """Save the outputs' filters. From then on, every process that shares the store queues for them."""
    for output in outputs:
        delete_leftover_entries(connection, output.settings.name)  # They were meant for another receiver.
        save_filter(connection, _filter_of(output))
        if connection.dialect.name != "sqlite":
            create_partitions(connection, output.settings.name)
    servers = [output for output in outputs if isinstance(output.made, PointServer)]
    register_point_lists(connection, {output.settings.name: _place_of(output.settings) for output in servers})


def warn_of_unconfigured(connection: sa.Connection, configured: Collection[str]) -> None:
    for stored in stored_filters(connection):
        if stored.output not in configured and not stored.serves_points:
            log.warning(
                "output %s is no longer configured, but events are still queued for it; "
                "use DELETE /v1/outputs/NAME to stop that",
                stored.output,
            )


def delete_output(store: Store, name: str, spares_stored: bool = True) -> bool:
    """Delete an output with everything that is queued for it. Return False if a stored setting needs it."""
    has_more = True
    while has_more:
        with store.write() as connection:
            lock_settings(connection)
            if spares_stored and name in setting_names(connection, "outputs"):
                return False
            has_more = delete_output_batch(connection, name, DELETE_BATCH)
    return True


class Outputs:
    def __init__(
        self,
        ledger: Ledger,
        console_url: Callable[[], str],
        data_folder: Path,
        local_folder: Path,
        is_behind: Callable[[], bool],
    ) -> None:
        """The processes of one host share `local_folder`. See `PointRunner` for `is_behind`."""
        self._local_claims = FileClaims(local_folder / "output-claims")
        self._data_folder = data_folder
        self._is_behind = is_behind
        self.opened: dict[str, OpenedOutput] = {}
        #: For each stored output that cannot run: the error's `time` and `message`.
        self.errors: dict[str, Json] = {}
        self._ledger = ledger
        self._store = ledger.store
        self._console_url = console_url
        self.running: dict[str, SingleOwner] = {}

    def runner_of(self, opened: OpenedOutput) -> SingleOwner:
        """Return the component that delivers or serves the output. It is not started yet."""
        if isinstance(opened.made, PointServer):
            opened.made.data_folder = self._data_folder
            served_at = _place_of(opened.settings)
            runner = PointRunner(self._store, _filter_of(opened), served_at, opened.made, self._is_behind)
            # Every host serves, but only one of its workers can have the port.
            place = Place(f"{socket.gethostname()} {served_at}", self._local_claims)
            name = f"output {opened.settings.name}"
            return SingleOwner(self._store, name, runner, runner.status, place=place)
        host = OutputHost(self._ledger, _filter_of(opened), self._console_url)
        return SharedOutput(self._store, cast(Opened[Destination], opened), host)

    def register(self) -> None:
        """Make the store queue for the outputs, without starting them."""
        with self._store.write() as connection:
            register_outputs(connection, self.opened.values())

    def find(self, name: str) -> OutputFilter:
        """Return the stored filter of the output with this name, or raise NotFound."""
        with self._store.read() as connection:
            for stored in stored_filters(connection):
                if stored.output == name:
                    return stored
        raise NotFound(f"there is no output named {name[:64]!r}")

    def describe(self) -> list[Json]:
        """Return each output's status, as the API shows it."""
        with self._store.read() as connection:
            return [self._describe(connection, stored) for stored in stored_filters(connection)]

    def points(self, name: str) -> tuple[list[str], list[Json]]:
        """Return the columns of the output's list of points, and its rows in the order of assignment."""
        self.find(name)
        opened = self.opened.get(name)
        if opened is None or not isinstance(server := opened.made, PointServer):
            raise Conflict(f"only a configured output of the kind {' or '.join(POINT_KINDS)} has points")
        with self._store.read() as connection:
            stored = read_points(connection, point_list_of(connection, name, _place_of(opened.settings)))
        return ["device", "name", "unit", *server.locate(0, "")], [
            {"device": point.device_id, "name": point.name, "unit": point.unit}
            | server.locate(point.slot, point.key)
            for point in stored
        ]

    def send_test(self, name: str, by: str) -> Json:
        """Send a test message, and return the result for each of the output's targets."""
        self.find(name)
        made = self.opened[name].made if name in self.opened else None
        results = made.send_test(by, self._console_url()) if isinstance(made, Destination) else None
        if results is None:
            raise Conflict("only a configured output of the kind notify, sql or influxdb can be tested")
        return {"sent": not any(result["error"] for result in results), "targets": results}

    def send_at_once(self, notice: Json, already_told: Collection[str], only_owned: bool) -> set[str]:
        """Send a notice of the service's own without the store.

        Return the names of the outputs that got it.
        """
        data = notice["data"]
        return {
            name
            for name, runner in dict(self.running).items()
            if name not in already_told
            and (runner.is_owner or not only_owned)
            and (opened := self.opened.get(name))
            and isinstance(opened.made, Destination)
            and _filter_of(opened).accepts_condition(data["kind"], data["severity"])
            and opened.made.send_at_once(notice, self._console_url())
        }

    def own_statuses(self) -> dict[str, Json]:
        """Return the status of each output that this process owns."""
        return {
            name: status for name, runner in dict(self.running).items() if (status := runner.own_status())
        }

    def delete(self, name: str, spares_stored: bool = True) -> None:
        """Delete an output that is no longer configured, with everything that is queued for it."""
        self.find(name)
        if name in self.running or not delete_output(self._store, name, spares_stored):
            raise Conflict(f"the output {name!r} is configured; remove it from the configuration first")

    def _describe(self, connection: sa.Connection, stored: OutputFilter) -> Json:
        runner = self.running.get(stored.output)
        not_running = {"state": "unconfigured", "last_error": self.errors.get(stored.output)}
        status = runner.status(connection) if runner else not_running
        backlog = backlog_of(connection, stored.output)
        age_s = None
        if backlog.since is not None:
            age_s = round(max(clock.now() - backlog.since, 0) / clock.SECOND, 3)
        return {
            "name": stored.output,
            "kind": stored.kind,
            **status,
            "backlog": backlog.size,
            "age_s": age_s,
            "set_aside": count_set_aside(connection, stored.output),
            "filter": {
                key: getattr(stored, key) for key in ("codecs", "tags", "types", "kinds", "severities")
            },
        }

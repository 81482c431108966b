"""Running the outputs, links and network servers, and exchanging those whose tables have changed."""

import logging
import threading
from collections.abc import Callable, Iterable
from typing import cast

from codec.base import Json
from integrations.bridge.host import Link
from server.base import clock
from server.base.periodic import Component
from server.config import Config
from server.config.tables import Made, Opened, changes
from server.downlinks.links import Links
from server.downlinks.networks import NetworkServers
from server.ingest.links.runner import LinkRunner
from server.ingest.links.staleness import mark_orphans
from server.ingest.mqtt_subscription import Subscription
from server.ingest.receiver import Receiver
from server.ingest.spooling import SpoolingWriter
from server.model.setting import Setting
from server.outputs.configured import Outputs, register_outputs, warn_of_unconfigured
from server.service.opening import OpenedTables, nothing_opened, open_stored_tables
from server.settings.stored import StoredTable, usable_tables
from server.store.ownership import SingleOwner
from server.store.settings import lock_settings, read_versions, setting_names

log = logging.getLogger(__name__)


class RunningTables:
    """The tables of the configuration file and of the store. One thread at a time may change them."""

    def __init__(
        self,
        writer: SpoolingWriter,
        receiver: Receiver,
        networks: NetworkServers,
        links: Links,
        outputs: Outputs,
        runs_links: bool,
    ) -> None:
        self._writer, self._store, self._receiver = writer, writer.store, receiver
        self._networks, self._links, self._outputs = networks, links, outputs
        self._runs_links = runs_links
        self.from_file = nothing_opened()
        self.stored: list[StoredTable] = []
        self._uses_stored = True
        self.link_owners: dict[str, SingleOwner] = {}
        #: The listener keeps this dictionary, so it is changed in place.
        self.subscriptions: dict[str, Subscription] = {}

    @property
    def opened(self) -> OpenedTables:
        return {
            "network_servers": self._networks.opened,
            "links": self._links.opened,
            "outputs": self._outputs.opened,
        }

    def link_runners(self) -> list[LinkRunner]:
        """Return the runners of the links that this process owns."""
        owners = list(self.link_owners.values())
        return [cast(LinkRunner, owner.component) for owner in owners if owner.is_owner]

    def describe_links(self) -> list[Json]:
        with self._store.read() as connection:
            return [link.status(connection) for link in self.link_owners.values()]

    def components(self) -> list[Component]:
        return [*self.subscriptions.values(), *self.link_owners.values(), *self._outputs.running.values()]

    def usable(self, rows: Iterable[Setting], config: Config) -> list[StoredTable]:
        """Decrypt and check the settings that are to take the place of those that run."""
        return usable_tables(rows, config, self.stored)

    def create(self, config: Config, from_file: OpenedTables, rows: list[Setting]) -> None:
        """Create the components without starting them. None may be running."""
        self._take(config, from_file, usable_tables(rows, config), nothing_opened())
        self._outputs.running = {
            name: self._outputs.runner_of(it) for name, it in self._outputs.opened.items()
        }
        self.link_owners = {name: self._owner_of(link) for name, link in self._links.opened.items()}
        self.subscriptions.clear()
        for name, server in self._networks.opened.items():
            self.subscriptions[name] = Subscription(self._store, self._receiver, server.made)

    def exchange(
        self, config: Config, from_file: OpenedTables, tables: list[StoredTable], prepare: Callable[[], None]
    ) -> Json:
        """Restart what has changed, and return the names. `prepare` is called before anything new starts."""
        before, stored_before = self.opened, self.stored
        self._take(config, from_file, tables, before)
        self.log_errors(stored_before)
        report = {str(kind): changes(before[kind], opened) for kind, opened in self.opened.items()}
        prepare()
        outputs = self._outputs
        outputs.running = _replaced(outputs.running, report["outputs"], outputs.opened, outputs.runner_of)
        self.link_owners = _replaced(self.link_owners, report["links"], self._links.opened, self._owner_of)
        self._replace_subscriptions(report["network_servers"])
        return report

    def would_differ(self, config: Config) -> bool:
        """Return whether a stored table that has failed would work now, or fail in another way."""
        tables = self.usable([table.row for table in self.stored], config)
        _, tables = open_stored_tables(tables, config, self.opened)
        return any(old.error and new.error != old.error for old, new in zip(self.stored, tables, strict=True))

    def prepare_store(self) -> None:
        """Make the store queue for the outputs, and mark the devices of the links that are gone.

        Another replica may have changed the stored settings since this one read them. So the store's own
        rows decide what is registered, and what is gone.
        """
        stored, opened = self.stored, self._outputs.opened
        with self._store.write() as connection:
            lock_settings(connection)
            versions = read_versions(connection)
            outdated = {
                table.row.name
                for table in stored
                if table.settings and table.row.kind == "outputs" and table.row.version not in versions
            }
            register_outputs(connection, [opened[name] for name in opened if name not in outdated])
            outputs = setting_names(connection, "outputs") if self._uses_stored else set()
            links = setting_names(connection, "links") if self._uses_stored else set()
            warn_of_unconfigured(connection, {*opened, *outputs})
        failed = {table.row.name for table in stored if table.error and table.row.kind == "links"}
        mark_orphans(self._store, {*self._links.opened, *self.link_owners, *(links - failed)})

    def log_errors(self, known: Iterable[StoredTable] = ()) -> None:
        """Log the fault of each stored table, unless it is `known` with the same one."""
        logged = {(table.row.version, table.fault) for table in known}
        for table in self.stored:
            if table.fault and (table.row.version, table.fault) not in logged:
                log.log(logging.ERROR if self._uses_stored else logging.WARNING, "%s", table.fault)

    def _take(
        self, config: Config, from_file: OpenedTables, tables: list[StoredTable], before: OpenedTables
    ) -> None:
        from_store, stored = open_stored_tables(tables, config, before)
        self._networks.opened = from_file["network_servers"] | from_store["network_servers"]
        self._links.opened = from_file["links"] | from_store["links"]
        self._outputs.opened = from_file["outputs"] | from_store["outputs"]
        self._outputs.errors = {
            table.row.name: {"time": clock.rfc3339(clock.now()), "message": table.error}
            for table in stored
            if table.error and table.row.kind == "outputs"
        }
        self.from_file, self.stored, self._uses_stored = from_file, stored, config.stored_settings

    def _owner_of(self, link: Opened[Link]) -> SingleOwner:
        runner, name = LinkRunner(self._writer, link.made), f"link {link.made.name}"
        return SingleOwner(self._store, name, runner, runner.status, self._writer.spool, self._runs_links)

    def _replace_subscriptions(self, changed: dict[str, list[str]]) -> None:
        stop_together([self.subscriptions.pop(name) for name in changed["removed"]])
        for name in changed["added"] + changed["changed"]:
            successor = Subscription(self._store, self._receiver, self._networks.opened[name].made)
            if name in self.subscriptions:
                self.subscriptions[name].hand_over_to(successor)
            else:
                successor.start()
            self.subscriptions[name] = successor


def _replaced(
    running: dict[str, SingleOwner],
    changed: dict[str, list[str]],
    opened: dict[str, Opened[Made]],
    runner_of: Callable[[Opened[Made]], SingleOwner],
) -> dict[str, SingleOwner]:
    """Stop the changed and removed components, start the new ones, and return all that now run.

    The old ones stop first, because a port or a client ID may pass to a new one.
    """
    stop_together([running[name] for name in changed["changed"] + changed["removed"]])
    started = {name: runner_of(opened[name]) for name in changed["added"] + changed["changed"]}
    for component in started.values():
        component.start()
    return {name: started.get(name) or running[name] for name in opened}


def stop_together(components: Iterable[Component]) -> None:
    """Stop the components in parallel, so that a slow one cannot delay disarming a watchdog."""
    stopping = [threading.Thread(target=component.stop, daemon=True) for component in components]
    for thread in stopping:
        thread.start()
    for thread in stopping:
        thread.join()

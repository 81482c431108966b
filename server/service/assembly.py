"""The service: it creates its components, starts and stops them, and reloads the configuration."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from typing import cast

from codec.base import Json
from codec.registry import is_registered
from integrations.bridge.host import Link
from integrations.extras import MissingExtra
from integrations.network.events import NetworkEvent
from server.access.sign_ins import SignIns
from server.access.tokens import Tokens
from server.base import clock
from server.base.errors import Conflict, Invalid, Refusal, StoreUnavailable
from server.base.periodic import Component, PeriodicTask, describe_tasks
from server.codecs.library import CodecLibrary
from server.conditions.suppressions import end_overdue_suppressions
from server.config import Config
from server.config.tables import Made, Opened, changes
from server.devices.review import has_unevaluated, review_due
from server.downlinks.dispatcher import Dispatcher
from server.downlinks.expiry import expire_overdue
from server.downlinks.ledger import Ledger
from server.downlinks.links import Links, open_links
from server.downlinks.networks import NetworkServers, open_servers
from server.downlinks.tag_configurations import configure_queued
from server.history.retention import clean_up, retention_task
from server.history.summary_task import SummaryTask
from server.ingest.arrival import Receipt
from server.ingest.links.runner import REPORTS, LinkRunner, store_spooled_reports
from server.ingest.links.staleness import mark_orphans
from server.ingest.listener import Listener
from server.ingest.mqtt_subscription import Subscription
from server.ingest.readiness import Readiness
from server.ingest.receiver import Receiver
from server.ingest.redecoding import mark_damaged_events, redecode_backlog
from server.ingest.spooling import SpoolingWriter
from server.ingest.webhook_status import WebhookStatus
from server.outputs.configured import Outputs, open_destinations
from server.service import checks
from server.service.heartbeat import Heartbeat
from server.service.watch import Watch
from server.store import Store, audit
from server.store.device_counts import merge_device_counts
from server.store.ownership import SingleOwner
from server.store.repacking import Repacking
from server.store.spool import SpoolFile, spool_path
from server.store.spool.folder import other_spools

log = logging.getLogger(__name__)

_FIRST_REVIEW_S = 1
#: These keys take effect only at a start, when the port and the store are opened.
_NEED_A_RESTART = ("host", "port", "data", "database", "workers", "tls_cert", "tls_key")


class Service:
    """Creating it checks the configuration and opens the store. Nothing runs or connects until `start`."""

    def __init__(self, config: Config, admin_secret: str | None = None, runs_links: bool = True) -> None:
        self._runs_links = runs_links
        self.config = config
        #: Set by the HTTP server: how to read the configuration again, and what to call after a reload.
        self.read_config: Callable[[], Config] = lambda: self.config
        self.on_reload: Callable[[Config, str | None], None] = lambda *_: None
        self.last_reload: Json | None = None
        self.webhook_status = WebhookStatus()
        self.networks = NetworkServers(config.proxied(config.network_servers))
        self.links = Links(config.links)
        library = CodecLibrary(config.catalogue_paths)
        destinations = open_destinations(config.proxied(config.outputs))
        self.spool = SpoolFile(spool_path(config.database_url, config.data))
        # Without an admin token or a spool, no token could be checked during an outage. And if the store has
        # never been reached, its address is probably wrong.
        has_spool = self.spool.path.exists() or bool(other_spools(self.spool.path, config.data))
        self.store = Store(
            config.database_url, for_service=True, may_be_unavailable=bool(admin_secret) or has_spool
        )
        try:
            self._check_codec_names(config, library)
        except Invalid:
            self.store.close()
            raise
        self.tokens = Tokens(self.store, admin_secret, self.spool)
        self.sign_ins = SignIns(self.store, self.tokens)
        self.writer = SpoolingWriter(self.store, self.spool, config.spool_bytes, config.data)
        self.readiness = Readiness(self.writer)
        self.writer.handlers[REPORTS] = store_spooled_reports
        redecoding = PeriodicTask("rederive", partial(redecode_backlog, self.store), interval_s=1)
        self.receiver = Receiver(self.writer, self.networks, config.max_devices, library, redecoding.wake)
        self.ledger = Ledger(self.store, self.links, self.networks)
        self.outputs = Outputs(
            self.ledger,
            destinations,
            lambda: self.config.console_url,
            config.data,
            self.spool.path.parent,
            lambda: self.writer.is_behind or not self.listener.has_reported,
        )
        self._dispatcher = Dispatcher(self.store, self.networks)
        self._running_links = {name: self._runner_of(link) for name, link in self.links.opened.items()}
        self._subscriptions = {
            name: Subscription(self.store, self.receiver, server.made)
            for name, server in self.networks.opened.items()
        }
        self._retention = self._new_retention()
        self.listener = Listener(
            self.writer, self._subscriptions, self.link_runners, lambda: self.config.system_after_s
        )
        self.watch = Watch(
            self.writer, self.listener, self.outputs, self._find_faults, lambda: self.config.system_after_s
        )
        self.heartbeat = Heartbeat(lambda: self.config, self.watch)
        # The HTTP server reads its certificate only at the start.
        self._tls_expiry = checks.expiry_of(config.tls_cert)
        self._tasks: list[Component] = [
            self.listener,
            self.watch,
            self.heartbeat,
            PeriodicTask("local copies", self._keep_local_copies, interval_s=1),
            redecoding,
            PeriodicTask("suppressions", partial(end_overdue_suppressions, self.store), interval_s=1),
            PeriodicTask("expiry", self._once_listening(expire_overdue), interval_s=0.5),
            PeriodicTask("review", self._once_listening(review_due), interval_s=0.5),
            self._dispatcher,
            PeriodicTask("tag configurations", partial(configure_queued, self.ledger), interval_s=1),
            SummaryTask(self.store),
            PeriodicTask(
                "cleanup",
                lambda: clean_up(self.store, self.spool, self.config.retention_days),
                interval_s=600,
            ),
            PeriodicTask("tallies", partial(merge_device_counts, self.store), interval_s=2),
            PeriodicTask("packing", Repacking(self.store).run, interval_s=60),
            PeriodicTask("repair", partial(mark_damaged_events, self.store), interval_s=1),
        ]
        self._changing = threading.Lock()
        self._is_running = False

    @property
    def library(self) -> CodecLibrary:
        return self.receiver.library

    def receive(
        self, event: NetworkEvent, server_name: str | None = None, codec: str | None = None
    ) -> Receipt:
        """Store a network server's event, and return once it is on disk."""
        return self.receiver.receive(event, server_name, codec)

    def link_runners(self) -> list[LinkRunner]:
        """Return the runners of the links that this process owns."""
        owners = list(self._running_links.values())
        return [cast(LinkRunner, owner.component) for owner in owners if owner.is_owner]

    def describe_links(self) -> list[Json]:
        with self.store.read() as connection:
            return [link.status(connection) for link in self._running_links.values()]

    def start(self) -> None:
        """Start all background work."""
        self._is_running = True
        self.writer.prepare(self._prepare_store)
        self.writer.start()
        if not self.writer.fault:
            self.listener.step()
        # Links start before the review, because they first give their devices time to answer.
        for component in self._components():
            component.start()
        # After an upgrade, wait a moment, so that a small fleet has its conditions when the routes open.
        deadline = time.monotonic() + _FIRST_REVIEW_S
        with suppress(StoreUnavailable):
            while not self.writer.is_behind and has_unevaluated(self.store) and time.monotonic() < deadline:
                time.sleep(0.02)

    def stop_parts(self) -> None:
        """Stop all background work. Requests in progress can still be answered."""
        with self._changing:
            if self._is_running:
                self._is_running = False
                _stop_together([*self._components(), self.writer])

    def stop(self) -> None:
        self.stop_parts()
        self.store.close()
        self.spool.close()

    def reload(self, by: str | None) -> Json:
        """Read the configuration again and apply it, or raise Invalid and change nothing.

        `by` is the name for the audit trail. It is None if another worker has already recorded this reload.
        """
        with self._changing:
            if not self._is_running:
                raise Conflict("the service is not running")
            try:
                report = self._apply(self.read_config())
            except (Refusal, MissingExtra) as error:
                errors = error.errors if isinstance(error, Refusal) else [str(error)]
                self.last_reload = {"time": clock.rfc3339(clock.now()), "errors": errors}
                log.error("the configuration was not reloaded, and the old one stays in force: %s", error)
                raise Invalid(*errors) from None
            self.last_reload = {"time": clock.rfc3339(clock.now()), "errors": []}
            self.on_reload(self.config, by)
        log.info("the configuration was reloaded")
        if report["needs_restart"]:
            log.warning(
                "these keys take effect only at the next start: %s", ", ".join(report["needs_restart"])
            )
        if by:
            record = partial(audit.record, by=by, action="service.reload", device_id=None, details=report)
            with suppress(StoreUnavailable):
                # It runs on another thread, which needs this one's context for the client's address.
                self.store.commit(partial(copy_context().run, record), 1)
        return report

    def _apply(self, new: Config) -> Json:
        old = self.config
        # Port 0 means any free port, so the one that was chosen at the start stays.
        new = new if new.port else new.model_copy(update={"port": old.port})
        config = new.model_copy(update={key: getattr(old, key) for key in _NEED_A_RESTART})
        servers = open_servers(config.proxied(config.network_servers), self.networks.opened)
        links = open_links(config.links, self.links.opened)
        outputs = open_destinations(config.proxied(config.outputs), self.outputs.opened)
        library = CodecLibrary(config.catalogue_paths)
        self._check_codec_names(config, library)
        report: Json = {
            "network_servers": changes(self.networks.opened, servers),
            "links": changes(self.links.opened, links),
            "outputs": changes(self.outputs.opened, outputs),
            "needs_restart": [key for key in _NEED_A_RESTART if getattr(new, key) != getattr(old, key)],
        }

        # Everything has been checked, so nothing below may fail.
        self.config, self.receiver.library = config, library
        self.writer.max_bytes, self.receiver.max_devices = config.spool_bytes, config.max_devices
        self.networks.opened, self.links.opened, self.outputs.opened = servers, links, outputs
        self.writer.prepare(self._prepare_store)
        self.outputs.running = _replaced(
            self.outputs.running, report["outputs"], outputs, self.outputs.runner_of
        )
        self._running_links = _replaced(self._running_links, report["links"], links, self._runner_of)
        self._replace_subscriptions(report["network_servers"])
        if config.retention_days != old.retention_days:
            _stop_together(self._retention)
            self._retention = self._new_retention()
            for component in self._retention:
                component.start()
        return report

    def _replace_subscriptions(self, changed: dict[str, list[str]]) -> None:
        _stop_together([self._subscriptions.pop(name) for name in changed["removed"]])
        for name in changed["added"] + changed["changed"]:
            successor = Subscription(self.store, self.receiver, self.networks.opened[name].made)
            if name in self._subscriptions:
                self._subscriptions[name].hand_over_to(successor)
            else:
                successor.start()
            self._subscriptions[name] = successor

    def _components(self) -> list[Component]:
        running = (self._subscriptions, self._running_links, self.outputs.running)
        return [
            *(component for components in running for component in components.values()),
            *self._tasks,
            *self._retention,
        ]

    def _check_codec_names(self, config: Config, library: CodecLibrary) -> None:
        if named := {path: name for path, name in config.named_codecs.items() if not is_registered(name)}:
            with suppress(StoreUnavailable), self.store.read() as connection:
                if faults := library.check_misspellings(connection, named):
                    raise Invalid(*faults)

    def _prepare_store(self) -> None:
        """Bring the store in line with the configuration. This must happen before any frame is stored."""
        self.outputs.register()
        self._dispatcher.retry_waiting()
        mark_orphans(self.store, {*self.links.opened, *self._running_links})
        with self.store.write() as connection:
            self.library.update_copies(connection)
            # Only warn: the script may be added later, and a service that does not start loses uplinks.
            for fault in self.library.check_names(connection, self.config.named_codecs):
                log.warning("%s", fault)

    def _runner_of(self, link: Opened[Link]) -> SingleOwner:
        runner = LinkRunner(self.writer, link.made)
        return SingleOwner(
            self.store, f"link {link.made.name}", runner, runner.status, self.spool, self._runs_links
        )

    def _new_retention(self) -> list[Component]:
        days = self.config.retention_days
        return [SingleOwner(self.store, "retention", retention_task(self.store, days))] if days else []

    def _find_faults(self) -> dict[str, str]:
        """Run the checks. What fails only because the store does is left out."""
        fault = self.writer.fault
        store_error = self.listener.error or (fault["message"] if fault else None)
        found = [
            *checks.check_store(store_error),
            *checks.check_database(self.store.warnings()),
            *checks.check_spool(self.writer.status()),
            *checks.check_other_spools(self.writer.search.problems.copy()),
            *checks.check_disk(self.spool.path.parent),
            *checks.check_brokers(server.status() for server in self.networks),
            *checks.check_links(runner.status() for runner in self.link_runners()),
            *checks.check_webhooks(self.webhook_status, self.config.system_after_s),
            *checks.check_certificates(
                {"the service": self._tls_expiry} | checks.client_certificates(self.config)
            ),
            *self.heartbeat.check(),
        ]
        if not (store_error or self.watch.is_after_outage):
            found += checks.check_jobs(describe_tasks())
            with suppress(StoreUnavailable):
                found += checks.check_outputs(self.outputs.own_statuses())
        return dict(found)

    def _keep_local_copies(self) -> Iterable[None]:
        self.tokens.refresh_copy()
        return ()

    def _once_listening(self, work: Callable[[Store], Iterator[None]]) -> Callable[[], Iterable[None]]:
        """Wrap a job so that it is skipped until the store knows what waits in this replica's queues."""
        return lambda: work(self.store) if self.listener.has_reported else ()


def _replaced(
    running: dict[str, SingleOwner],
    changed: dict[str, list[str]],
    opened: dict[str, Opened[Made]],
    runner_of: Callable[[Opened[Made]], SingleOwner],
) -> dict[str, SingleOwner]:
    """Stop the changed and removed components, start the new ones, and return all that now run.

    The old ones stop first, because a port or a client ID may pass to a new one.
    """
    _stop_together([running[name] for name in changed["changed"] + changed["removed"]])
    started = {name: runner_of(opened[name]) for name in changed["added"] + changed["changed"]}
    for component in started.values():
        component.start()
    return {name: started.get(name) or running[name] for name in opened}


def _stop_together(components: Iterable[Component]) -> None:
    """Stop the components in parallel, so that a slow one cannot delay disarming a watchdog."""
    stopping = [threading.Thread(target=component.stop, daemon=True) for component in components]
    for thread in stopping:
        thread.start()
    for thread in stopping:
        thread.join()

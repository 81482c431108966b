"""The service: it creates its components, starts and stops them, and reloads the configuration."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

from codec.base import Json
from codec.registry import is_registered
from integrations.extras import MissingExtra
from integrations.network.events import NetworkEvent
from server.access.auditing import record_done
from server.access.sign_ins import SignIns
from server.access.tokens import Tokens
from server.base import clock
from server.base.errors import Conflict, Invalid, Refusal, StoreUnavailable
from server.base.periodic import Component, PeriodicTask, describe_tasks
from server.codecs.library import CodecLibrary
from server.conditions.suppressions import end_overdue_suppressions
from server.config import Config
from server.devices.review import has_unevaluated, review_due
from server.downlinks.dispatcher import Dispatcher
from server.downlinks.expiry import expire_overdue
from server.downlinks.ledger import Ledger
from server.downlinks.links import Links
from server.downlinks.networks import NetworkServers
from server.downlinks.tag_configurations import configure_queued
from server.history.retention import clean_up, retention_task
from server.history.summary_task import SummaryTask
from server.ingest.arrival import Receipt
from server.ingest.links.runner import REPORTS, LinkRunner, store_spooled_reports
from server.ingest.listener import Listener
from server.ingest.readiness import Readiness
from server.ingest.receiver import Receiver
from server.ingest.redecoding import mark_damaged_events, redecode_backlog
from server.ingest.spooling import SpoolingWriter
from server.ingest.webhook_status import WebhookStatus
from server.outputs.configured import Outputs
from server.service import checks
from server.service.heartbeat import Heartbeat
from server.service.meter_trials import MeterTrials
from server.service.opening import OpenedTables, nothing_opened, open_file_tables
from server.service.running import RunningTables, stop_together
from server.service.settings.editor import Editor
from server.service.settings.follower import Follower, settings_at_start
from server.service.watch import Watch
from server.settings.stored import StoredTable, with_stored_tables
from server.store import Store
from server.store.device_counts import merge_device_counts
from server.store.ownership import SingleOwner
from server.store.repacking import Repacking
from server.store.spool import SpoolFile, spool_path
from server.store.spool.folder import other_spools

log = logging.getLogger(__name__)

_FIRST_REVIEW_S = 1
_CHANGE_ENDS_WITHIN_S = 3
#: These keys take effect only at a start, when the port and the store are opened.
_NEED_A_RESTART = ("host", "port", "data", "database", "workers", "tls_cert", "tls_key")


class Service:
    """Creating it checks the configuration and opens the store. Nothing runs or connects until `start`."""

    def __init__(self, config: Config, admin_secret: str | None = None, runs_links: bool = True) -> None:
        self.config = config
        #: Set by the HTTP server: how to read the configuration again, and what to call after a reload.
        self.read_config: Callable[[], Config] = lambda: self.config
        self.on_reload: Callable[[Config, str | None], None] = lambda *_: None
        self.last_reload: Json | None = None
        self.webhook_status = WebhookStatus()
        self.networks, self.links = NetworkServers(()), Links()
        from_file = open_file_tables(config, nothing_opened())
        library = CodecLibrary(config.catalogue_paths)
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
            lambda: self.config.console_url,
            config.data,
            self.spool.path.parent,
            lambda: self.writer.is_behind or not self.listener.has_reported,
        )
        self.meter_trials = MeterTrials(self.store, self.links)
        self._dispatcher = Dispatcher(self.store, self.networks)
        self.tables = RunningTables(
            self.writer, self.receiver, self.networks, self.links, self.outputs, runs_links
        )
        self.tables.create(config, from_file, settings_at_start(self.store, self.spool))
        self._changing = threading.Lock()
        self._is_running = False
        self._follower = Follower(
            self.store, self.spool, self.tables, lambda: self.config, self._changing, self._apply_stored
        )
        self.settings = Editor(
            self.store,
            self.tables,
            self._follower,
            lambda: self.config,
            lambda part: self._check_codec_names(part, self.library),
        )
        self._retention = self._new_retention()
        self.listener = Listener(
            self.writer, self.tables.subscriptions, self.link_runners, lambda: self.config.system_after_s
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
            self._follower,
            PeriodicTask("local copies", self._keep_local_copies, interval_s=1),
            redecoding,
            PeriodicTask("suppressions", partial(end_overdue_suppressions, self.store), interval_s=1),
            PeriodicTask("expiry", self._once_listening(expire_overdue), interval_s=0.5),
            PeriodicTask("review", self._once_listening(review_due), interval_s=0.5),
            self._dispatcher,
            PeriodicTask("tag configurations", partial(configure_queued, self.ledger), interval_s=1),
            PeriodicTask("test reads", self.meter_trials.answer_others, interval_s=1),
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

    @property
    def whole_config(self) -> Config:
        """The configuration with the stored tables that run. `config` has only those of the file."""
        return with_stored_tables(self.config, self.tables.stored)

    @property
    def library(self) -> CodecLibrary:
        return self.receiver.library

    def receive(
        self, event: NetworkEvent, server_name: str | None = None, codec: str | None = None
    ) -> Receipt:
        """Store a network server's event, and return once it is on disk."""
        return self.receiver.receive(event, server_name, codec)

    def refresh_tables(self) -> None:
        """Apply what another process has just changed in the stored settings, so that a reply shows it."""
        if not (self.writer.fault or self.listener.error):  # Else the request would only wait for the store.
            self._follower.refresh()

    def link_runners(self) -> list[LinkRunner]:
        """Return the runners of the links that this process owns."""
        return self.tables.link_runners()

    def describe_links(self) -> list[Json]:
        return self.tables.describe_links()

    def start(self) -> None:
        """Start all background work."""
        self._is_running = True
        self.tables.log_errors()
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
        # A change of the tables may be waiting for a frozen store, and a watchdog must still be disarmed.
        has_lock = self._changing.acquire(timeout=_CHANGE_ENDS_WITHIN_S)
        try:
            if self._is_running:
                self._is_running = False
                stop_together([*self._components(), self.writer])
        finally:
            if has_lock:
                self._changing.release()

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
        if self.config.file:
            log.info("the configuration was reloaded")
        else:
            log.warning("no file was reloaded, because the service was started without one")
        if report["needs_restart"]:
            log.warning(
                "these keys take effect only at the next start: %s", ", ".join(report["needs_restart"])
            )
        if by:
            record_done(self.store, by, "service.reload", report)
        return report

    def _apply(self, new: Config) -> Json:
        old = self.config
        # Port 0 means any free port, so the one that was chosen at the start stays.
        new = new if new.port else new.model_copy(update={"port": old.port})
        config = new.model_copy(update={key: getattr(old, key) for key in _NEED_A_RESTART})
        from_file = open_file_tables(config, self.tables.opened)
        library = CodecLibrary(config.catalogue_paths)
        self._check_codec_names(config, library)

        # Everything has been checked, so nothing below may fail.
        self.config, self.receiver.library = config, library
        self.writer.max_bytes, self.receiver.max_devices = config.spool_bytes, config.max_devices
        stored = self.tables.usable([table.row for table in self.tables.stored], config)
        report = self._exchange(from_file, stored)
        if config.retention_days != old.retention_days:
            stop_together(self._retention)
            self._retention = self._new_retention()
            for component in self._retention:
                component.start()
        return report | {
            "needs_restart": [key for key in _NEED_A_RESTART if getattr(new, key) != getattr(old, key)],
            "has_config_file": config.file is not None,
        }

    def _apply_stored(self, stored: list[StoredTable]) -> None:
        if self._is_running:
            self._exchange(self.tables.from_file, stored)
        else:
            self.tables.create(self.config, self.tables.from_file, [table.row for table in stored])

    def _exchange(self, from_file: OpenedTables, stored: list[StoredTable]) -> Json:
        def prepare() -> None:
            self.writer.prepare(self._prepare_store)
            if not self._is_running:
                raise Conflict("the service is stopping")

        return self.tables.exchange(self.config, from_file, stored, prepare)

    def _components(self) -> list[Component]:
        return [*self.tables.components(), *self._tasks, *self._retention]

    def _check_codec_names(self, config: Config, library: CodecLibrary) -> None:
        if named := {path: name for path, name in config.named_codecs.items() if not is_registered(name)}:
            with suppress(StoreUnavailable), self.store.read() as connection:
                if faults := library.check_misspellings(connection, named):
                    raise Invalid(*faults)

    def _prepare_store(self) -> None:
        """Bring the store in line with the configuration. This must happen before any frame is stored."""
        self.tables.prepare_store()
        self._dispatcher.retry_waiting()
        with self.store.write() as connection:
            self.library.update_copies(connection)
            # Only warn: the script may be added later, and a service that does not start loses uplinks.
            for fault in self.library.check_names(connection, self.whole_config.named_codecs):
                log.warning("%s", fault)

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
                {"the service": self._tls_expiry} | checks.client_certificates(self.whole_config)
            ),
            *checks.check_stored_tables(self.tables.stored),
            *self.heartbeat.check(),
        ]
        if not (store_error or self.watch.is_after_outage):
            found += checks.check_jobs(describe_tasks())
            with suppress(StoreUnavailable):
                found += checks.check_outputs(self.outputs.own_statuses())
        return dict(found)

    def _keep_local_copies(self) -> Iterable[None]:
        self.tokens.refresh_copy()
        self.sign_ins.forget_ended()
        return ()

    def _once_listening(self, work: Callable[[Store], Iterator[None]]) -> Callable[[], Iterable[None]]:
        """Wrap a job so that it is skipped until the store knows what waits in this replica's queues."""
        return lambda: work(self.store) if self.listener.has_reported else ()

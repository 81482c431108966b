"""The `Link` implementation for a receiver's database, and its polling loop."""

import threading
import time

from codec.base import CodecError, Json
from codec.wdpro.tables import TABLES
from integrations.backoff import delay_s
from integrations.bridge.drivers.wdpro.user_names import load_user_names
from integrations.bridge.errors import LineDown
from integrations.bridge.host import Host, Link, Order, Outcome, Plan, Progress
from integrations.bridge.stats import LinkStats
from integrations.bridge.wdpro_database.connection import Database
from integrations.bridge.wdpro_database.follower import Follower
from integrations.bridge.wdpro_database.queries import Queries, Select
from integrations.bridge.wdpro_database.rows import Reporter
from integrations.bridge.wdpro_database.settings import Settings

_READ_ONLY = "a receiver's database takes no commands; they need its socket (the wdpro driver)"
_STOP_S = 4
_CONGESTION_WAIT_S = 0.1


class DatabaseLink(Link):
    """A read-only link that reports each new row as a reading of its transmitter."""

    def __init__(self, settings: Settings) -> None:
        self.name, self.command_lifetime_s = settings.name, settings.command_lifetime_s
        self._settings = settings
        self._database = Database(settings)
        listed = load_user_names(settings.user_names, settings.encoding, settings.sheet)
        self._names = {entry.ieee_address: entry.name for entry in listed}
        self._run: _Run | None = None

    def commands(self, device: str, parent: str | None) -> dict[str, Json]:
        return {}

    def plan(self, device: str, parent: str | None, command: Json) -> Plan:
        raise CodecError(_READ_ONLY)

    def submit(self, order: Order) -> None:
        if self._run:
            self._run.host.report(Outcome(order.device, order.id, "expired", _READ_ONLY))

    def start(self, host: Host, progress: Json | None) -> None:
        self._run = _Run(self._settings, self._database, self._names, host, progress or {})
        self._run.start()

    def stop(self) -> None:
        if self._run:
            self._run.stopping.set()
            self._database.interrupt()
            self._run.join(_STOP_S)

    def check_connection(self) -> None:
        """Log in to the database once, or raise LineDown."""
        with self._database.connected(threading.Event()) as select:
            select("SELECT 1")

    def status(self) -> Json:
        run = self._run
        return {
            "url": self._settings.shown_url,
            "state": run.state if run and not run.stopping.is_set() else "stopped",
            "counts": dict(run.counts) if run else {},
            "last_error": run.stats.last_error if run else None,
        }


class _Run(threading.Thread):
    """The thread that polls the database, from one `start` of the link to the next `stop`."""

    def __init__(
        self, settings: Settings, database: Database, names: dict[str, str | None], host: Host, progress: Json
    ) -> None:
        super().__init__(name=f"link {settings.name}", daemon=True)
        self.host = host
        self.stopping = threading.Event()
        self.state = "connecting"
        self.counts = dict.fromkeys(("connects", "polls", "rows", "errors"), 0)
        self.stats = LinkStats(settings.name)
        self._settings = settings
        self._database = database
        self._positions: Json = dict(progress.get("tables", {}))
        self._reporter = Reporter(host, settings.name, names, progress.get("transmitters", {}))
        self._failures = 0

    def run(self) -> None:
        while not self.stopping.is_set():
            try:
                with self._database.connected(self.stopping) as select:
                    self.counts["connects"] += 1
                    self._follow(select)
            except Exception as error:
                if not self.stopping.is_set():
                    self._fail(error)
                    self.stopping.wait(delay_s(self._failures, 0.5, self._settings.retry_max_s))

    def _follow(self, select: Select) -> None:
        followers = {name: Follower(self._positions.get(name)) for name in TABLES}
        sweep_at = time.monotonic()
        while self._wait_for_host():
            whole = time.monotonic() >= sweep_at
            for name, table in TABLES.items():
                for batch in followers[name].batches(Queries(table, select), time.time(), whole):
                    if not self._wait_for_host():
                        return
                    for row, occurrence in batch:
                        self._reporter.report_row(table, row, occurrence, batch.is_new)
                    self._positions[name] = followers[name].position
                    known = dict(self._reporter.known)
                    self.host.report(Progress({"tables": dict(self._positions), "transmitters": known}))
                    self.counts["rows"] += len(batch)
                    self.state = "connected"
            if whole:
                sweep_at = time.monotonic() + self._settings.sweep_s
            self.stats.record_recovery("")
            self._reporter.presence(None)
            self.state, self._failures = "connected", 0
            self.counts["polls"] += 1
            self.stopping.wait(self._settings.poll_s)

    def _wait_for_host(self) -> bool:
        """Wait while the host is congested. Return False if the link is stopping."""
        while self.host.congested and not self.stopping.wait(_CONGESTION_WAIT_S):
            pass
        return not self.stopping.is_set()

    def _fail(self, error: Exception) -> None:
        is_bug = not isinstance(error, LineDown)
        reason = "the link failed; the service's log has the details" if is_bug else str(error)
        self.stats.record_error("", reason, error if is_bug else None)
        self._reporter.presence(reason)
        self._failures += 1
        self.counts["errors"] += 1
        self.state = "down"

"""Handing waiting entries to their network servers, one packet of a device at a time."""

import logging
import threading
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import sqlalchemy as sa

from integrations.backoff import delay_s
from integrations.network.delivery import Outage, Packet, Refused, Route
from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import DeviceFaults, PeriodicTask
from server.devices.changes import changing_downlink
from server.devices.network_routes import route_fault
from server.downlinks.network_reports import take_step
from server.downlinks.networks import NetworkServers, NoRoute
from server.families import family_of
from server.model.device import Device
from server.model.downlink import Downlink
from server.store import Store
from server.store.downlinks import open_downlinks
from server.store.tables import downlinks

log = logging.getLogger(__name__)

CALLS_PER_SERVER = 4
#: Longer than any call. After it, the process that made the call is taken to have died.
HANDOVER_LEASE = 20 * clock.SECOND
_BATCH = 100
_MOST_CALLS = 64
_NOT_REPEATED = "it is not sent again by itself: check the network server's queue before you resend"
_DUE = (
    sa.select(downlinks.c.device, downlinks.c.id)
    .where(
        downlinks.c.due_at <= sa.bindparam("now"),
        downlinks.c.f_port.is_not(None),
        sa.func.coalesce(downlinks.c.via, "").not_in(sa.bindparam("busy", expanding=True)),
    )
    .order_by(downlinks.c.due_at)
    .limit(_BATCH)
)


class Dispatcher:
    def __init__(self, store: Store, networks: NetworkServers) -> None:
        self._store = store
        self._networks = networks
        self._calls: Counter[str] = Counter()
        self._has_looked = False
        self._calls_lock = threading.Lock()
        self._pool = ThreadPoolExecutor(_MOST_CALLS, "downlink")
        self._chore = PeriodicTask("downlinks", self.dispatch_due, interval_s=0.25)

    def start(self) -> None:
        self._chore.start()

    def look_again(self) -> None:
        """The configuration may have gained a route."""
        restless: sa.ColumnElement[bool] = downlinks.c.due_at.is_(None)
        if self._store.is_sqlite and not self._has_looked:
            restless |= downlinks.c.early_reports.is_not(None)  # That call was this service's own.
        with self._store.write() as connection:
            waiting = sa.update(downlinks).where(
                downlinks.c.state == "waiting", downlinks.c.f_port.is_not(None)
            )
            connection.execute(waiting.where(restless).values(due_at=clock.now()))
        self._has_looked = True

    def stop(self) -> None:
        self._chore.stop()
        self._pool.shutdown()

    def dispatch_due(self) -> Iterator[None]:
        with self._calls_lock:
            busy = [name for name, calls in self._calls.items() if calls >= CALLS_PER_SERVER]
        with self._store.read() as connection:
            due = connection.execute(_DUE, {"now": clock.now(), "busy": busy}).all()
        with DeviceFaults() as faults:
            for device_id, entry_id in due:
                with faults.of(device_id):
                    self._dispatch(device_id, entry_id)
                yield

    def _dispatch(self, device_id: str, entry_id: int) -> None:
        with changing_downlink(self._store, device_id, entry_id) as (connection, device, entry):
            call = self._claim(connection, device, entry)
        if call and entry.via:
            self._count(entry.via, +1)
            self._pool.submit(self._hand_over, entry, *call)

    def _claim(
        self, connection: sa.Connection, device: Device, entry: Downlink
    ) -> tuple[Route, Packet] | None:
        """Note the attempt before it is made, so that a crash leaves a trace of it."""
        now = clock.now()
        if entry.due_at is None or entry.due_at > now:
            return None
        if entry.early_reports is not None and not entry.may_repeat:
            entry.early_reports = None
            entry.move("failed", f"the service stopped while handing it over; {_NOT_REPEATED}")
            return None
        entry.early_reports = None
        others = [
            other
            for other in open_downlinks(connection, device.id)
            if other.id != entry.id and other.blocks_next
        ]
        if any(other.id < entry.id or other.state != "waiting" for other in others):
            entry.due_at = None
            return None
        commander = family_of(device).commander
        if fault := route_fault(connection, device) or (
            commander and commander.rejection_reason(device, entry)
        ):
            entry.move("failed", f"not sent: {fault}")
            return None
        try:
            server, to = self._networks.route_to(device)
        except NoRoute as reason:
            entry.due_at = None
            entry.move("waiting", str(reason))
            return None

        assert server.route is not None
        entry.via = server.settings.name
        if blocking_reason := server.route.blocking_reason(to):
            entry.due_at = now + min(max((now - entry.created_at) // 4, clock.SECOND), clock.MINUTE)
            entry.move("waiting", blocking_reason)
            return None
        if self._calls[entry.via] >= CALLS_PER_SERVER:
            return None
        entry.attempts += 1
        entry.reference = entry.reference or str(uuid.uuid4())
        entry.due_at, entry.early_reports = now + HANDOVER_LEASE, []
        assert entry.f_port is not None
        expires_at = clock.to_datetime(now + entry.lifetime)
        return server.route, Packet(
            to, entry.payload, entry.f_port, entry.reference, expires_at, entry.may_repeat
        )

    def _hand_over(self, claimed: Downlink, route: Route, packet: Packet) -> None:
        try:
            outcome: str | Outage | Refused
            try:
                outcome = route.enqueue(packet)
            except (Outage, Refused) as fault:
                outcome = fault
            with changing_downlink(self._store, claimed.device, claimed.id) as (_, _, entry):
                _record(entry, packet, route, outcome)
        except Exception as error:
            # The lease runs out, and the entry is taken up again.
            log.error("downlink %s: %s", claimed.id, error, exc_info=not isinstance(error, StoreUnavailable))
        finally:
            self._count(claimed.via or "", -1)
            self._chore.wake()

    def _count(self, server: str, change: int) -> None:
        with self._calls_lock:
            self._calls[server] += change


def _record(entry: Downlink, packet: Packet, route: Route, outcome: str | Outage | Refused) -> None:
    early_reports, entry.early_reports = entry.early_reports or [], None
    if isinstance(outcome, str):
        entry.reference = outcome
        if entry.is_open:
            entry.expires_at = clock.from_datetime(packet.expires_at)
        take_step(entry, "queued", f"queued through {route.description}")
        for report in early_reports:
            if report["reference"] == outcome:
                take_step(entry, report["step"], report["detail"])
    elif entry.state != "waiting":
        entry.note(str(outcome))
    elif isinstance(outcome, Refused):
        entry.move("failed", str(outcome))
    elif entry.may_repeat:
        entry.due_at = clock.now() + int(delay_s(entry.attempts) * clock.SECOND)
        entry.move("waiting", f"{outcome}; trying again")
    else:
        entry.move("failed", f"{outcome}; {_NOT_REPEATED}")

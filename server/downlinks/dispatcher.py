"""Handing waiting downlinks to their network servers, one packet of each device at a time.

A hand-over has three steps, so that no transaction is open during a call: claim the downlink in one
transaction, call the server on a pool thread, and record the outcome in another transaction.
"""

import logging
import threading
import uuid
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import sqlalchemy as sa

from integrations.backoff import delay_s
from integrations.network.delivery import NoAnswer, Outage, Packet, Refused, Route
from server.base import clock
from server.base.errors import StoreUnavailable
from server.base.periodic import DeviceFaults, PeriodicTask
from server.devices.changes import changing_downlink
from server.devices.network_routes import route_fault
from server.downlinks.network_reports import apply_step
from server.downlinks.networks import NetworkServers, NoRoute
from server.families import family_of
from server.model.device import Device
from server.model.downlink import Downlink
from server.store import Store
from server.store.downlinks import DownlinkKey, due_on_networks, make_waiting_due, open_downlinks

log = logging.getLogger(__name__)

CALLS_PER_SERVER = 4
#: This is longer than any call. After it, we assume that the process that made the call has died.
HANDOVER_LEASE = 20 * clock.SECOND
_BATCH = 100
_MAX_CALLS = 64
_NOT_REPEATED = "it is not sent again by itself: check the network server's queue before you resend"


class _Call(NamedTuple):
    """A call to a network server that is about to be made."""

    server_name: str
    route: Route
    packet: Packet


class Dispatcher:
    """The background job that sends LoRaWAN downlinks. Every replica runs it."""

    def __init__(self, store: Store, networks: NetworkServers) -> None:
        self._store = store
        self._networks = networks
        self._calls: Counter[str] = Counter()
        self._is_first_retry = True
        self._calls_lock = threading.Lock()
        self._pool = ThreadPoolExecutor(_MAX_CALLS, "downlink")
        self._task = PeriodicTask("downlinks", self.dispatch_due, interval_s=0.25)

    def start(self) -> None:
        self._task.start()

    def retry_waiting(self) -> None:
        """Try all waiting downlinks again, because the configuration may have gained a route."""
        # Only one service uses a SQLite store. So at its start, nobody is still making an unfinished call.
        include_interrupted = self._store.is_sqlite and self._is_first_retry
        with self._store.write() as connection:
            make_waiting_due(connection, include_interrupted)
        self._is_first_retry = False

    def stop(self) -> None:
        self._task.stop()
        self._pool.shutdown()

    def dispatch_due(self) -> Iterator[None]:
        """Start the hand-over of each downlink that is due, yielding after each."""
        with self._calls_lock:
            busy = [name for name, calls in self._calls.items() if calls >= CALLS_PER_SERVER]
        with self._store.read() as connection:
            due = due_on_networks(connection, busy, _BATCH)
        with DeviceFaults() as faults:
            for key in due:
                with faults.of(key.device):
                    self._dispatch(key)
                yield

    def _dispatch(self, key: DownlinkKey) -> None:
        with changing_downlink(self._store, key.device, key.id) as (connection, device, entry):
            call = self._claim(connection, device, entry)
        if call:
            self._count_calls(call.server_name, +1)
            self._pool.submit(self._hand_over, key, call)

    def _claim(self, connection: sa.Connection, device: Device, entry: Downlink) -> _Call | None:
        """Return the call to make, or None if the downlink cannot be sent now.

        The attempt is recorded before it is made, so that it is known after a crash.
        """
        now = clock.now()
        if entry.due_at is None or entry.due_at > now:
            return None
        if entry.early_reports is not None:  # An earlier call never ended.
            entry.early_reports, entry.is_handed_over = None, True
            if not entry.may_repeat:
                entry.move("failed", f"the service stopped while handing it over; {_NOT_REPEATED}")
                return None
        if _must_wait_for_another(connection, entry):
            entry.due_at = None
            return None
        if fault := _rejection_reason(connection, device, entry):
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
            # The cause may end without notice. Check again later, and less often as time goes on.
            waited = now - entry.created_at
            entry.due_at = now + min(max(waited // 4, clock.SECOND), clock.MINUTE)
            entry.move("waiting", blocking_reason)
            return None
        if self._calls[entry.via] >= CALLS_PER_SERVER:
            return None
        entry.attempts += 1
        entry.reference = entry.reference or str(uuid.uuid4())
        entry.due_at, entry.early_reports = now + HANDOVER_LEASE, []
        assert entry.f_port is not None
        expires_at = clock.to_datetime(now + entry.lifetime)
        packet = Packet(
            to, entry.payload, entry.f_port, entry.reference, expires_at, entry.may_repeat, entry.confirmed
        )
        return _Call(entry.via, server.route, packet)

    def _hand_over(self, key: DownlinkKey, call: _Call) -> None:
        """Make the call and record its outcome. This runs on a pool thread."""
        try:
            outcome: str | Outage | Refused
            try:
                outcome = call.route.enqueue(call.packet)
            except (Outage, Refused) as fault:
                outcome = fault
            with changing_downlink(self._store, key.device, key.id) as (_, _, entry):
                _record_outcome(entry, call, outcome)
        except Exception as error:
            # The downlink becomes due again when its lease ends.
            log.error("downlink %s: %s", key.id, error, exc_info=not isinstance(error, StoreUnavailable))
        finally:
            self._count_calls(call.server_name, -1)
            self._task.wake()

    def _count_calls(self, server: str, change: int) -> None:
        with self._calls_lock:
            self._calls[server] += change


def _must_wait_for_another(connection: sa.Connection, entry: Downlink) -> bool:
    """Return whether another downlink of the device is ahead of this one, or is in flight."""
    return any(
        other.id != entry.id and other.blocks_next and (other.id < entry.id or other.state != "waiting")
        for other in open_downlinks(connection, entry.device)
    )


def _rejection_reason(connection: sa.Connection, device: Device, entry: Downlink) -> str | None:
    """Return why the downlink must no longer be sent, if something has changed while it waited."""
    if fault := route_fault(connection, device):
        return fault
    commander = family_of(device).commander
    return commander.rejection_reason(device, entry) if commander else None


def _record_outcome(entry: Downlink, call: _Call, outcome: str | Outage | Refused) -> None:
    """Apply the outcome of a call, which is the server's reference for the packet or an error."""
    early_reports, entry.early_reports = entry.early_reports or [], None
    if isinstance(outcome, NoAnswer):
        entry.is_handed_over = True
    if isinstance(outcome, str):
        entry.reference = outcome
        if entry.is_open:
            entry.expires_at = clock.from_datetime(call.packet.expires_at)
        apply_step(entry, "queued", f"queued through {call.route.description}")
        for report in early_reports:
            if report["reference"] == outcome:
                apply_step(entry, report["step"], report["detail"])
    elif entry.state != "waiting":
        entry.note(str(outcome))
    elif isinstance(outcome, Refused):
        entry.move("failed", str(outcome))
    elif entry.may_repeat:
        entry.due_at = clock.now() + int(delay_s(entry.attempts) * clock.SECOND)
        entry.move("waiting", f"{outcome}; trying again")
    else:
        entry.move("failed", f"{outcome}; {_NOT_REPEATED}")

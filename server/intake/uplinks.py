"""A network server's events, from a webhook or from MQTT."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import NamedTuple, get_args

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from codec.base import Json
from integrations.network.bodies import TITLES, messages_in, read_body, sender_of
from integrations.network.events import Ignored, MalformedEvent, NetworkEvent, Sender
from server.access.tokens import active_callers, was_revoked
from server.base import clock
from server.base.errors import Conflict, Invalid, StoreUnavailable
from server.downlinks.networks import Networks
from server.intake.gate import WITHIN_S, Gate, reason_of
from server.intake.parcels import packed, unpacked
from server.monitoring.metrics import REPEATS
from server.pipeline.deferred import interpret_now
from server.pipeline.ingest import Incoming, Message, Receipt, Source, take_in
from server.scripts.library import Library
from server.spool import SpoolUnavailable, unreadable
from server.store.grouping import outcome_of
from server.store.tables import devices
from server.store.transaction import after_commit

log = logging.getLogger(__name__)

_KIND = "network event"
_INTERPRET_S = 1.5
_RECOUNT_S = 10


class _Job(NamedTuple):
    incoming: Incoming
    #: The digest of a token that the store could not be asked about.
    unconfirmed: str | None = None
    #: The digest of one that it has yet to be asked about.
    presumed: str | None = None


class Uplinks:
    def __init__(
        self,
        gate: Gate,
        networks: Networks,
        most_devices: int,
        library: Library,
        wake_background: Callable[[], None],
    ) -> None:
        self.library = library
        self._wake_background = wake_background
        self.most_devices = most_devices
        self._gate = gate
        self._networks = networks
        self._device_count = 0
        self._recount_at = 0.0
        self._groups = gate.store.in_groups(self._take_group)
        gate.unpackers[_KIND] = self._unpack

    def receive_body(
        self, way: Json, body: bytes, unconfirmed: str | None = None, arrival: int | None = None
    ) -> Receipt:
        """A body that cannot be taken in is kept for an operator, and then refused. See `Unreadable.way`."""
        try:
            return self.receive(
                self._read(way, body), way.get("server"), way.get("codec"), arrival, unconfirmed
            )
        except StoreUnavailable:
            raise
        except Exception as error:
            meant = sender_of(body) if isinstance(error, MalformedEvent) else None
            if meant in (None, way["reader"]):
                self.keep_unreadable(way, body, reason_of(error))
                raise
            reason = (
                f"this is a message of {TITLES[meant or '']}: post it to /v1/webhooks/{meant}. Here: {error}"
            )
            for message in messages_in(meant or way["reader"], body):
                # A replay then reads it rightly.
                self.keep_unreadable(way | {"reader": meant, "server": None}, message, reason)
            raise MalformedEvent(reason) from None

    def receive(
        self,
        event: NetworkEvent,
        server_name: str | None = None,
        codec: str | None = None,
        arrival: int | None = None,
        unconfirmed: str | None = None,
    ) -> Receipt:
        """Return once the event is on disk.

        `unconfirmed` is the digest of a token that the store has not seen.
        """
        if isinstance(event, Ignored):
            return Receipt("ignored", reason=event.reason)
        job = _Job(self._incoming(event, server_name, codec, arrival or clock.now()), unconfirmed)
        _, source, arrival = job.incoming
        parcel = partial(_parcel, event, source, unconfirmed)
        receipt = self._gate.take(
            _sender_key(event.sender), _KIND, parcel, partial(self._commit, job), arrival
        )
        return receipt or Receipt("accepted")

    def receive_usual(self, way: Json, body: bytes, presumed: str | None, arrival: int) -> Receipt | None:
        """For a token that is confirmed in the frame's own transaction, which spares it a query.

        None leaves the body to `receive_body`, which knows what to do about each fault.
        """
        try:
            event = self._read(way, body)
            if not isinstance(event, Ignored) and self._gate.is_clear_for(_sender_key(event.sender)):
                return self._commit(
                    _Job(self._incoming(event, way["server"], way["codec"], arrival), None, presumed)
                )
        except StoreUnavailable as error:
            self._gate.note_fault(error)
        except Exception:
            return None
        return None

    def with_result(self, receipt: Receipt) -> Receipt:
        """Give a deferred event its result, so that it can be read as soon as its sender has the reply."""
        if not receipt.is_deferred:
            return receipt
        assert receipt.device
        assert receipt.event
        try:
            if interpret_now(self._gate.store, receipt.device, receipt.event, _INTERPRET_S):
                return receipt
        except Exception as error:  # The frame is stored, so nothing may refuse it now.
            log.warning("a frame of %s waits for its result: %s", receipt.device, reason_of(error))
        self._wake_background()
        return Receipt("accepted", receipt.device, receipt.event)

    def receive_or_keep(self, event: NetworkEvent, server_name: str) -> None:
        """For a sender that would offer the event again and again if we raised."""
        try:
            if self.receive(event, server_name).is_deferred:
                self._wake_background()
        except StoreUnavailable:
            raise
        except Exception as error:
            self._gate.set_aside(
                _KIND, to_json(_parcel(event, Source(server_name), None)), clock.now(), error
            )

    def keep_unreadable(self, way: Json, body: bytes, reason: str) -> None:
        with suppress(SpoolUnavailable):  # Status shows that.
            unreadable.keep(self._gate.spool, clock.now(), way, reason, body)

    def replay(self, body_id: int, corrected: bytes | None) -> Receipt:
        """With its own time of arrival. It stays in the list unless it is taken."""
        kept = unreadable.find(self._gate.spool, body_id)
        way, body = kept.way, corrected or kept.body
        if way["reader"] == "spool" and corrected:
            raise Invalid("an entry from the spool can only be replayed as it is")
        if way["reader"] == "spool":
            with self._gate.store.write() as connection:
                # The operator now vouches for it, whatever became of its token.
                parcel = from_json(body) | {"unconfirmed": None}
                taken = self._gate.unpackers[way["event"]](connection, parcel, kept.arrival)
            receipt = taken if isinstance(taken, Receipt) else Receipt("noted")
        else:
            receipt = self.receive(self._read(way, body), way.get("server"), way.get("codec"), kept.arrival)
        unreadable.discard(self._gate.spool, body_id)
        return self.with_result(receipt)

    def _read(self, way: Json, body: bytes) -> NetworkEvent:
        servers = self._networks.matching(way["reader"], way.get("server"), None)
        encoding = way.get("encoding") or (
            servers[0].settings.payload_encoding if len(servers) == 1 else None
        )
        return read_body(way["reader"], body, way.get("event"), way.get("is_protobuf", False), encoding)

    def _incoming(self, event: Message, server_name: str | None, codec: str | None, arrival: int) -> Incoming:
        servers = self._networks.matching(event.sender.server, server_name, event.sender.application_id)
        if len(servers) == 1:
            server_name, codec = servers[0].settings.name, codec or servers[0].settings.codec
        return Incoming(event, Source(server_name, codec, library=self.library), arrival)

    def _commit(self, job: _Job) -> Receipt:
        return _raising(outcome_of(self._groups.submit(job), WITHIN_S))

    def _unpack(self, connection: sa.Connection, parcel: Json, arrival: int) -> Receipt:
        source = Source(parcel["server"], parcel["codec"], library=self.library)
        job = _Job(Incoming(unpacked(parcel, get_args(Message)), source, arrival), parcel["unconfirmed"])
        return _raising(*self._take_group(connection, [job]))

    def _take_group(self, connection: sa.Connection, jobs: list[_Job]) -> list[Receipt | Conflict]:
        active = active_callers(connection, {job.presumed for job in jobs if job.presumed})
        outcomes: dict[int, Receipt | Conflict] = {
            place: Conflict("its token had been revoked, which could not be seen while the store was away")
            for place, (incoming, unconfirmed, presumed) in enumerate(jobs)
            if (presumed and presumed not in active)
            or (unconfirmed and was_revoked(connection, unconfirmed, incoming.arrival))
        }
        # So that replicas add new devices in one order, as they lock known ones.
        allowed = sorted(
            (_sender_key(job.incoming.message.sender), place)
            for place, job in enumerate(jobs)
            if place not in outcomes
        )
        taken = take_in(connection, [jobs[place].incoming for _, place in allowed], self._admit)
        for (_, place), outcome in zip(allowed, taken, strict=True):
            outcomes[place] = outcome
            if isinstance(outcome, Receipt) and outcome.outcome == "repeat":
                after_commit(connection, REPEATS.inc)
        return [outcomes[place] for place in range(len(jobs))]

    def _admit(self, connection: sa.Connection) -> None:
        """Counting takes milliseconds in a large fleet, so it is done only now and then, and at the limit."""
        if time.monotonic() >= self._recount_at or self._device_count >= self.most_devices:
            self._device_count = connection.scalar(sa.select(sa.func.count()).select_from(devices)) or 0
            self._recount_at = time.monotonic() + _RECOUNT_S
        if self._device_count >= self.most_devices:
            raise Conflict(
                f"the fleet has {self._device_count:,} devices, so no event may add another; "
                "register this one, or raise max_devices"
            )
        self._device_count += 1


def _sender_key(sender: Sender) -> str:
    return sender.dev_eui or f"{sender.application_id}.{sender.device_id}"


def _raising(outcome: Receipt | Conflict) -> Receipt:
    if isinstance(outcome, Conflict):
        raise outcome
    return outcome


def _parcel(event: NetworkEvent, source: Source, unconfirmed: str | None) -> Json:
    return packed(event) | {"server": source.server, "codec": source.codec, "unconfirmed": unconfirmed}

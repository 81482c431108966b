"""A network server's events, from a webhook or from MQTT."""

import logging
import time
from collections.abc import Callable, Container, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, get_args

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from codec.base import Json
from integrations.network.bodies import TITLES, messages_in, read_body, sender_of
from integrations.network.events import Ignored, MalformedEvent, NetworkEvent, Sender, UnsupportedEncoding
from server.access.tokens import active_callers, was_revoked
from server.base import clock
from server.base.errors import Conflict, Invalid, StoreUnavailable
from server.base.metrics import REPEATS
from server.codecs.library import CodecLibrary
from server.downlinks.networks import NetworkServers
from server.ingest.arrival import Message, Receipt, Source, network_key
from server.ingest.deferred import interpret_now
from server.ingest.pipeline import Incoming, take_in
from server.ingest.spool_entries import SpoolEntry, packed, unpacked
from server.ingest.spooling import WITHIN_S, SpoolingWriter, reason_of
from server.store.group_commit import outcome_of
from server.store.spool import SpoolUnavailable, unreadable
from server.store.tables import devices
from server.store.transaction import after_commit

log = logging.getLogger(__name__)

_KIND = "network event"
_INTERPRET_S = 1.5
_RECOUNT_S = 10
_REVOKED = "its token had been revoked, which could not be seen while the store was away"


class _Job(NamedTuple):
    incoming: Incoming
    #: The digest of a token that the store could not be asked about.
    unconfirmed: str | None = None
    #: The digest of one that it has yet to be asked about.
    presumed: str | None = None

    def may_enter(self, connection: sa.Connection, active: Container[str]) -> bool:
        if self.presumed:
            return self.presumed in active
        return not (self.unconfirmed and was_revoked(connection, self.unconfirmed, self.incoming.arrival))


_Outcome = Receipt | Conflict


class _Body(NamedTuple):
    way: Json
    content: bytes
    presumed: str | None
    arrival: int


class Receiver:
    def __init__(
        self,
        gate: SpoolingWriter,
        networks: NetworkServers,
        most_devices: int,
        library: CodecLibrary,
        wake_background: Callable[[], None],
    ) -> None:
        self.library = library
        self._wake_background = wake_background
        self.most_devices = most_devices
        self._gate = gate
        self._networks = networks
        self._device_count = 0
        self._recount_at = 0.0
        self._groups = gate.store.in_groups(self._take)
        self._bodies = gate.store.in_groups(self._take_bodies)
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
        if self._gate.is_behind:
            return None
        try:
            outcome = outcome_of(self._bodies.submit(_Body(way, body, presumed, arrival)), WITHIN_S)
        except StoreUnavailable as error:
            self._gate.note_fault(error)
            return None
        except Exception:
            return None
        return outcome if isinstance(outcome, Receipt) else None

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
                parcel = SpoolEntry(from_json(body) | {"unconfirmed": None}, kept.arrival)
                (receipt,) = self._gate.unpackers[way["event"]](connection, [parcel]) or [Receipt("noted")]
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

    def _unpack(self, connection: sa.Connection, parcels: list[SpoolEntry]) -> list[Receipt]:
        jobs = []
        for content, arrival in parcels:
            source = Source(content["server"], content["codec"], library=self.library)
            incoming = Incoming(unpacked(content, get_args(Message)), source, arrival)
            jobs.append(_Job(incoming, content["unconfirmed"]))
        return [_raising(outcome) for outcome in self._take(connection, jobs, keeps_order=True)]

    def _take_bodies(self, connection: sa.Connection, bodies: list[_Body]) -> list[_Outcome | None]:
        """Read in a row, they take less time than each would on its own request's thread."""
        jobs = [self._job_of(body) for body in bodies]
        outcomes = iter(self._take(connection, [job for job in jobs if job]))
        return [next(outcomes) if job else None for job in jobs]

    def _job_of(self, body: _Body) -> _Job | None:
        way = body.way
        with suppress(MalformedEvent, UnsupportedEncoding):
            if not isinstance(event := self._read(way, body.content), Ignored):
                return _Job(
                    self._incoming(event, way["server"], way["codec"], body.arrival), None, body.presumed
                )
        return None

    def _take(
        self, connection: sa.Connection, jobs: Sequence[_Job], keeps_order: bool = False
    ) -> list[_Outcome]:
        active = active_callers(connection, {job.presumed for job in jobs if job.presumed})
        allowed = [
            (place, job.incoming) for place, job in enumerate(jobs) if job.may_enter(connection, active)
        ]
        if not keeps_order:
            # Replicas then add new devices in one order, as they lock known ones.
            allowed.sort(key=lambda pair: _sender_key(pair[1].message.sender))
        taken = take_in(connection, [incoming for _, incoming in allowed], self._admit)
        if repeats := sum(isinstance(one, Receipt) and one.outcome == "repeat" for one in taken):
            after_commit(connection, partial(REPEATS.inc, repeats))
        outcomes = {place: outcome for (place, _), outcome in zip(allowed, taken, strict=True)}
        return [outcomes.get(place) or Conflict(_REVOKED) for place in range(len(jobs))]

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
    return sender.dev_eui or network_key(sender) or ""


def _raising(outcome: _Outcome) -> Receipt:
    if isinstance(outcome, Conflict):
        raise outcome
    return outcome


def _parcel(event: NetworkEvent, source: Source, unconfirmed: str | None) -> Json:
    return packed(event) | {"server": source.server, "codec": source.codec, "unconfirmed": unconfirmed}

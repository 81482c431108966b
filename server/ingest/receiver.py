"""Receiving a network server's messages, from a webhook or from MQTT.

The caller's thread parses the body and puts the message on the commit queue. The queue's thread runs
`pipeline.ingest` for all waiting messages in one transaction, and the caller returns once that is on disk.
"""

import logging
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple, get_args

import sqlalchemy as sa
from pydantic_core import from_json, to_json

from codec.base import Json
from integrations.network.bodies import TITLES, detect_server_kind, read_body, split_messages
from integrations.network.events import Ignored, MalformedEvent, NetworkEvent, Sender
from server.access.tokens import TokenRevoked
from server.base import clock
from server.base.errors import Conflict, Invalid, StoreUnavailable
from server.base.metrics import REPEATS
from server.codecs.library import CodecLibrary
from server.downlinks.networks import NetworkServers
from server.ingest.arrival import Incoming, Message, Receipt, Source
from server.ingest.deferred import interpret_now
from server.ingest.pipeline import ingest
from server.ingest.reading import network_key
from server.ingest.refused_messages import Keep, RefusedMessages
from server.ingest.spool_entries import SpoolEntry, dump_record, load_record
from server.ingest.spooling import STORE_TIMEOUT_S, SpoolingWriter, reason_of
from server.model.webhook import WebhookParams
from server.store.after_commit import after_commit
from server.store.devices import count_devices
from server.store.group_commit import result_within
from server.store.spool import SpoolUnavailable, unreadable
from server.store.tokens import revocation_times

log = logging.getLogger(__name__)

#: The kind of its entries in the spool.
_SPOOL_KIND = "network event"
#: How long a webhook's reply waits for a script.
_INTERPRET_S = 1.5
_RECOUNT_S = 10


class _Job(NamedTuple):
    incoming: Incoming
    #: The digest of the sender's token, if only the local copy of the tokens has confirmed it so far.
    token: str | None = None


class Receiver:
    def __init__(
        self,
        writer: SpoolingWriter,
        networks: NetworkServers,
        max_devices: int,
        library: CodecLibrary,
        wake_redecoding: Callable[[], None],
    ) -> None:
        self.library = library
        self.max_devices = max_devices
        self._writer = writer
        self._networks = networks
        self._wake_redecoding = wake_redecoding
        self._device_count = 0
        self._recount_at = 0.0
        self._queue = writer.store.commit_queue(self._ingest_group)
        writer.handlers[_SPOOL_KIND] = self._ingest_spooled

    def split_body(self, params: WebhookParams, body: bytes) -> list[bytes]:
        """Return a webhook's messages. A list that is too long is kept whole for an operator, and refused."""
        assert params["reader"] != "spool"
        try:
            return split_messages(params["reader"], body)
        except MalformedEvent as error:
            self.keep_unreadable(params, body, str(error))
            raise

    def receive_body(
        self, params: WebhookParams, body: bytes, token: str | None = None, keep: Keep | None = None
    ) -> Receipt:
        """Parse and store one message. A body that cannot be stored is kept for an operator, and refused."""
        keep = keep or self.keep_unreadable
        try:
            return self.receive(
                self._parse(params, body), params.get("server"), params.get("codec"), token=token
            )
        except (StoreUnavailable, TokenRevoked):
            raise
        except Exception as error:
            meant = detect_server_kind(body, params["reader"]) if isinstance(error, MalformedEvent) else None
            if meant is None or meant == params["reader"]:
                keep(params, body, reason_of(error))
                raise
            reason = f"this is a message of {TITLES[meant]}: post it to /v1/webhooks/{meant}. Here: {error}"
            # It is kept under the right kind of server, so that a replay can read it.
            params = params | {"reader": meant, "server": None}
            with RefusedMessages(keep) as keep_message:
                for message in self.split_body(params, body):
                    keep_message(params, message, reason)
            raise MalformedEvent(reason) from None

    def receive(
        self,
        event: NetworkEvent,
        server_name: str | None = None,
        codec: str | None = None,
        received_at: int | None = None,
        token: str | None = None,
    ) -> Receipt:
        """Store a parsed message, and return once it is on disk, in the store or in the spool.

        `token` is the digest of a token that the store has yet to confirm.
        """
        if isinstance(event, Ignored):
            return Receipt("ignored", reason=event.reason)
        incoming = Incoming(event, self._source(event.sender, server_name, codec), received_at or clock.now())
        job = _Job(incoming, token)
        receipt = self._writer.write(
            _sender_key(event.sender),
            _SPOOL_KIND,
            content=lambda: _spool_content(event, incoming.source, token),
            commit=lambda: _receipt_of(result_within(self._queue.submit(job), STORE_TIMEOUT_S)),
            received_at=incoming.received_at,
        )
        return receipt or Receipt("accepted")

    def receive_or_set_aside(self, event: NetworkEvent, server_name: str) -> None:
        """Store a message from a broker, which would deliver it again and again if we refused it."""
        try:
            if self.receive(event, server_name).is_deferred:
                self._wake_redecoding()
        except StoreUnavailable:
            raise
        except Exception as error:
            body = to_json(_spool_content(event, Source(server_name), None))
            self._writer.set_aside(_SPOOL_KIND, body, clock.now(), error)

    def wait_for_result(self, receipt: Receipt) -> Receipt:
        """Run a deferred event's script, so that the sender can read its result as soon as we reply."""
        if not receipt.is_deferred:
            return receipt
        assert receipt.device
        assert receipt.event
        try:
            if interpret_now(self._writer.store, receipt.device, receipt.event, _INTERPRET_S):
                return receipt
        except Exception as error:  # The frame is stored, so it must not be refused now.
            log.warning("a frame of %s waits for its result: %s", receipt.device, reason_of(error))
        self._wake_redecoding()
        return Receipt("accepted", receipt.device, receipt.event)

    def keep_unreadable(self, params: WebhookParams, body: bytes, reason: str) -> None:
        with suppress(SpoolUnavailable):  # The service's status reports that.
            unreadable.add(self._writer.spool, clock.now(), params, reason, body)

    def replay(self, body_id: int, corrected: bytes | None) -> Receipt:
        """Receive an unreadable body again, with its first time of arrival. On failure it stays listed."""
        kept = unreadable.find(self._writer.spool, body_id)
        params = kept.params
        if params["reader"] != "spool":
            event = self._parse(params, corrected or kept.body)
            receipt = self.receive(event, params.get("server"), params.get("codec"), kept.received_at)
        elif corrected:
            raise Invalid("an entry from the spool can only be replayed as it is")
        else:
            # The operator's request now authorises it, even if its token was revoked.
            entry = SpoolEntry(from_json(kept.body) | {"unconfirmed": None}, kept.received_at)
            with self._writer.store.write() as connection:
                handler = self._writer.handlers[params["event"] or ""]
                (receipt,) = handler(connection, [entry]) or [Receipt("noted")]
        unreadable.discard(self._writer.spool, body_id)
        return self.wait_for_result(receipt)

    def _parse(self, params: WebhookParams, body: bytes) -> NetworkEvent:
        kind, encoding = params["reader"], params.get("encoding")
        assert kind != "spool"
        if not encoding and len(servers := self._networks.matching(kind, params.get("server"), None)) == 1:
            encoding = servers[0].settings.payload_encoding
        return read_body(kind, body, params.get("event"), params.get("is_protobuf", False), encoding)

    def _source(self, sender: Sender, server_name: str | None, codec: str | None) -> Source:
        servers = self._networks.matching(sender.server, server_name, sender.application_id)
        if len(servers) == 1:
            server_name, codec = servers[0].settings.name, codec or servers[0].settings.codec
        return Source(server_name, codec, library=self.library)

    def _ingest_group(self, connection: sa.Connection, jobs: list[_Job]) -> list[Receipt | Conflict]:
        # Sorted by device, so that replicas add new devices in the same order and cannot deadlock.
        order = sorted(range(len(jobs)), key=lambda index: _sender_key(jobs[index].incoming.message.sender))
        outcomes = dict(zip(order, self._ingest(connection, [jobs[index] for index in order]), strict=True))
        return [outcomes[index] for index in range(len(jobs))]

    def _ingest_spooled(self, connection: sa.Connection, entries: list[SpoolEntry]) -> list[Receipt]:
        jobs = []
        for content, received_at in entries:
            source = Source(content["server"], content["codec"], library=self.library)
            incoming = Incoming(load_record(content, get_args(Message)), source, received_at)
            jobs.append(_Job(incoming, content["unconfirmed"]))
        return [_receipt_of(outcome) for outcome in self._ingest(connection, jobs)]

    def _ingest(self, connection: sa.Connection, jobs: Sequence[_Job]) -> list[Receipt | Conflict]:
        """Run the pipeline for the messages whose token was still valid when they arrived."""
        revoked_at = revocation_times(connection, {job.token for job in jobs if job.token})
        refused = [
            job.token in revoked_at and revoked_at[job.token] <= job.incoming.received_at for job in jobs
        ]
        valid = [job.incoming for job, is_refused in zip(jobs, refused, strict=True) if not is_refused]
        outcomes = ingest(connection, valid, self._admit_device)
        if repeats := sum(
            isinstance(outcome, Receipt) and outcome.outcome == "repeat" for outcome in outcomes
        ):
            after_commit(connection, partial(REPEATS.inc, repeats))
        remaining = iter(outcomes)
        return [TokenRevoked() if is_refused else next(remaining) for is_refused in refused]

    def _admit_device(self, connection: sa.Connection) -> None:
        """Count a new device, or raise Conflict if the fleet is full."""
        # Counting a large fleet takes milliseconds, so it is done only now and then, and at the limit.
        if time.monotonic() >= self._recount_at or self._device_count >= self.max_devices:
            self._device_count = count_devices(connection)
            self._recount_at = time.monotonic() + _RECOUNT_S
        if self._device_count >= self.max_devices:
            raise Conflict(
                f"the fleet has {self._device_count:,} devices, so no event may add another; "
                "register this one, or raise max_devices"
            )
        self._device_count += 1


def _sender_key(sender: Sender) -> str:
    return sender.dev_eui or network_key(sender) or ""


def _receipt_of(outcome: Receipt | Conflict) -> Receipt:
    if isinstance(outcome, Conflict):
        raise outcome
    return outcome


def _spool_content(event: NetworkEvent, source: Source, token: str | None) -> Json:
    return dump_record(event) | {"server": source.server, "codec": source.codec, "unconfirmed": token}

"""What one event of a network server does to its device."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import sqlalchemy as sa

from codec.base import CodecError, Json
from integrations.network.events import DownlinkReport, Heard, Join, Sender, Uplink
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.base.steps import Steps
from server.codecs.library import CodecLibrary
from server.conditions.evaluation import note_imported
from server.devices.codec_choice import could_replace, identified_codec, offer_codec
from server.devices.merging import absorb_placeholder
from server.devices.network_routes import rivals
from server.downlinks import network_reports
from server.ingest.decoding import give_result, store_event
from server.ingest.repeats import find_original, record_join
from server.ingest.sequence import CLOCK_SLACK, place_join, place_uplink
from server.ingest.stale_batches import redecode_batch
from server.model.device import CodecSource, Device
from server.model.event import Event
from server.store.devices import device_on_route
from server.store.downlinks import release_next

Message = Uplink | Join | Heard | DownlinkReport


@dataclass(frozen=True)
class Receipt:
    outcome: Literal["stored", "repeat", "noted", "ignored", "accepted"]
    device: str | None = None
    event: int | None = None
    reason: str | None = None
    #: The event is stored, but has no result yet.
    is_deferred: bool = False


@dataclass(frozen=True)
class Source:
    """The way an event came."""

    #: The configured network server's name.
    server: str | None = None
    #: The codec for devices that name none.
    codec: str | None = None
    #: Imported events leave the ledger alone.
    is_history: bool = False
    library: CodecLibrary = field(default_factory=CodecLibrary)


class Arrival:
    """One event's work on its locked device."""

    def __init__(self, connection: sa.Connection, device: Device, arrival: int, source: Source) -> None:
        self.connection = connection
        self.device = device
        self.arrival = arrival
        self.source = source
        self.warnings: list[str] = []
        self.made_events_stale = False

    def take(self, message: Message, time: int) -> Steps[Event | Receipt]:
        if time == self.arrival and message.time and (stated := clock.from_datetime(message.time)) != time:
            self.warnings.append(
                f"the network's time {clock.rfc3339(stated)} is in the future, so the time of arrival is used"
            )
        self._note_route(message, time)
        if isinstance(message, DownlinkReport):
            network_reports.note_report(self.connection, self.device, message)
            if message.step != "acknowledged":  # Only that one comes from the device itself.
                return Receipt("noted", self.device.id)
            message = Heard(message.sender, message.time)
        if self.source.is_history and self.device.last_seen is None:
            note_imported(self.device)

        receipt: Event | Receipt = Receipt("noted", self.device.id)
        if isinstance(message, Uplink):
            receipt = yield from self._store(message, time)
        else:
            is_newest = self._is_newest_by_date(time)
            self._note_heard(message, time, is_newest)
            if isinstance(message, Join):
                if record_join(self.connection, self.device, time):
                    place_join(self.connection, self.device, [message.dev_addr, message.session_key_id], time)
                    self.device.last_join = max(self.device.last_join or 0, time)
                if is_newest and not self.source.is_history:
                    network_reports.note_join(self.connection, self.device)
        if self.made_events_stale:
            # The first batch is done before we answer; the background takes the rest.
            redecode_batch(self.connection, self.device)
        return receipt

    def _store(self, uplink: Uplink, time: int) -> Steps[Event | Receipt]:
        device = self.device
        event = device.next_event(time, uplink.payload, self._origin(uplink), uplink.f_port, uplink.f_cnt)
        event.received_at = self.arrival
        if (original := find_original(self.connection, event)) is not None:
            self._note_heard(uplink, time, self._is_newest_by_date(time))
            return Receipt("repeat", device.id, original)
        yield
        place_uplink(self.connection, device, event)
        yield
        is_newest = self._is_newest_by_date(time) if uplink.simulated else not event.origin.get("late")
        self._note_heard(uplink, time, is_newest)
        if self.warnings:
            event.origin["warnings"] = list(
                dict.fromkeys([*event.origin.get("warnings", ()), *self.warnings])
            )
        if device.codec is None and not uplink.encrypted:
            self._offer_codec(identified_codec(uplink.payload), "identification")
        with suppress(CodecError):  # The frame's error then says that its codec is missing.
            self.source.library.keep(self.connection, device.codec)
        yield
        give_result(self.connection, device, event)
        yield
        self.made_events_stale |= store_event(self.connection, device, event)
        return event

    def _is_newest_by_date(self, time: int) -> bool:
        return time >= self._last_seen()

    def _last_seen(self) -> int:
        """One that lies in the future came from a clock that was wrong."""
        last_seen = self.device.last_seen or 0
        return last_seen if last_seen <= clock.now() + MAX_CLOCK_LEAD else 0

    def _note_heard(self, message: Uplink | Join | Heard, time: int, is_newest: bool) -> None:
        device = self.device
        if is_newest:
            self._note_sender(message.sender)
            if not (isinstance(message, Uplink) and message.simulated):
                # A clock that was set back must not make a device that sends look silent.
                is_misdated = time < self._last_seen() - CLOCK_SLACK and not self.source.is_history
                device.last_seen = max(self._last_seen(), self.arrival if is_misdated else time)
            if not isinstance(message, Join) and message.radio:
                device.radio = dict(message.radio)
        if is_newest or device.codec is None:
            self._offer_codec(_codec_tag(message.sender), "tag")
            if product := message.sender.product:
                self._offer(partial(self.source.library.name_for, self.connection, product), "model")
            self._offer_codec(self.source.codec, "webhook")

    def _note_route(self, message: Message, time: int) -> None:
        device, key = self.device, network_key(message.sender)
        if key is None or (
            key != device.network_key and time < (device.network_seen or device.last_seen or 0)
        ):
            return
        if is_new_route(device, message.sender):
            device.network_key = key
            self.made_events_stale |= absorb_placeholder(self.connection, device)
            latest = max(rivals(self.connection, device).values(), default=0)
            # The newcomer has the route, unless this is old news of it.
            is_joining = isinstance(message, Join) and not self.source.is_history and not device.frame_count
            if time >= latest - (clock.DAY if is_joining else 0):
                time = max(time, latest + 1)
        device.network_seen = max(device.network_seen or 0, time)

    def _origin(self, uplink: Uplink) -> Json:
        origin = {
            "network": _address(uplink.sender) | uplink.ids,
            "radio": uplink.radio,
            "warnings": [*uplink.warnings, *self.warnings],
            "encrypted": uplink.encrypted,
            "simulated": uplink.simulated,
            "imported": self.source.is_history,
        }
        return {key: value for key, value in origin.items() if value}

    def _note_sender(self, sender: Sender) -> None:
        known = self.device.network or {}
        kept = known if known.get("server") == sender.server else {}
        described = {"name": sender.name, "tags": sender.tags}
        network = kept | _address(sender) | {k: v for k, v in described.items() if v is not None}
        if self.source.server or network.get("application_id") != known.get("application_id"):
            network["server_name"] = self.source.server
        self.device.network = network
        if network != known and not self.source.is_history:
            release_next(self.connection, self.device.id)  # It may have waited for a way to the device.

    def _offer_codec(self, spelling: str | None, source: CodecSource) -> None:
        if spelling:
            library, is_known = self.source.library, spelling == self.device.codec
            self._offer(lambda: spelling if is_known else library.named(self.connection, spelling), source)

    def _offer(self, find: Callable[[], str | None], source: CodecSource) -> None:
        try:
            if could_replace(self.device, source) and (name := find()):
                self.source.library.keep(self.connection, name)
                self.made_events_stale |= offer_codec(self.connection, self.device, name, source)
        except CodecError as error:
            # Refusing would lose the frame, and can get the whole webhook disabled.
            self.warnings.append(f"the {source}'s codec was ignored: {error}")


def is_new_route(device: Device, sender: Sender) -> bool:
    """Then it may take the route from another device, or turn out to be that device."""
    key = network_key(sender)
    return key is not None and (key != device.network_key or "is_judged" not in device.condition_state)


def device_id_of(connection: sa.Connection, sender: Sender) -> str:
    if sender.dev_eui:
        return sender.dev_eui
    key = network_key(sender)
    assert key is not None, "a sender has a DevEUI or both of its network IDs"
    return device_on_route(connection, key) or key


def network_key(sender: Sender) -> str | None:
    return (
        f"{sender.application_id}.{sender.device_id}" if sender.application_id and sender.device_id else None
    )


def _address(sender: Sender) -> Json:
    address = {
        "server": sender.server,
        "application_id": sender.application_id,
        "device_id": sender.device_id,
    }
    return {key: value for key, value in address.items() if value}


def _codec_tag(sender: Sender) -> str | None:
    return next((value for key, value in (sender.tags or {}).items() if key.lower() == "codec"), None)

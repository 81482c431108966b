"""Taking in a network server's event, whichever way it came."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import Literal

import sqlalchemy as sa

from codec.base import Json
from codec.registry import codec_named
from integrations.network.events import DownlinkReport, Heard, Ignored, Join, NetworkEvent, Sender, Uplink
from server.base import clock
from server.devices.codec_choice import identified_codec, offer_codec
from server.devices.device import CodecSource, Device
from server.fleet.changing import changing_device
from server.ledger import network_reports
from server.ledger.entries import release_next
from server.pipeline.derive import record_event
from server.pipeline.rederive import rederive_batch
from server.pipeline.repeats import find_original, record_join
from server.store import Store
from server.store.tables import devices

#: A frame from further in the future would hide all true ones until then.
MAX_CLOCK_LEAD = clock.DAY


@dataclass(frozen=True)
class Receipt:
    outcome: Literal["stored", "repeat", "noted", "ignored"]
    device: str | None = None
    event: int | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Source:
    """The way an event came."""

    #: The configured network server's name.
    server: str | None = None
    #: The codec for devices that name none.
    codec: str | None = None
    #: Imported events leave the ledger alone.
    is_history: bool = False


def ingest(store: Store, message: NetworkEvent, source: Source) -> Receipt:
    """Return once the event is committed; raise StoreUnavailable if it was not."""
    if isinstance(message, Ignored):
        return Receipt("ignored", reason=message.reason)
    return store.commit(partial(take_in, message=message, source=source, arrival=clock.now()))


def take_in(
    connection: sa.Connection, message: Uplink | Join | Heard | DownlinkReport, source: Source, arrival: int
) -> Receipt:
    with changing_device(connection, _device_id(connection, message.sender)) as device:
        return _Arrival(connection, device, arrival, source).take(message)


class _Arrival:
    """One event's work on its locked device."""

    def __init__(self, connection: sa.Connection, device: Device, arrival: int, source: Source) -> None:
        self.connection = connection
        self.device = device
        self.arrival = arrival
        self.source = source
        self.warnings: list[str] = []
        self.made_events_stale = False

    def take(self, message: Uplink | Join | Heard | DownlinkReport) -> Receipt:
        time = self._believable(message.time)
        if isinstance(message, DownlinkReport):
            network_reports.note_report(self.connection, self.device, message)
            if message.step != "acknowledged":  # Only that one comes from the device itself.
                return Receipt("noted", self.device.id)
            message = Heard(message.sender, message.time)
        is_newest = time >= (self.device.last_seen or 0)
        if is_newest:
            self._note_sender(message.sender)
            if not (isinstance(message, Uplink) and message.simulated):
                self.device.last_seen = time
            if not isinstance(message, Join) and message.radio:
                self.device.radio = message.radio
        if is_newest or self.device.codec is None:
            self._offer_codec(self.source.codec, "webhook")
            self._offer_codec(_codec_tag(message.sender), "tag")

        receipt = Receipt("noted", self.device.id)
        if isinstance(message, Join):
            record_join(self.connection, self.device, time)
            if is_newest and not self.source.is_history:
                network_reports.note_join(self.connection, self.device)
        elif isinstance(message, Uplink):
            receipt = self._store(message, time)
        if self.made_events_stale:
            # The first batch is done before we answer; the background takes the rest.
            rederive_batch(self.connection, self.device)
        return receipt

    def _store(self, uplink: Uplink, time: int) -> Receipt:
        device = self.device
        event = device.next_event(time, uplink.payload, self._origin(uplink), uplink.f_port, uplink.f_cnt)
        if (original := find_original(self.connection, event)) is not None:
            return Receipt("repeat", device.id, original)
        if device.codec is None and not uplink.encrypted:
            self._offer_codec(identified_codec(uplink.payload), "identification")
        self.made_events_stale |= record_event(self.connection, device, event)
        return Receipt("stored", device.id, event.id)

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

    def _believable(self, stated: datetime | None) -> int:
        if stated is None:
            return self.arrival
        time = clock.from_datetime(stated)
        if time > self.arrival + MAX_CLOCK_LEAD:
            self.warnings.append(
                f"the network's time {clock.rfc3339(time)} is in the future, so the time of arrival is used"
            )
            return self.arrival
        return time

    def _note_sender(self, sender: Sender) -> None:
        known = self.device.network or {}
        kept = known if known.get("server") == sender.server else {}
        described = {"name": sender.name, "tags": sender.tags}
        network = kept | _address(sender) | {k: v for k, v in described.items() if v is not None}
        if self.source.server or network.get("application_id") != known.get("application_id"):
            network["server_name"] = self.source.server
        self.device.network = network
        self.device.network_key = _network_key(sender) or self.device.network_key
        if network != known and not self.source.is_history:
            release_next(self.connection, self.device.id)  # It may have waited for a way to the device.

    def _offer_codec(self, spelling: str | None, source: CodecSource) -> None:
        if not spelling:
            return
        try:
            name = codec_named(spelling)
        except ValueError as error:
            # Refusing would lose the frame, and can get the whole webhook disabled.
            self.warnings.append(f"the {source}'s codec was ignored: {error}")
        else:
            self.made_events_stale |= offer_codec(self.connection, self.device, name, source)


def _device_id(connection: sa.Connection, sender: Sender) -> str:
    if sender.dev_eui:
        return sender.dev_eui
    key = _network_key(sender)
    assert key is not None, "a sender has a DevEUI or both of its network IDs"
    known = sa.select(devices.c.id).where(devices.c.network_key == key)
    return connection.scalar(known.order_by(devices.c.last_seen.desc().nulls_last()).limit(1)) or key


def _network_key(sender: Sender) -> str | None:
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

"""What a network server's message says about its device: when it was heard, its name, tags and codec."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sqlalchemy as sa

from codec.base import CodecError
from integrations.network.events import Heard, Sender, Uplink
from server.conditions.silence import note_heard
from server.devices.codec_choice import could_replace, identified_codec, offer_codec
from server.families.network_readings import network_battery
from server.ingest.arrival import Arrival
from server.ingest.sequence import CLOCK_SLACK
from server.model.device import CodecSource, Device, DeviceNetwork
from server.model.event import Event
from server.model.frame_loss import count_frame, count_frame_without_payload, frame_loss
from server.model.origin import NetworkAddress
from server.store.downlinks import release_next


def note_sender(connection: sa.Connection, arrival: Arrival, is_newest: bool) -> None:
    """Update the device from the message. An older message can only give it a codec, if it has none."""
    device, message = arrival.device, arrival.message
    if is_newest:
        _note_network(connection, arrival)
        if not (isinstance(message, Uplink) and message.simulated):
            _note_last_seen(arrival)
        if isinstance(message, Uplink | Heard) and message.radio:
            device.radio = message.radio
    if isinstance(message, Heard) and message.radio and is_newest:
        count_frame_without_payload(device)
    if isinstance(message, Uplink | Heard) and message.battery_percent is not None:
        _note_battery(device, arrival.time, message.battery_percent)
    if is_newest or device.codec is None:
        _offer_name(connection, arrival, codec_tag(message.sender), "tag")
        if product := message.sender.product:
            _offer(
                connection, arrival, partial(arrival.source.library.name_for, connection, product), "model"
            )
        _offer_name(connection, arrival, arrival.source.codec, "webhook")


def note_uplink(connection: sa.Connection, arrival: Arrival, event: Event) -> None:
    """Update the device from a new frame that has been put in order, and add any warnings to the event."""
    # A simulated uplink has no counter, so only its time can show whether it is the newest.
    is_newest = arrival.is_newest_by_time() if event.origin.get("simulated") else not event.is_late
    note_sender(connection, arrival, is_newest)
    if not event.origin.get("simulated"):
        _add_network_readings(arrival.device, event)
    if arrival.warnings:
        event.origin["warnings"] = list(dict.fromkeys([*event.origin.get("warnings", ()), *arrival.warnings]))


def choose_codec(connection: sa.Connection, arrival: Arrival, event: Event) -> None:
    """Make the device's codec ready for a frame. A device without one gets the codec that recognises it."""
    if arrival.device.codec is None and not event.origin.get("encrypted"):
        _offer_name(connection, arrival, identified_codec(event.payload), "identification")
    with suppress(CodecError):  # The frame's error then says that its codec is missing.
        arrival.source.library.store_copy(connection, arrival.device.codec)


def address_of(sender: Sender) -> NetworkAddress:
    address = NetworkAddress(server=sender.server)
    if sender.application_id:
        address["application_id"] = sender.application_id
    if sender.device_id:
        address["device_id"] = sender.device_id
    return address


def _note_battery(device: Device, time: int, percent: float) -> None:
    if "battery" not in device.condition_state or device.condition_state["battery"][0] <= time:
        device.condition_state["battery"] = (time, round(percent, 1))


def _add_network_readings(device: Device, event: Event) -> None:
    """Keep the frame loss and a new battery level with the frame, so that they have a history."""
    if event.f_cnt is not None:
        count_frame(device, event.f_cnt, event.is_late)
    if event.is_late:
        return
    if (loss := frame_loss(device)) is not None:
        event.origin["frame_loss"] = loss
    if (battery := network_battery(device)) and battery.time >= device.newest_frame:
        event.origin["battery"] = battery.value


def _note_last_seen(arrival: Arrival) -> None:
    last_seen = arrival.last_seen()
    # A network clock that was set back must not make a device that is sending look silent.
    is_misdated = arrival.time < last_seen - CLOCK_SLACK and not arrival.source.is_history
    time = max(last_seen, arrival.received_at if is_misdated else arrival.time)
    if not arrival.source.is_history:
        note_heard(arrival.device, time, arrival.received_at)
    arrival.device.last_seen = time


def _note_network(connection: sa.Connection, arrival: Arrival) -> None:
    device, sender, source = arrival.device, arrival.message.sender, arrival.source
    before = device.network or DeviceNetwork()
    still_valid = before if before.get("server") == sender.server else DeviceNetwork()
    if device.is_multicast and not (isinstance(arrival.message, Uplink) and arrival.message.simulated):
        # A group never sends. With the group's address, this device's packets would reach all members.
        still_valid = DeviceNetwork()
    network: DeviceNetwork = {**still_valid, **address_of(sender)}
    # The Things Stack's messages name a device only by its ID, which must not replace an imported name.
    is_known_id = "name" in network and sender.name == sender.device_id == still_valid.get("device_id")
    if sender.name is not None and not is_known_id:
        network["name"] = sender.name
    if sender.tags is not None:
        network["tags"] = sender.tags
    if source.server or network.get("application_id") != before.get("application_id"):
        network["server_name"] = source.server
    device.network = network
    if network != before and not source.is_history:
        release_next(connection, device.id)  # A downlink may have been waiting for a route to the device.


def codec_tag(sender: Sender) -> str | None:
    """Return the value of the device's `codec` tag on the network server, if it has one."""
    return next((value for key, value in (sender.tags or {}).items() if key.lower() == "codec"), None)


def _offer_name(connection: sa.Connection, arrival: Arrival, name: str | None, source: CodecSource) -> None:
    """Offer the codec with this name, as a person typed it."""
    if name and name == arrival.device.codec:
        _offer(connection, arrival, lambda: name, source)
    elif name:
        _offer(connection, arrival, partial(arrival.source.library.resolve_name, connection, name), source)


def _offer(
    connection: sa.Connection, arrival: Arrival, find_name: Callable[[], str | None], source: CodecSource
) -> None:
    """Give the device the codec that `find_name` finds, unless a stronger source has chosen one."""
    try:
        if could_replace(arrival.device, source) and (name := find_name()):
            arrival.source.library.store_copy(connection, name)
            arrival.made_events_stale |= offer_codec(connection, arrival.device, name, source)
    except CodecError as error:
        # Refusing would lose the frame, and the network server might disable the whole webhook.
        arrival.warnings.append(f"the {source}'s codec was ignored: {error}")

"""The first step for a network server's message: find its device, and make an event of an uplink.

Joins, downlink reports and other messages without a frame are dealt with here completely.
"""

import sqlalchemy as sa

from integrations.network.events import DownlinkReport, Join, Sender, Uplink
from server.base import clock
from server.base.clock import MAX_CLOCK_LEAD
from server.base.errors import Conflict
from server.conditions.evaluation import note_imported
from server.devices.changes import Admit, DeviceBatch
from server.devices.merging import absorb_placeholder
from server.devices.network_routes import rivals
from server.downlinks import network_reports
from server.ingest.arrival import Arrival, Incoming
from server.ingest.sender import address_of, note_sender
from server.ingest.sequence import order_join
from server.model.device import Device
from server.model.event import Event
from server.model.origin import Origin, UplinkNetwork
from server.store.devices import device_on_route
from server.store.repeats import insert_join


def read_message(batch: DeviceBatch, incoming: Incoming, admit: Admit | None) -> Arrival | Conflict:
    """Return the message with its locked device, or the reason why it is refused."""
    message, source, received_at = incoming
    try:
        device = _open_device(batch, message.sender, admit)
    except Conflict as refusal:
        return refusal
    time = received_at if message.time is None else clock.from_datetime(message.time)
    arrival = Arrival(message, source, received_at, device, time)
    if time > received_at + MAX_CLOCK_LEAD:
        arrival.time = received_at
        arrival.warnings.append(
            f"the network's time {clock.rfc3339(time)} is in the future, so the time of arrival is used"
        )
    _note_route(batch, arrival)
    if isinstance(message, DownlinkReport):
        network_reports.note_report(batch.connection, device, message)
        if message.step != "acknowledged":  # Only an acknowledgement comes from the device itself.
            return arrival
    if source.is_history and device.last_seen is None:
        note_imported(device)
    if isinstance(message, Uplink):
        arrival.event = _new_event(arrival, message)
    else:
        is_newest = arrival.is_newest_by_time()
        note_sender(batch.connection, arrival, is_newest)
        if isinstance(message, Join):
            _note_join(batch.connection, arrival, message, is_newest)
    return arrival


def may_affect_other_devices(batch: DeviceBatch, sender: Sender) -> bool:
    """Return whether a message may belong to any device, merge two, or take over another's route."""
    return sender.dev_eui is None or _is_new_route(batch.get(sender.dev_eui), sender)


def network_key(sender: Sender) -> str | None:
    """Return `APPLICATION.DEVICE`, by which some network servers address a device."""
    if sender.application_id and sender.device_id:
        return f"{sender.application_id}.{sender.device_id}"
    return None


def _open_device(batch: DeviceBatch, sender: Sender, admit: Admit | None) -> Device:
    """Return the sender's device, adding it if it is new. Raises Conflict if it is refused."""
    device_id = sender.dev_eui
    if not device_id:
        key = network_key(sender)
        assert key is not None, "a sender has a DevEUI or both of its network IDs"
        device_id = device_on_route(batch.connection, key) or key
    if (known := batch.find(device_id)) is None:
        if admit:
            admit(batch.connection)
        batch.add([device_id])
    elif known.link:
        raise Conflict(f"{device_id} is a wired device, which no network server can speak for")
    return batch.open(device_id)


def _is_new_route(device: Device | None, sender: Sender) -> bool:
    key = network_key(sender)
    if key is None:
        return False
    # A device from an earlier release may have a placeholder that was never merged.
    return device is None or key != device.network_key or "is_judged" not in device.condition_state


def _note_route(batch: DeviceBatch, arrival: Arrival) -> None:
    """Record the network IDs under which the device was heard. They can pass from one device to another."""
    device, message, time = arrival.device, arrival.message, arrival.time
    key = network_key(message.sender)
    if key is None or (key != device.network_key and time < (device.network_seen or device.last_seen or 0)):
        return
    if _is_new_route(device, message.sender):
        device.network_key = key
        arrival.made_events_stale |= absorb_placeholder(batch, device)
        latest = max(rivals(batch.connection, device).values(), default=0)
        # This device takes over the route, unless the message is older than another device's use of it.
        is_first_join = isinstance(message, Join) and not arrival.source.is_history and not device.frame_count
        if time >= latest - (clock.DAY if is_first_join else 0):
            time = max(time, latest + 1)
    device.network_seen = max(device.network_seen or 0, time)


def _note_join(connection: sa.Connection, arrival: Arrival, join: Join, is_newest: bool) -> None:
    device = arrival.device
    if insert_join(connection, device, arrival.time):
        order_join(connection, device, [join.dev_addr, join.session_key_id], arrival.time)
        device.last_join = max(device.last_join or 0, arrival.time)
    if is_newest and not arrival.source.is_history:
        network_reports.note_join(connection, device)


def _new_event(arrival: Arrival, uplink: Uplink) -> Event:
    network: UplinkNetwork = {**address_of(uplink.sender), **uplink.ids}
    origin = Origin(network=network)
    if uplink.radio:
        origin["radio"] = uplink.radio
    if warnings := [*uplink.warnings, *arrival.warnings]:
        origin["warnings"] = warnings
    if uplink.encrypted:
        origin["encrypted"] = True
    if uplink.simulated:
        origin["simulated"] = True
    if arrival.source.is_history:
        origin["imported"] = True
    event = arrival.device.next_event(arrival.time, uplink.payload, origin, uplink.f_port, uplink.f_cnt)
    event.received_at = arrival.received_at
    return event

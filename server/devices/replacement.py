"""Saying that one device replaces another. It continues that one's points, settings and gas compartment."""

import sqlalchemy as sa

from codec.validation import Strict
from server.base import clock
from server.base.errors import Conflict, Invalid, NotFound
from server.base.times import Time
from server.devices.changes import DeviceBatch
from server.families import family_of
from server.gas.recent_records import note_changed_records
from server.model.device import Device
from server.model.ids import normalise_id
from server.model.replacement import Replacement
from server.store import Store, audit
from server.store.devices import find_device, look_up_device
from server.store.points import hand_over_points
from server.store.replacements import insert_replacement, last_replacement, set_replacement_time


class ReplacementRequest(Strict):
    predecessor: str
    #: When the devices were exchanged. The default is the time of the predecessor's newest frame.
    time: Time | None = None


def replace_device(store: Store, successor_id: str, request: ReplacementRequest, by: str) -> int:
    """Let a device go on with the work of a retired or deleted one. Return how many points it has got.

    Saying it again changes only the time.
    """
    with store.write() as connection:
        successor_id = find_device(connection, successor_id).id
        known = look_up_device(connection, request.predecessor)
        predecessor_id = known.id if known else normalise_id(request.predecessor)
        batch = DeviceBatch(connection)
        batch.lock([successor_id, predecessor_id])
        successor, predecessor = batch.open(successor_id), batch.get(predecessor_id)
        if successor.retired:
            raise Conflict(f"{successor.id} is retired, so it cannot replace another device")
        if predecessor and not predecessor.retired:
            raise Conflict(f"{predecessor_id} is still in service; retire it first")
        time = _record(connection, successor, predecessor, request.time) if predecessor else None
        points = hand_over_points(connection, predecessor_id, successor.id)
        if not (predecessor or points):
            raise NotFound(f"there is no device {predecessor_id}, and no output has a point of it")
        details = {"predecessor": predecessor_id, "time": clock.rfc3339(time), "points": points}
        audit.record(connection, by, "device.replace", successor.id, details)
        batch.evaluate(successor)
        batch.save()
    return points


def _record(connection: sa.Connection, successor: Device, predecessor: Device, time: int | None) -> int:
    """Store the replacement, or its new time. Return its time."""
    last = last_replacement(connection, predecessor.id)
    is_repeat = last is not None and (last.device, last.predecessor) == (successor.id, predecessor.id)
    if last and is_repeat:
        time = last.time if time is None else time
        earlier = [last_replacement(connection, device.id, last.time) for device in (successor, predecessor)]
        _check_time(time, earlier)
        set_replacement_time(connection, last.id, time)
    else:
        own = last_replacement(connection, successor.id)
        if family_of(predecessor).densities:
            _check_compartment_can_go_on(successor, own, predecessor, last)
        if time is None:
            after_others = (other.time + 1 for other in (last, own) if other)
            time = max([min(predecessor.newest_frame, clock.now()), *after_others])
        _check_time(time, [last, own])
        insert_replacement(connection, successor.id, predecessor.id, time)
        _inherit_settings(successor, predecessor)
    if family_of(successor).densities:
        note_changed_records(connection, successor)
    return time


def _check_time(time: int, earlier: list[Replacement | None]) -> None:
    if time > clock.now() + clock.MAX_CLOCK_LEAD:
        raise Invalid("time: lies in the future")
    for other in earlier:
        if other and time <= other.time:
            when = clock.rfc3339(other.time)
            raise Invalid(f"time: must be after {when}, when {other.device} replaced {other.predecessor}")


def _check_compartment_can_go_on(
    successor: Device, its_last: Replacement | None, predecessor: Device, last: Replacement | None
) -> None:
    """Refuse a replacement that would count a compartment twice, or take one out of the gas account."""
    if last and last.predecessor == predecessor.id:
        raise Conflict(f"{predecessor.id} has already been replaced by {last.device}")
    if its_last and its_last.device == successor.id:
        raise Conflict(f"{successor.id} already watches the compartment of {its_last.predecessor}")
    if not successor.frame_count or family_of(successor).gas_channels(successor, None) is None:
        raise Conflict(f"{successor.id} has not reported a density channel, so it cannot watch a compartment")


def _inherit_settings(successor: Device, predecessor: Device) -> None:
    """Give the successor those of the operator's settings that it does not have itself."""
    successor.name = successor.name or predecessor.name
    successor.limits = successor.limits or predecessor.limits
    successor.compartment = predecessor.compartment | successor.compartment
    missing = {key: value for key, value in predecessor.tags.items() if key not in successor.all_tags}
    successor.tags = missing | successor.tags
    successor.has_unpublished_change = successor.frame_count > 0

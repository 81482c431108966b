"""The ledger of downlinks: operators request, cancel and resend them here."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa
from pydantic import Field

from codec.base import CodecError, Json
from codec.validation import Strict
from server.base import clock
from server.base.errors import Conflict
from server.devices.changes import changing_known_device
from server.devices.network_routes import route_fault
from server.downlinks.idempotency import IdempotencyKey
from server.downlinks.links import Links
from server.downlinks.networks import NetworkServers, NoRoute
from server.families import FAMILIES, family_of
from server.families.family import Family
from server.families.packets import RAW, RawCommand, raw_downlink, unanswered_downlink
from server.model.device import Device
from server.model.downlink import CONFIRMED, IN_FLIGHT, SUCCEEDED, Downlink
from server.store import Store, audit
from server.store.devices import find_device
from server.store.downlinks import find_downlink, insert_downlink, open_downlinks, save_downlink

MAX_COMMANDS = 64
_SENT_BY_HAND = "an operator has sent it by other means"


class Confirmation(Strict):
    #: A hazardous command is refused without it.
    confirm: bool = False


class DownlinkRequest(Confirmation):
    commands: list[Json] = Field(min_length=1, max_length=MAX_COMMANDS)
    dry_run: bool = False
    expires_in_s: int | None = Field(None, ge=1, le=30 * 86400)
    #: Whether a LoRaWAN device's radio is to acknowledge each packet. By default it is, except for a group.
    confirmed: bool | None = None


class Ledger:
    """Plans and stores downlinks. The dispatcher and the links send them.

    The command line gives no `networks`. The running service then records why a downlink has no route.
    """

    def __init__(self, store: Store, links: Links, networks: NetworkServers | None = None) -> None:
        self.store = store
        self._links = links
        self._networks = networks

    @contextmanager
    def device(self, device_id: str, dry_run: bool = False) -> Iterator[tuple[sa.Connection, Device]]:
        """Yield the locked device, or for a dry run a copy of it that is not saved."""
        if dry_run:
            with self.store.read() as connection:
                yield connection, find_device(connection, device_id)
        else:
            with changing_known_device(self.store, device_id) as locked:
                yield locked

    def submit(
        self, device_id: str, request: DownlinkRequest, by: str, key: str | None = None
    ) -> list[Downlink]:
        """Create the request's downlinks. With an idempotency key, a repeat returns the same ones."""
        planned = self._plan_by_interpreter(device_id, request.commands)
        with self.device(device_id, request.dry_run) as (connection, device):
            if key is None or request.dry_run:
                return self.add(connection, device, request, by, planned)
            # Release 0.1.0 had no `confirmed`, and its keys must still match their requests.
            asked = request.model_dump(exclude={"confirmed"} if request.confirmed is None else None)
            idempotency = IdempotencyKey(device.id, key, asked)
            entries = idempotency.earlier_entries(connection)
            if entries is None:
                entries = self.add(connection, device, request, by, planned)
                idempotency.save(connection, entries)
            return entries

    def add(
        self,
        connection: sa.Connection,
        device: Device,
        request: DownlinkRequest,
        by: str,
        planned: list[Downlink] | None = None,
    ) -> list[Downlink]:
        """Plan the request's entries behind the device's open ones, and store them unless it is a dry run."""
        check_reachable(connection, device)
        ahead = open_downlinks(connection, device.id)
        entries = planned or self._plan(device, request, ahead)
        commander, confirmed = family_of(device).commander, _is_confirmed(device, request)
        for entry in entries:
            if commander and not entry.awaits_answer:
                commander.validate_raw(device, entry, ahead, request.confirm)
            entry.confirmed = confirmed
            if device.is_multicast:  # Its members answer as themselves, if at all.
                entry.awaits_answer = False
        if request.dry_run:
            return entries
        now = clock.now()
        for entry in entries:
            entry.requested_by, entry.created_at = by, now
            entry.after_time, entry.after_ordinal = device.end.key
            # A packet's lifetime starts when the lifetimes of those ahead of it have ended. A wired device's
            # command must not wait so long.
            start = max([now, *(other.expires_at or 0 for other in ahead)])
            if request.expires_in_s:
                entry.lifetime = request.expires_in_s * clock.SECOND
            if request.expires_in_s or device.link:
                start = now
            entry.expires_at = start + entry.lifetime
            blocking = [other for other in ahead if other.blocks_next]
            entry.due_at = None if blocking else entry.created_at
            entry.move("waiting", self._why_waiting(device, blocking), by)
            insert_downlink(connection, entry)
            ahead.append(entry)
        audit.record(connection, by, "downlink.request", device.id, {"commands": request.commands})
        return entries

    def cancel(self, device_id: str, entry_id: int, by: str) -> Downlink:
        with self.device(device_id) as (connection, device):
            entry = find_downlink(connection, device.id, entry_id)
            if entry.state == "cancelled":
                return entry
            if not entry.is_open:
                raise Conflict(f"downlink {entry.id} is already {entry.state}")
            entry.cancel("cancelled", by)
            audit.record(connection, by, "downlink.cancel", device.id, {"downlink": entry.id})
            save_downlink(connection, entry)
            return entry

    def mark_sent(self, device_id: str, entry_id: int, by: str) -> Downlink:
        """Record that the operator has sent the packet by other means, so that the device's answer counts."""
        with self.device(device_id) as (connection, device):
            entry = find_downlink(connection, device.id, entry_id)
            if device.link:
                raise Conflict(f"downlink {entry.id} is for a wired device, so only its link can send it")
            if entry.state in (*IN_FLIGHT, *SUCCEEDED, *CONFIRMED):
                return entry
            entry.is_handed_over = True
            if entry.is_open:
                entry.expires_at = clock.now() + entry.lifetime
                entry.move("sent" if entry.awaits_answer else "transmitted", _SENT_BY_HAND, by)
            else:
                entry.note(_SENT_BY_HAND, by)
            if entry.awaits_answer and (commander := family_of(device).commander):
                commander.settle_afterwards(connection, device, entry)
            audit.record(connection, by, "downlink.mark_sent", device.id, {"downlink": entry.id})
            save_downlink(connection, entry)
            return entry

    def resend(self, device_id: str, entry_id: int, request: Confirmation, by: str) -> list[Downlink]:
        """Send a downlink again. One in flight keeps its ID and bytes; a closed one becomes a new request."""
        with self.device(device_id) as (connection, device):
            entry = find_downlink(connection, device.id, entry_id)
            if not entry.is_open:
                confirmed = None if entry.confirmed else False
                again = DownlinkRequest(commands=entry.asked, confirm=request.confirm, confirmed=confirmed)
                if entry.awaits_answer:
                    return self.add(connection, device, again, by)
                same = unanswered_downlink(
                    device, entry.asked[0], entry.commands[0], entry.payload, entry.f_port or 0
                )
                return self.add(connection, device, again, by, [same])
            if device.link:
                raise Conflict(f"downlink {entry.id} is still {entry.state}; wait for its outcome")
            if entry.state == "waiting" or entry.early_reports is not None:
                raise Conflict(f"downlink {entry.id} has not been handed over yet: {entry.reason}")
            if not (entry.may_repeat or request.confirm):
                raise Conflict(f'downlink {entry.id} is hazardous to repeat; confirm it with "confirm": true')
            check_reachable(connection, device)
            entry.move("waiting", "resent", by)
            audit.record(connection, by, "downlink.resend", device.id, {"downlink": entry.id})
            entry.reference, entry.due_at = None, clock.now()
            entry.expires_at = entry.due_at + entry.lifetime
            save_downlink(connection, entry)
            return [entry]

    def commands(self, device: Device) -> dict[str, Json]:
        """Return a JSON Schema for each command that can be sent to the device."""
        if device.retired:
            return {}
        if device.link:
            return self._links.commands(device)
        family = family_of(device)
        own = family.commander.commands(device) if family.commander else {}
        if family.interpreter:
            with self.store.read() as connection:
                own = family.interpreter.commands(connection, device)
        return own | {RAW: RawCommand.model_json_schema()}

    def _plan_by_interpreter(self, device_id: str, commands: list[Json]) -> list[Downlink] | None:
        """Plan the downlinks if the device has an interpreter. That may be slow, so no lock is held."""
        with self.store.read() as connection:
            device = find_device(connection, device_id)
            if device.link or (interpreter := family_of(device).interpreter) is None:
                return None
            plan = interpreter.prepare_packets(connection, device, commands)
        return plan()

    def _plan(self, device: Device, request: DownlinkRequest, ahead: list[Downlink]) -> list[Downlink]:
        if device.link:
            return self._links.plan(device, request.commands, request.confirm)
        are_raw = [command.get("command") == RAW for command in request.commands]
        if all(are_raw):
            return [raw_downlink(device, index, command) for index, command in enumerate(request.commands)]
        if (commander := family_of(device).commander) is None:
            refusal = wrong_codec(device, [family for family in FAMILIES if family.commander])
            raise Conflict(f"{refusal}. Any LoRaWAN device takes the command `{RAW}`")
        if any(are_raw):
            raise CodecError(f"commands[{are_raw.index(True)}]: send raw bytes in a request of their own")
        return commander.plan(device, request.commands, ahead, request.confirm)

    def _why_waiting(self, device: Device, ahead: list[Downlink]) -> str:
        try:
            if self._networks and not device.link:
                self._networks.route_to(device)
        except NoRoute as reason:
            return str(reason)
        return f"waiting for downlink {ahead[-1].id} to be settled" if ahead else "about to be handed over"


def _is_confirmed(device: Device, request: DownlinkRequest) -> bool:
    """Return whether the packets are to be acknowledged, or raise Conflict if that is impossible."""
    if request.confirmed is None:
        return not device.is_multicast
    if device.link:
        raise Conflict(f"confirmed: {device.id} is a wired device, and this key is only for LoRaWAN")
    if request.confirmed and device.is_multicast:
        raise Conflict(f"confirmed: {device.id} is a multicast group, which cannot acknowledge a packet")
    return request.confirmed


def check_reachable(connection: sa.Connection, device: Device) -> None:
    """Raise Conflict if the device must not be sent commands."""
    if device.retired:
        raise Conflict(f"device {device.id} is retired, and takes no commands")
    if fault := route_fault(connection, device):
        raise Conflict(fault)


def wrong_codec(device: Device, suitable: list[Family]) -> Conflict:
    """Return the error for a request that only devices of the `suitable` families can take."""
    has = f"the codec {device.codec}" if device.codec else "no codec"
    cures = " or ".join(f"a {family.title}, so set its `codec` to {family.codec}" for family in suitable)
    return Conflict(f"device {device.id} has {has}; this needs {cures}")

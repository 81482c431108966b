"""Listing machines' stops, and giving them reasons."""

from datetime import datetime
from operator import itemgetter
from typing import TYPE_CHECKING, NamedTuple

from codec.spreadsheet.spelling import unknown
from server.base import clock
from server.base.errors import Invalid, NotFound, Overloaded
from server.devices.changes import changing_known_device
from server.machines.figures import StopList, StopView
from server.machines.reports import Selection, selected_machines
from server.model.device import Device
from server.model.state_history import GivenReason
from server.sites.periods import time_at_site
from server.store import Store, audit
from server.store.stop_reasons import clear_reasons, insert_reason

if TYPE_CHECKING:
    from server.machines.machine_history import Stop


class Cursor(NamedTuple):
    """A stop's position in the list."""

    start: int
    device: str


class StopPage(NamedTuple):
    """Which of the selected machines' stops to list."""

    after: Cursor | None
    limit: int
    is_newest_first: bool
    only_without_reason: bool

    def narrowed(self, start: int, end: int) -> tuple[int, int]:
        """Return the part of a time range that the stops after the cursor lie in."""
        if self.after is None:
            return start, end
        if self.is_newest_first:
            # The stop at the cursor may have begun before the range.
            return start, min(end, max(start, self.after.start) + 1)
        return max(start, self.after.start), end

    def includes(self, position: Cursor, stop: "Stop") -> bool:
        if self.only_without_reason and stop.reason is not None:
            return False
        return self.after is None or (
            position < self.after if self.is_newest_first else position > self.after
        )


def list_stops(store: Store, selection: Selection, page: StopPage) -> StopList:
    """Return a page of the stops that lie at least partly in the range, in the order of their starts."""
    from server.machines.machine_history import MachineHistory

    found: list[tuple[Cursor, Stop, Device]] = []
    pending, limit = 0, page.limit
    for device, site, unsaved, is_pending in selected_machines(store, selection):
        start, end = page.narrowed(*selection.range_at(site))
        if start >= end:
            continue
        with store.read() as connection:
            stops = MachineHistory(connection, device, site, start, end, unsaved).stops
        pending += is_pending
        entries = ((Cursor(stop.start, device.id), stop, device) for stop in stops)
        found += [entry for entry in entries if page.includes(entry[0], entry[1])]
        found = sorted(found, key=itemgetter(0), reverse=page.is_newest_first)[: limit + 1]
    last = found[limit - 1][0] if len(found) > limit else None
    return StopList(
        stops=[_view(device, stop) for _, stop, device in found[:limit]],
        next=f"{last.start}_{last.device}" if last else None,
        pending=pending,
    )


def parse_cursor(text: str) -> Cursor:
    """Read the `next` of a page."""
    start, _, device = text.partition("_")
    if not (start.isascii() and start.isdigit() and len(start) < 19 and device):
        raise ValueError("must be the `next` of the previous page")
    return Cursor(int(start), device)


def set_reason(store: Store, device_id: str, moment: datetime, code: str | None, by: str) -> StopView:
    """Give a reason to the stop that includes `moment`, and return the stop. None removes its reason."""
    from server.machines.machine_history import MachineHistory

    machine = next(selected_machines(store, Selection(None, None, None, device_id)), None)
    if machine is None:
        raise Invalid(f"device: {device_id} has no lamps, so it has no stops")
    if machine.is_pending:
        raise Overloaded("the machine's latest changes are not counted yet; try again")
    time, names = time_at_site(machine.site, moment), machine.site.reason_names
    if code is not None and code not in names:
        problem = unknown("reason", code, list(names)) if names else "the machine's site has no reasons yet"
        raise Invalid(f"reason: {problem}")
    with changing_known_device(store, device_id) as (connection, device):
        stops = MachineHistory(connection, device, machine.site, time, time + 1, machine.unsaved).stops
        if not stops:
            raise NotFound(f"{device.id} has no stop at {clock.rfc3339(time)}")
        (stop,) = stops
        clear_reasons(connection, device.id, stop.start, stop.end)
        if code is not None:
            insert_reason(connection, device.id, GivenReason(stop.start, stop.end, code, names[code]))
        if changes := audit.differences({"reason": stop.reason}, {"reason": code}):
            audit.record(
                connection,
                by,
                "machines.stop_reason",
                device.id,
                {"stop": clock.rfc3339(stop.start)} | changes,
            )
    return _view(device, stop._replace(reason=code, reason_name=code and names[code]))


def _view(device: Device, stop: "Stop") -> StopView:
    return {
        "device": device.id,
        "name": device.display_name,
        "from": clock.rfc3339(stop.start),
        "to": clock.rfc3339(stop.end),
        "seconds": (stop.end - stop.start) / clock.SECOND,
        "ongoing": stop.is_ongoing,
        "reason": stop.reason,
        "reason_name": stop.reason_name,
    }

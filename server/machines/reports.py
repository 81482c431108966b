"""Many machines at once: side by side over a time, or by day, shift or hour."""

import time
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import NamedTuple

from codec.base import Json
from server.base import clock
from server.base.errors import Invalid
from server.base.natural import natural_key
from server.families import family_of
from server.history.states.days import Rows
from server.history.upkeep import catching_up, unsaved_states
from server.machines.periods import By, Period, moment_in, periods_of
from server.machines.settings import Site, read_sites
from server.model.device import Device
from server.store import Store
from server.store.devices import each_device, find_device, may_have_tag
from server.store.tables import devices

MAX_DAYS = 400
MAX_ROWS = 200_000
_CATCH_UP_S = 3


class Choice(NamedTuple):
    start: datetime | None
    end: datetime | None
    tag: str | None
    device: str | None

    def times_in(self, site: Site) -> tuple[int, int]:
        """Up to now. The default is the last week."""
        end = clock.now() if self.end is None else moment_in(site, self.end)
        start = end - 7 * clock.DAY if self.start is None else moment_in(site, self.start)
        if not 0 < end - start <= MAX_DAYS * clock.DAY:
            raise Invalid(f"`to` must come after `from`, by at most {MAX_DAYS} days")
        return start, min(end, clock.now())


def overview(store: Store, choice: Choice, columns: int) -> Json:
    from server.machines.figures import Machine

    machines = []
    for device, site, unsaved in _machines(store, choice):
        start, end = choice.times_in(site)
        if start < end:
            with store.read() as connection:
                machine = Machine(connection, device, site, start, end, unsaved or {})
            times = {"from": clock.rfc3339(start), "to": clock.rfc3339(end), "time_zone": site.time_zone}
            own = {"timeline": machine.picture(columns), "pending": unsaved is None}
            machines.append(_named(device) | times | machine.figures([(start, end)])[0] | own)
    return {"machines": machines}


def report(store: Store, choice: Choice, by: By) -> Json:
    """A period that is still running counts up to now."""
    from server.machines.figures import Machine

    rows: list[Json] = []
    pending, now, by_site = 0, clock.now(), dict[str | None, list[Period]]()
    stamp = cache(clock.rfc3339)
    for device, site, unsaved in _machines(store, choice):
        if site.tag not in by_site:
            by_site[site.tag] = [
                one._replace(end=min(one.end, now))
                for one in periods_of(site, by, *choice.times_in(site))
                if one.start < now
            ]
        if not (periods := by_site[site.tag]):
            continue
        if len(rows) + len(periods) > MAX_ROWS:
            raise Invalid(
                f"the report has more than {MAX_ROWS:,} rows; choose fewer machines or a shorter time"
            )
        with store.read() as connection:
            machine = Machine(
                connection, device, site, periods[0].start, max(one.end for one in periods), unsaved or {}
            )
        pending += unsaved is None
        for period, figures in zip(periods, machine.figures([one[:2] for one in periods]), strict=True):
            when = {
                "date": period.date,
                "period": period.name,
                "from": stamp(period.start),
                "to": stamp(period.end),
            }
            rows.append(_named(device) | when | figures)
    return {"rows": rows, "pending": pending}


def _named(device: Device) -> Json:
    return {"device": device.id, "name": device.display_name}


def _machines(store: Store, choice: Choice) -> Iterator[tuple[Device, Site, Rows | None]]:
    """Each with what its newest events add, or None if those are not counted yet."""
    with store.read() as connection:
        sites = read_sites(connection)
        named = [find_device(connection, choice.device)] if choice.device else []
    tagged = [may_have_tag(choice.tag)] if choice.tag else []
    found = named or each_device(store, devices.c.link.is_not(None), *tagged)
    chosen = [
        one
        for one in found
        if family_of(one).lamps
        and (choice.device or not one.retired)
        and (not choice.tag or one.has_tag(choice.tag))
    ]
    deadline = time.monotonic() + _CATCH_UP_S
    for device in sorted(chosen, key=lambda one: natural_key(one.display_name or one.id)):
        with store.read() as connection:
            unsaved = unsaved_states(connection, device)
        if unsaved is None and time.monotonic() < deadline:
            is_done = all(time.monotonic() < deadline for _ in catching_up(store, [device.id]))
            unsaved = {} if is_done else None
        yield device, sites.of(device), unsaved

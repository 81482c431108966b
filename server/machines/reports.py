"""Reports on many machines: an overview of one time range, or a table by day, shift or hour."""

import time
from collections.abc import Iterator
from datetime import datetime
from functools import cache
from typing import NamedTuple

from server.base import clock
from server.base.errors import Invalid
from server.base.natural import natural_key
from server.families import family_of
from server.history.updating import bring_up_to_date, unsaved_state_days
from server.machines.figures import MachineOverview, Overview, Report, ReportRow
from server.model.device import Device
from server.model.state_history import StateDays
from server.sites.periods import Period, PeriodKind, periods_of, time_at_site
from server.sites.settings import Site, read_sites
from server.store import Store
from server.store.devices import each_wired_device, find_device

MAX_DAYS = 400
MAX_ROWS = 200_000
#: A request spends up to this long on summarising machines that are far behind.
_CATCH_UP_S = 3


class Selection(NamedTuple):
    """The time range and the machines that a request asks for."""

    start: datetime | None
    end: datetime | None
    tag: str | None
    device: str | None

    def range_at(self, site: Site) -> tuple[int, int]:
        """Return the start and the end at this site. It ends now at the latest, and the default is a week."""
        end = clock.now() if self.end is None else time_at_site(site, self.end)
        start = end - 7 * clock.DAY if self.start is None else time_at_site(site, self.start)
        if not 0 < end - start <= MAX_DAYS * clock.DAY:
            raise Invalid(f"`to` must come after `from`, by at most {MAX_DAYS} days")
        return start, min(end, clock.now())


class Machine(NamedTuple):
    device: Device
    site: Site
    #: The days that its newest events change.
    unsaved: StateDays
    #: It has too many new events to count now, so its figures lack them.
    is_pending: bool


def overview(store: Store, selection: Selection, columns: int) -> Overview:
    """Return each machine's figures for the whole range, with a timeline that is `columns` wide."""
    from server.machines.machine_history import MachineHistory

    machines: list[MachineOverview] = []
    for device, site, unsaved, is_pending in selected_machines(store, selection):
        start, end = selection.range_at(site)
        if start >= end:
            continue
        with store.read() as connection:
            history = MachineHistory(connection, device, site, start, end, unsaved)
        (figures,) = history.figures([(start, end)])
        machines.append(
            {
                "device": device.id,
                "name": device.display_name,
                "from": clock.rfc3339(start),
                "to": clock.rfc3339(end),
                "site": site.tag or None,
                "time_zone": site.time_zone,
                **figures,
                "timeline": history.timeline(columns),
                "stop_marks": history.stop_marks(columns),
                "pending": is_pending,
            }
        )
    return Overview(machines=machines)


def report(store: Store, selection: Selection, kind: PeriodKind) -> Report:
    """Return a row for each machine and period. A period that has not ended yet counts up to now."""
    from server.machines.machine_history import MachineHistory

    rows: list[ReportRow] = []
    pending = 0
    now = clock.now()
    # The machines of a site share their periods, so each period is computed and formatted only once.
    periods_by_site: dict[str | None, list[Period]] = {}
    format_time = cache(clock.rfc3339)
    for device, site, unsaved, is_pending in selected_machines(store, selection):
        if site.tag not in periods_by_site:
            periods_by_site[site.tag] = _periods_until(now, site, selection, kind)
        periods = periods_by_site[site.tag]
        if not periods:
            continue
        if len(rows) + len(periods) > MAX_ROWS:
            raise Invalid(
                f"the report has more than {MAX_ROWS:,} rows; choose fewer machines or a shorter time"
            )
        start, end = periods[0].start, max(period.end for period in periods)
        with store.read() as connection:
            history = MachineHistory(connection, device, site, start, end, unsaved)
        pending += is_pending
        all_figures = history.figures([(period.start, period.end) for period in periods])
        for period, figures in zip(periods, all_figures, strict=True):
            rows.append(
                {
                    "device": device.id,
                    "name": device.display_name,
                    "date": period.date,
                    "period": period.name,
                    "from": format_time(period.start),
                    "to": format_time(period.end),
                    **figures,
                }
            )
    return Report(rows=rows, pending=pending)


def _periods_until(now: int, site: Site, selection: Selection, kind: PeriodKind) -> list[Period]:
    periods = periods_of(site, kind, *selection.range_at(site))
    return [period._replace(end=min(period.end, now)) for period in periods if period.start < now]


def selected_machines(store: Store, selection: Selection) -> Iterator[Machine]:
    """Yield the selected machines in the order of their names."""
    with store.read() as connection:
        sites = read_sites(connection)
    devices = _selected_devices(store, selection)
    deadline = time.monotonic() + _CATCH_UP_S
    for device in sorted(devices, key=lambda device: natural_key(device.display_name or device.id)):
        with store.read() as connection:
            unsaved = unsaved_state_days(connection, device)
        is_pending = unsaved is None and not _catch_up(store, device.id, deadline)
        yield Machine(device, sites.of(device), unsaved or {}, is_pending)


def _selected_devices(store: Store, selection: Selection) -> list[Device]:
    """Return the selected devices that have lamps. A retired device is included only if it is named."""
    if selection.device:
        with store.read() as connection:
            devices = [find_device(connection, selection.device)]
    else:
        devices = [device for device in each_wired_device(store, selection.tag) if not device.retired]
    return [
        device
        for device in devices
        if family_of(device).lamps and (not selection.tag or device.has_tag(selection.tag))
    ]


def _catch_up(store: Store, device_id: str, deadline: float) -> bool:
    """Summarise the device's new events until the deadline, and return whether that was finished."""
    left_s = deadline - time.monotonic()
    return left_s > 0 and bring_up_to_date(store, device_id, left_s)

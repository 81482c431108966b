"""A site's days, shifts and hours. By its wall clock, so one with a clock change is shorter or longer."""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo

from server.base import clock
from server.machines.settings import WEEKDAYS, Site, minutes_of

By = Literal["day", "shift", "hour"]


class Period(NamedTuple):
    start: int
    end: int
    #: The local day on which it starts, and its shift or its hour.
    date: str
    name: str | None


def moment_in(site: Site, asked: datetime) -> int:
    """One without a zone is the site's."""
    return clock.from_datetime(asked if asked.tzinfo else asked.replace(tzinfo=ZoneInfo(site.time_zone)))


def periods_of(site: Site, by: By, start: int, end: int) -> list[Period]:
    """Those that start from `start` up to `end`."""
    zone = ZoneInfo(site.time_zone)
    first, last = (clock.to_datetime(one).astimezone(zone).date() for one in (start, end))
    days = (first + timedelta(days=number) for number in range(-1, (last - first).days + 1))
    found = (period for day in days for period in _periods_on(site, by, day))
    return sorted(period for period in found if start <= period.start < min(end, period.end))


def _periods_on(site: Site, by: By, day: date) -> Iterator[Period]:
    def at(minutes: int) -> int:
        return moment_in(site, datetime.combine(day, time()) + timedelta(minutes=minutes))

    if by == "day":
        yield Period(at(0), at(24 * 60), day.isoformat(), None)
    elif by == "hour":
        for start in range(at(0), end := at(24 * 60), clock.HOUR):
            shown = clock.to_datetime(start).astimezone(ZoneInfo(site.time_zone)).strftime("%H:%M")
            yield Period(start, min(start + clock.HOUR, end), day.isoformat(), shown)
    else:
        for shift in (one for one in site.shifts if WEEKDAYS[day.weekday()] in one.days):
            start = minutes_of(shift.start)
            yield Period(at(start), at(start + shift.minutes), day.isoformat(), shift.name)

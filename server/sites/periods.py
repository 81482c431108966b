"""A site's days, shifts and hours.

They follow the site's wall clock, so a period in which the clocks change is shorter or longer than usual.
"""

from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Literal, NamedTuple

from server.base import clock
from server.sites.settings import DAY_MINUTES, WEEKDAYS, Site, minutes_of

PeriodKind = Literal["day", "shift", "hour"]


class Period(NamedTuple):
    start: int
    end: int
    #: The local day on which it starts.
    date: str
    #: The shift's name or the hour. None for a whole day.
    name: str | None


def time_at_site(site: Site, moment: datetime) -> int:
    """Convert `moment` to a timestamp. If it has no time zone, it is in the site's."""
    return clock.from_datetime(moment if moment.tzinfo else moment.replace(tzinfo=site.zone))


def periods_of(site: Site, kind: PeriodKind, start: int, end: int) -> list[Period]:
    """Return the periods that start from `start` up to `end`, in order. Empty periods are left out."""
    first_day, last_day = _local(site, start).date(), _local(site, end).date()
    days = (first_day + timedelta(days=number) for number in range(-1, (last_day - first_day).days + 1))
    periods = (period for day in days for period in _periods_on(site, kind, day))
    return sorted(period for period in periods if start <= period.start < min(end, period.end))


def unplanned_times(site: Site, start: int, end: int) -> list[tuple[int, int]]:
    """Return the parts of the range that no shift covers, in order. A site without shifts has none."""
    if not site.shifts:
        return []
    times, position = [], start
    # A shift that began up to 25 hours earlier can reach into the range.
    for shift in periods_of(site, "shift", start - 2 * clock.DAY, end):
        if shift.start > position:
            times.append((position, shift.start))
        position = max(position, shift.end)
    return [*times, (position, end)] if position < end else times


def _periods_on(site: Site, kind: PeriodKind, day: date) -> Iterator[Period]:
    def after_midnight(minutes: int) -> int:
        return _when_clock_reaches(site, datetime.combine(day, time()) + timedelta(minutes=minutes))

    day_start, day_end = after_midnight(0), after_midnight(DAY_MINUTES)
    if kind == "day":
        yield Period(day_start, day_end, day.isoformat(), None)
    elif kind == "hour":
        for start in range(day_start, day_end, clock.HOUR):
            name = _local(site, start).strftime("%H:%M")
            yield Period(start, min(start + clock.HOUR, day_end), day.isoformat(), name)
    else:
        for shift in site.shifts:
            if WEEKDAYS[day.weekday()] in shift.days:
                start = minutes_of(shift.start)
                end = start + shift.minutes
                yield Period(after_midnight(start), after_midnight(end), day.isoformat(), shift.name)


def _when_clock_reaches(site: Site, wall_time: datetime) -> int:
    """Return when the wall clock first reaches this time. If it skips the time, that is when it jumps."""
    while _local(site, moment := time_at_site(site, wall_time)).replace(tzinfo=None) != wall_time:
        wall_time += timedelta(minutes=1)
    return moment


def _local(site: Site, timestamp: int) -> datetime:
    return clock.to_datetime(timestamp).astimezone(site.zone)

"""A device's leak trend, as the API shows it."""

import sqlalchemy as sa

from codec.base import Json
from server.base import clock
from server.devices.device import Device
from server.families import FAMILIES, family_of
from server.families.family import GasChannels
from server.history.leaks import CONFIDENCE, LEAST_DAYS, LEAST_VALUES, Estimate, estimate_leak
from server.history.regression import YEAR_DAYS, Day
from server.history.summaries import read_summaries
from server.store.tables import summaries

_DENSITIES = [measurand for family in FAMILIES for measurand in family.densities]
_LOOK_BACK = 3 * 366 * clock.DAY
_HORIZON_YEARS = 100
_REASONS = {
    "leaking": "the loss is clearly above zero",
    "tight": "no loss can be told from zero",
    "rising": "the density is rising: check the sensor, or for small refills",
}
_NO_NUMBERS = dict.fromkeys(
    ("loss_percent_per_year", "interval", "since", "line", "threshold", "reaches_threshold")
) | {"confidence": CONFIDENCE, "days": 0, "refills": []}


def trend_of(
    connection: sa.Connection, device: Device, channel: int | None = None, threshold: float | None = None
) -> Json:
    """From the day summaries. Without `channel` it takes the best one."""
    family = family_of(device)
    gas = family.gas_channels(device, channel)
    trend = {"device": device.id, "name": device.display_name} | _NO_NUMBERS
    trend |= {key: gas.density[key] if gas else None for key in ("channel", "measurand", "unit")}
    if gas is None:
        reason = f"it needs a channel with a range whose measurand is {' or '.join(_DENSITIES)}"
        return trend | {"status": "no_density_channel", "reason": reason}

    estimate = estimate_leak(_days(connection, device, gas))
    threshold = family.low_threshold(device, gas.density) if threshold is None else threshold
    trend |= {"status": estimate.status, "days": len(estimate.days), "threshold": threshold}
    trend["refills"] = [_time(day) for day in estimate.refills]
    if estimate.line is None:
        since = " since the last refill" if estimate.refills else ""
        needs = f"it needs readings on {LEAST_VALUES} days that span {LEAST_DAYS}"
        return trend | {"reason": f"there are readings on {len(estimate.days)} days{since}; {needs}"}
    if estimate.line.has_dropped:
        return trend | {
            "reason": "the last days lie far below all before them; it is too new for a yearly rate"
        }
    return trend | _numbers(estimate, threshold)


def _numbers(estimate: Estimate, threshold: float | None) -> Json:
    assert estimate.line
    level, loss, (low, high) = estimate.line.level, estimate.line.loss, estimate.interval
    first, last = estimate.days[0].number, estimate.days[-1].number

    def date_at(rate: float) -> str | None:
        assert threshold is not None
        years = max(100 * (level - threshold) / level / rate, 0)
        return _time(last + years * YEAR_DAYS)[:10] if years <= _HORIZON_YEARS else None

    reaches = None
    if estimate.status == "leaking" and threshold is not None:
        reaches = {"date": date_at(loss), "earliest": date_at(high), "latest": date_at(low)}
    start = level * (1 + loss / 100 * (last - first) / YEAR_DAYS)
    return {
        "reason": _REASONS[estimate.status],
        "loss_percent_per_year": round(loss, 3),
        "interval": [round(low, 3), round(high, 3)],
        "since": _time(first),
        "line": [[_time(first + 0.5), start], [_time(last + 0.5), level]],
        "reaches_threshold": reaches,
    }


def _days(connection: sa.Connection, device: Device, gas: GasChannels) -> list[Day]:
    newest = sa.select(sa.func.max(summaries.c.start)).filter_by(device=device.id, span=clock.DAY)
    end = (connection.scalar(newest) or 0) + clock.DAY
    days = []
    for start, spreads in read_summaries(connection, device.id, clock.DAY, end - _LOOK_BACK, end).items():
        medians = {(spread.name, spread.unit): spread.median for spread in spreads}
        value, degrees = (
            medians.get((f"channel_{one['channel']}", one["unit"])) if one else None
            for one in (gas.density, gas.thermometer)
        )
        if degrees is not None:
            degrees *= gas.kelvins_per_degree  # Only differences count.
        if value is not None:
            days.append(Day(start // clock.DAY, value, degrees))
    return days


def _time(day: float) -> str:
    return clock.rfc3339(int(day * clock.DAY))

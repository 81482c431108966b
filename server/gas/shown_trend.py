"""A leak trend as people see it now: with what has changed since it was computed, and its loss in words."""

from server.base import clock
from server.families import family_of
from server.families.readings import latest_readings
from server.gas.days import YEAR_DAYS
from server.gas.recent_records import decommissioning_time, is_refilled_since
from server.model.device import Device
from server.model.leak_trend import LeakTrend


def as_of_now(trend: LeakTrend, device: Device) -> LeakTrend:
    """Return the trend as it is shown now.

    Without a fresh, valid reading it is out of date, and never `tight`. A decommissioned compartment needs no
    readings.
    """
    shown = trend.copy()
    shown["name"] = device.display_name
    shown["out_of_date"] = False
    shown["loss_text"] = describe_loss(trend)
    shown["step"] = family_of(device).steps(device).get(f"channel_{trend['channel']}")
    shown["decommissioned_at"] = clock.rfc3339(decommissioning_time(device))
    shown["unexplained_steps"] = [
        step | {"is_confirmed": is_refilled_since(device, clock.parse(step["time"]))}
        for step in trend.get("unexplained_steps", [])
    ]
    last_reading = trend["last_reading"]
    if decommissioned := shown["decommissioned_at"]:
        shown["reason"] = decommissioning_reason(decommissioned)
    elif last_reading is not None and not has_good_density(trend, device):
        shown["out_of_date"] = True
        shown["reason"] = (
            f"out of date: the last reading is from {last_reading[:10]}. Then, {trend['reason']}"
        )
        if trend["status"] == "tight":
            shown["status"] = "inconclusive"
    return shown


def has_good_density(trend: LeakTrend, device: Device) -> bool:
    """Return whether the latest reading of the trend's channel is fresh and valid."""
    reading = latest_readings(device).get(f"channel_{trend['channel']}")
    return reading is not None and reading.quality == "good"


def decommissioning_reason(time: str) -> str:
    return f"it was decommissioned on {time[:10]}, so it is not assessed and needs no action"


def describe_loss(trend: LeakTrend) -> str | None:
    """Return the loss in words, or None if the trend has neither a rate nor a drop.

    Noise makes the fitted rate of a tight compartment negative half of the time. So the rate is given only if
    its whole interval is above zero.
    """
    status, rate, interval = trend["status"], trend["loss_percent_per_year"], trend["interval"]
    if status == "dropping":
        return f"{trend['lost_percent']:.1f} % lost"
    if rate is None or interval is None:
        return None
    low, high = interval
    if low > 0:
        days, period = (YEAR_DAYS, "a day") if trend.get("loss_percent_per_day") else (1, "a year")
        return f"{_figure(rate / days)} % {period} ({_figure(low / days)} to {_figure(high / days)})"
    at_most = f"at most {_figure(high)} % a year"
    if status == "tight":
        return f"no measurable loss ({at_most})" if high > 0 else "no measurable loss"
    # Any other verdict has a reason to doubt a low upper end, so that must not reassure anybody.
    return f"uncertain ({at_most})" if high >= trend["permitted_percent_per_year"] else "uncertain"


def _figure(percent: float) -> str:
    """Format a positive percentage so that it never reads as zero."""
    if percent < 0.01:
        return f"{percent:.1g}"
    return f"{percent:.2f}" if percent < 10 else f"{percent:.0f}"

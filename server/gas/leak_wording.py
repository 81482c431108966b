"""The text, the severity and the value of a leak condition."""

from server.families import family_of
from server.families.gas_channels import GasChannels
from server.gas.days import YEAR_DAYS
from server.gas.drops import Drop
from server.model.condition_state import LEAK_DROP, TrendState
from server.model.device import Device
from server.model.findings import Finding, amount, rounded, span
from server.model.reading import Reading


def drop_finding(device: Device, gas: GasChannels, drop: Drop) -> Finding:
    """Describe a sudden loss that the detector has found."""
    value = round(drop.value, 6)
    unit = gas.density["unit"]
    time_left = _describe_time_left(device, gas, value, drop.fall_per_day)
    message = f"the density has fallen by {drop.lost:.1f} % to {_density(device, gas, value)}; {time_left}"
    return Finding(LEAK_DROP, "leak", "alarm", message, drop.since, value, unit)


def trend_finding(device: Device, gas: GasChannels, trend: TrendState, latest: Reading | None) -> Finding:
    """Describe the leak that the daily trend has found."""
    key, rate = trend["key"], trend["rate"]
    assert key
    if rate is None or not trend["line_end"]:
        lost = trend["lost"] or 0
        message = f"it has lost {lost:.1f} % of its gas since its last filling"
        if latest and latest.value is not None:
            message += f"; {_describe_time_left(device, gas, latest.value, 0)}"
        return Finding(key, "leak", "alarm", message, None, round(lost, 1), "%")
    level = trend["line_end"][1]
    fall_per_day = rate / 100 * (level + gas.offset) / YEAR_DAYS
    time_left = _describe_time_left(device, gas, level, fall_per_day)
    if key == LEAK_DROP:
        daily = _two_digits(rate / YEAR_DAYS)
        message = f"it loses {daily:g} % of its gas a day; {time_left}"
        return Finding(key, "leak", "alarm", message, None, daily, "%/day")
    # With one decimal, a leak above a very low permitted rate would read as 0.0.
    yearly = f"{rate:.1f}" if rate >= 0.1 else f"{rate:.2g}"
    message = f"it loses {yearly} % of its gas a year; {time_left}"
    return Finding(key, "leak", "warning", message, None, rate, "%/year")


def _describe_time_left(device: Device, gas: GasChannels, value: float, fall_per_day: float) -> str:
    threshold = family_of(device).low_threshold(device, gas)
    if threshold is None:
        return "no low threshold is known"
    its_threshold = f"its low threshold of {_density(device, gas, threshold)}"
    if value <= threshold:
        return f"it is already below {its_threshold}"
    if fall_per_day <= 0:
        return f"it is still above {its_threshold}"
    days = (value - threshold) / fall_per_day
    left = f"{days / YEAR_DAYS:.2g} years" if days > 2 * YEAR_DAYS else span(86_400 * _two_digits(days))
    return f"at this pace it reaches {its_threshold} in about {left}"


def _density(device: Device, gas: GasChannels, value: float) -> str:
    step = family_of(device).steps(device).get(f"channel_{gas.density['channel']}")
    return amount(rounded(value, step), gas.density["unit"])


def _two_digits(number: float) -> float:
    return float(f"{number:.2g}")

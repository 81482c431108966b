"""The findings that raise a leak condition: from the drop detector at once, and from the daily trend."""

import math
from dataclasses import replace
from typing import NamedTuple

from server.base import clock
from server.families import family_of
from server.families.family import GasChannels
from server.gas.curve import FAST_RATE
from server.gas.days import YEAR_DAYS
from server.gas.drop_detector import DropDetector
from server.model.condition_state import DropState, TrendState
from server.model.device import Device
from server.model.findings import Finding, amount, span
from server.model.leak_trend import LeakTrend
from server.model.reading import Reading

#: The keys of the two leak conditions.
DROP = "leak/drop"
RATE = "leak/rate"
#: A loss gets clearly worse in steps of this many percent. A condition that was cleared by hand returns when
#: the loss passes the next step.
_LOSS_STEP = 3
#: A compartment that has lost this many percent counts as empty.
_EMPTY = 99
#: The trend needs this many days to see a refill. Until then it is ignored.
_TREND_LAG_DAYS = 3


class Drop(NamedTuple):
    """A sudden loss that the drop detector reports now."""

    since: int
    #: In percent.
    lost: float
    #: These two are in the unit of the channel.
    value: float
    fall_per_day: float


def present_drop(device: Device, gas: GasChannels) -> Drop | None:
    """Return the drop that the device's detector reports, if it follows this channel."""
    state = device.condition_state.get("gas")
    if not state or state["scale"] != _scale_of(gas):
        return None
    return _drop_of(DropDetector(**state["watch"]), gas)


def update_trend_state(device: Device, trend: LeakTrend, permitted: float) -> None:
    """Copy what findings need from a new trend to the locked device."""
    previous = device.condition_state.pop("trend", None)
    rate = trend["loss_percent_per_year"]
    filled = max(trend["refills"], default=None)
    key = None
    if trend["status"] in ("dropping", "leaking"):
        key = DROP if rate is None or rate > FAST_RATE else RATE
    elif (
        trend["status"] == "inconclusive"
        and previous
        and previous["filled"] == filled
        and (rate is None or rate > permitted)
    ):
        key = previous["key"]  # A leak condition stays active while the leak is only in doubt.
    if key or trend["unrecorded_refills"]:
        assert trend["last_reading"]
        device.condition_state["trend"] = TrendState(
            key=key,
            filled=filled,
            rate=rate,
            lost=trend["lost_percent"],
            since=trend["since"],
            line_end=list(trend["line"][1]) if trend["line"] else None,
            last_reading=trend["last_reading"],
            unrecorded=trend["unrecorded_refills"],
        )


def refill_advice(device: Device) -> list[str]:
    """Return a warning if the readings show refills that nobody has recorded."""
    trend = device.condition_state.get("trend")
    if not trend or not trend["unrecorded"]:
        return []
    dates = ", ".join(time[:10] for time in trend["unrecorded"][-5:])
    return [f"gas seems to have been added on {dates}: record each refill with its mass"]


def leak_findings(device: Device, readings: dict[str, Reading]) -> list[Finding]:
    """Give the locked device's latest density to its drop detector, and return its leak findings."""
    family = family_of(device)
    if not family.densities or (gas := family.gas_channels(device, None)) is None:
        device.condition_state.pop("gas", None)
        return []
    latest = gas.latest(readings)
    state = _drop_state(device, gas)
    detector = DropDetector(**state["watch"])
    # The detector gets each reading once, and never gets a late one.
    if latest and latest.value is not None and (position := list(latest.position.key)) > state["after"]:
        detector.add_reading(latest.position.time / clock.DAY, latest.value + gas.offset)
        state["after"] = position
        state["watch"] = vars(detector)

    findings = {}
    trend = device.condition_state.get("trend")
    if trend and trend["key"] and not _may_have_missed_refill(trend, detector):
        findings[trend["key"]] = _trend_finding(device, gas, trend, latest)
    if drop := _drop_of(detector, gas):
        # In time the detector takes the lower level as its baseline, but a further drop adds to the loss.
        full = state.setdefault("full", detector.baseline)
        lost = 100 - (100 - drop.lost) * detector.baseline / full
        findings[DROP] = _drop_finding(device, gas, drop._replace(lost=lost))
    elif DROP not in findings:
        state.pop("full", None)
    if not findings:
        state.pop("most_lost", None)
    return list(findings.values())


def _drop_state(device: Device, gas: GasChannels) -> DropState:
    """Return the device's detector state. It starts again when the channel or its range changes."""
    scale = _scale_of(gas)
    state = device.condition_state.get("gas")
    if state is None or state["scale"] != scale:
        # `after` is kept, because the device's latest reading may be on the old scale.
        state = DropState(scale=scale, after=state["after"] if state else [0, 0], watch={})
        device.condition_state["gas"] = state
    return state


def _scale_of(gas: GasChannels) -> list[object]:
    channel = gas.density
    return [channel["channel"], channel["min"], channel["max"], channel["unit"]]


def _drop_of(detector: DropDetector, gas: GasChannels) -> Drop | None:
    if detector.dropped_at is None:
        return None
    baseline, lost = detector.baseline, detector.lost
    fall = baseline * lost / 100
    days = max(detector.time - detector.well_at, 1 / 24)
    return Drop(int(detector.well_at * clock.DAY), lost, baseline - fall - gas.offset, fall / days)


def _may_have_missed_refill(trend: TrendState, detector: DropDetector) -> bool:
    return detector.refilled_at >= clock.parse(trend["last_reading"]) / clock.DAY - _TREND_LAG_DAYS


def _drop_finding(device: Device, gas: GasChannels, drop: Drop) -> Finding:
    value = round(drop.value, 6)
    unit = gas.density["unit"]
    time_left = _describe_time_left(device, gas, value, drop.fall_per_day)
    message = f"the density has fallen by {drop.lost:.1f} % to {amount(value, unit)}; {time_left}"
    return _with_loss(device, Finding(DROP, "leak", "alarm", message, drop.since, value, unit), drop.lost)


def _trend_finding(device: Device, gas: GasChannels, trend: TrendState, latest: Reading | None) -> Finding:
    key, rate = trend["key"], trend["rate"]
    assert key
    lost = trend["lost"] or 0
    if rate is None or not trend["line_end"]:
        message = f"it has lost {trend['lost']:.1f} % of its gas since its last filling"
        if latest and latest.value is not None:
            message += f"; {_describe_time_left(device, gas, latest.value, 0)}"
        return _with_loss(device, Finding(key, "leak", "alarm", message, None, round(lost, 1), "%"), lost)
    level = trend["line_end"][1]
    fall_per_day = rate / 100 * (level + gas.offset) / YEAR_DAYS
    time_left = _describe_time_left(device, gas, level, fall_per_day)
    message = f"it loses {rate:.1f} % of its gas a year; {time_left}"
    finding = Finding(key, "leak", "alarm" if key == DROP else "warning", message, None, rate, "%/year")
    return _with_loss(device, finding, lost)


def _with_loss(device: Device, finding: Finding, lost: float) -> Finding:
    """Remember the largest loss of the present leak, and give the finding its evidence and its excess."""
    state = device.condition_state["gas"]
    state["most_lost"] = max(state.get("most_lost", 0), lost)
    # A loss of more than half could never double, so each further loss counts as a share of what was left.
    excess = math.log(1 - min(lost, _EMPTY) / 100) / math.log(1 - _LOSS_STEP / 100)
    return replace(finding, evidence=int(state["most_lost"] // _LOSS_STEP), excess=excess)


def _describe_time_left(device: Device, gas: GasChannels, value: float, fall_per_day: float) -> str:
    threshold = family_of(device).low_threshold(device, gas)
    if threshold is None:
        return "no low threshold is known"
    its_threshold = f"its low threshold of {amount(threshold, gas.density['unit'])}"
    if value <= threshold:
        return f"it is already below {its_threshold}"
    if fall_per_day <= 0:
        return f"it is still above {its_threshold}"
    days = (value - threshold) / fall_per_day
    left = f"{days / YEAR_DAYS:.2g} years" if days > 2 * YEAR_DAYS else span(86_400 * float(f"{days:.2g}"))
    return f"at this pace it reaches {its_threshold} in about {left}"

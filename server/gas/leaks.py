"""The findings that raise a leak condition: from the drop detector at once, and from the daily trend."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from server.base import clock
from server.families import family_of
from server.families.gas_channels import GasChannels
from server.gas.curve import FAST_RATE
from server.gas.days import YEAR_DAYS
from server.gas.drop_detector import DropDetector
from server.gas.recent_records import decommissioning_time, is_explained, is_refilled_since
from server.gas.work import EMPTIED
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
#: The gas in the tank begins to condense before the sensor notices, and needs time to evaporate.
_LIQUEFACTION_LAG = clock.DAY
#: The air in an opened compartment reads like a refill, and is pumped out again. That belongs to the same
#: work, until this share of the earlier baseline is back.
_FULL_AGAIN = 0.9


class Drop(NamedTuple):
    """A sudden loss that the drop detector reports now."""

    since: int
    #: In percent.
    lost: float
    #: These two are in the unit of the channel.
    value: float
    fall_per_day: float


def present_drop(device: Device, gas: GasChannels) -> Drop | None:
    """Return the drop that the detector reports on this channel, unless a gas record explains it."""
    state = device.condition_state.get("gas")
    if not state or state["scale"] != _scale_of(gas):
        return None
    return _unexplained_drop(device, DropDetector(**state["watch"]), gas)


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
        and not previous.get("is_questioned")
        and (rate is None or rate > permitted)
    ):
        key = previous["key"]  # A leak condition stays active while the leak is only in doubt.
    unexplained = [(step["time"], step["lost_percent"]) for step in trend["unexplained_steps"]]
    if key or trend["unrecorded_refills"] or unexplained:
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
            unexplained=unexplained,
        )


def leak_findings(device: Device, readings: dict[str, Reading], alarms: Sequence[Finding]) -> list[Finding]:
    """Give the locked device's latest density to its drop detector, and return its leak findings.

    `alarms` are those that the device itself reports.
    """
    family = family_of(device)
    if not family.densities or (gas := family.gas_channels(device, None)) is None:
        device.condition_state.pop("gas", None)
        return []
    latest = gas.latest(readings)
    state = _drop_state(device, gas)
    detector = DropDetector(**state["watch"])
    _note_liquefaction(device, detector, alarms)
    # The detector gets each reading once, and never gets a late one.
    if latest and latest.value is not None and (position := list(latest.position.key)) > state["after"]:
        if latest.time > state.get("liquefied_at", 0) + _LIQUEFACTION_LAG:
            detector.add_reading(latest.time / clock.DAY, latest.value + gas.offset)
        state["after"] = position
    state["watch"] = vars(detector)
    _note_emptying(device, detector)
    if decommissioning_time(device) is not None:
        return []

    findings = {}
    trend = device.condition_state.get("trend")
    if trend and trend["key"] and not _may_have_missed_refill(trend, detector):
        findings[trend["key"]] = _trend_finding(device, gas, trend, latest)
    if drop := _unexplained_drop(device, detector, gas):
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
    """Return the device's detector state.

    It starts again if it cannot be converted to a new channel or range.
    """
    scale = _scale_of(gas)
    state = device.condition_state.get("gas")
    if state is None or (state["scale"] != scale and not _convert_state(device, state, gas)):
        # `after` is kept, because the device's latest reading may be on the old scale.
        state = DropState(scale=scale, after=state["after"] if state else [0, 0], watch={})
        device.condition_state["gas"] = state
    return state


def _convert_state(device: Device, state: DropState, gas: GasChannels) -> bool:
    """Convert the state from another of the device's channels. Return False if that is not possible."""
    sources = family_of(device).density_sources(device)
    old = next((source for source in sources if _scale_of(source) == state["scale"]), None)
    detector = DropDetector(**state["watch"])
    if old is None or not detector.slots or not gas.level_from(old, detector.baseline):
        return False
    factor = (gas.level_from(old, detector.baseline) or 0) / detector.baseline
    detector.rescale(lambda level: gas.level_from(old, level) or level * factor)
    state["scale"], state["watch"] = _scale_of(gas), vars(detector)
    if "full" in state:
        state["full"] *= factor
    if emptied := state.get("emptied"):
        state["emptied"] = (emptied[0] * factor, emptied[1])
    return True


def _scale_of(gas: GasChannels) -> list[object]:
    channel = gas.pressure or gas.density
    return [channel["channel"], channel["min"], channel["max"], channel["unit"]]


def _note_liquefaction(device: Device, detector: DropDetector, alarms: Sequence[Finding]) -> None:
    """While the sensor reports liquefaction, note the time, and take back a drop that came with it."""
    key = family_of(device).liquefaction_alarm
    alarm = next((alarm for alarm in alarms if alarm.key == key), None)
    cleared = device.condition_state.get("dismissed", {})
    if alarm is None or (alarm.key in cleared and cleared[alarm.key] == alarm.evidence):
        return
    device.condition_state["gas"]["liquefied_at"] = device.newest_frame
    began = (alarm.since or device.newest_frame) - _LIQUEFACTION_LAG
    if detector.dropped_at is None or detector.dropped_at * clock.DAY >= began:
        detector.forget_fall()
        if (trend := device.condition_state.get("trend")) and trend["key"] == DROP:
            trend["is_questioned"] = True


def _note_emptying(device: Device, detector: DropDetector) -> None:
    state = device.condition_state["gas"]
    if detector.dropped_at is not None:
        if detector.lost >= EMPTIED:
            state.setdefault("emptied", (detector.baseline, int(detector.well_at * clock.DAY)))
    elif emptied := state.get("emptied"):
        full, since = emptied
        if (detector.slots and detector.baseline >= _FULL_AGAIN * full) or is_refilled_since(device, since):
            del state["emptied"]


def _unexplained_drop(device: Device, detector: DropDetector, gas: GasChannels) -> Drop | None:
    if detector.dropped_at is None or decommissioning_time(device) is not None:
        return None
    baseline, lost = detector.baseline, detector.lost
    since, detected, refilled = (
        int(day * clock.DAY) for day in (detector.well_at, detector.dropped_at, detector.refilled_at)
    )
    if emptied := device.condition_state["gas"].get("emptied"):
        since, refilled = emptied[1], 0
    if is_explained(device, lost, since, detected, refilled):
        return None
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
    if key == DROP:
        daily = float(f"{rate / YEAR_DAYS:.2g}")
        message = f"it loses {daily:g} % of its gas a day; {time_left}"
        finding = Finding(key, "leak", "alarm", message, None, daily, "%/day")
    else:
        message = f"it loses {rate:.1f} % of its gas a year; {time_left}"
        finding = Finding(key, "leak", "warning", message, None, rate, "%/year")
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

"""Deciding which leak conditions a device has: from the drop detector at once, and from the daily trend."""

import math
from collections.abc import Sequence
from dataclasses import replace

from server.base import clock
from server.families import family_of
from server.gas.curve import FAST_RATE
from server.gas.drop_detector import DropDetector
from server.gas.drops import unexplained_drop, update_detector
from server.gas.leak_wording import drop_finding, trend_finding
from server.gas.recent_records import decommissioning_time
from server.model.condition_state import LEAK_DROP, LEAK_RATE, DropState, TrendState
from server.model.device import Device
from server.model.findings import Finding
from server.model.leak_trend import LeakTrend
from server.model.reading import Reading

#: A loss gets clearly worse in steps of this many percent. A condition that was cleared by hand returns when
#: the loss passes the next step.
_LOSS_STEP = 3
#: A compartment that has lost this many percent counts as empty.
_EMPTY = 99
#: The trend needs this many days to see a refill. Until then it is ignored.
_TREND_LAG_DAYS = 3


def update_trend_state(device: Device, trend: LeakTrend, permitted: float) -> None:
    """Copy what findings need from a new trend to the locked device."""
    previous = device.condition_state.pop("trend", None)
    rate = trend["loss_percent_per_year"]
    filled = max(trend["refills"], default=None)
    key = None
    if trend["status"] in ("dropping", "leaking"):
        key = LEAK_DROP if rate is None or rate > FAST_RATE else LEAK_RATE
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
    detector = update_detector(device, gas, latest, alarms)
    if decommissioning_time(device) is not None:
        return []

    findings = {}
    state = device.condition_state["gas"]
    trend = device.condition_state.get("trend")
    if trend and trend["key"] and not _may_have_missed_refill(trend, detector):
        finding = trend_finding(device, gas, trend, latest)
        findings[finding.key] = _with_loss(state, finding, trend["lost"] or 0)
    if drop := unexplained_drop(device, detector, gas):
        # In time the detector takes the lower level as its baseline, but a further drop adds to the loss.
        full = state.setdefault("full", detector.baseline)
        lost = 100 - (100 - drop.lost) * detector.baseline / full
        findings[LEAK_DROP] = _with_loss(state, drop_finding(device, gas, drop._replace(lost=lost)), lost)
    elif LEAK_DROP not in findings:
        state.pop("full", None)
    if not findings:
        state.pop("most_lost", None)
    return list(findings.values())


def _may_have_missed_refill(trend: TrendState, detector: DropDetector) -> bool:
    return detector.refilled_at >= clock.parse(trend["last_reading"]) / clock.DAY - _TREND_LAG_DAYS


def _with_loss(state: DropState, finding: Finding, lost: float) -> Finding:
    """Remember the largest loss of the present leak, and give the finding its evidence and its excess."""
    state["most_lost"] = max(state.get("most_lost", 0), lost)
    # A loss of more than half could never double, so each further loss counts as a share of what was left.
    excess = math.log(1 - min(lost, _EMPTY) / 100) / math.log(1 - _LOSS_STEP / 100)
    return replace(finding, evidence=int(state["most_lost"] // _LOSS_STEP), excess=excess)

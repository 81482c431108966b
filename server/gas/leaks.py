"""A compartment's loss of gas as findings: at once from its readings, and daily from its trend."""

from operator import itemgetter
from typing import NamedTuple

from codec.base import Json
from server.base import clock
from server.families import family_of
from server.families.family import GasChannels
from server.gas.course import FAST
from server.gas.days import YEAR_DAYS
from server.gas.watch import Watch
from server.model.condition_state import TrendState
from server.model.device import Device
from server.model.findings import Finding, amount, span

DROP, RATE = "leak/drop", "leak/rate"
#: In percent. A condition that was cleared by hand returns when so much more is lost.
_NEW_EVIDENCE = 3
#: The trend needs so many days to see a refill.
_TREND_LAG_DAYS = 3
_scale_of = itemgetter("channel", "min", "max", "unit")


class Drop(NamedTuple):
    since: int
    #: In percent.
    lost: float
    #: The present value, and how much it has fallen a day, in its channel's unit.
    value: float
    pace: float


def present_drop(device: Device, gas: GasChannels) -> Drop | None:
    kept = device.condition_state.get("gas", {})
    if kept.get("scale") != _scale(gas) or (watch := Watch(**kept["watch"])).dropped_at is None:
        return None
    fallen = watch.usual * watch.lost / 100
    pace = fallen / max(watch.time - watch.well_at, 1 / 24)
    return Drop(int(watch.well_at * clock.DAY), watch.lost, watch.usual - fallen - gas.offset, pace)


def note_trend(device: Device, trend: Json, permitted: float) -> None:
    """Keep what findings need of it. A leak that was raised stays while it is merely in doubt."""
    before, rate = device.condition_state.pop("trend", None), trend["loss_percent_per_year"]
    filled = max(trend["refills"], default=None)
    key = None
    if trend["status"] in ("dropping", "leaking"):
        key = DROP if rate is None or rate > FAST else RATE
    elif (
        trend["status"] == "inconclusive"
        and before
        and before["filled"] == filled
        and (rate is None or rate > permitted)
    ):
        key = before["key"]
    if key or trend["unrecorded_refills"]:
        device.condition_state["trend"] = {
            "key": key,
            "filled": filled,
            "rate": rate,
            "lost": trend["lost_percent"],
            "since": trend["since"],
            "line_end": trend["line"] and trend["line"][1],
            "last_reading": trend["last_reading"],
            "unrecorded": trend["unrecorded_refills"],
        }


def refill_advice(device: Device) -> list[str]:
    days = [time[:10] for time in device.condition_state.get("trend", {}).get("unrecorded", ())]
    return (
        [f"gas seems to have been added on {', '.join(days[-5:])}: record each refill with its mass"]
        if days
        else []
    )


def leak_findings(device: Device) -> list[Finding]:
    family = family_of(device)
    if not family.densities or (gas := family.gas_channels(device, None)) is None:
        device.condition_state.pop("gas", None)
        return []
    watch, trend = _followed(device, gas), device.condition_state.get("trend")
    found = {}
    if (
        trend
        and trend["key"]
        and watch.refilled_at < clock.parse(trend["last_reading"]) / clock.DAY - _TREND_LAG_DAYS
    ):
        found[trend["key"]] = _of_trend(device, gas, trend)
    if watch.dropped_at is not None and (drop := present_drop(device, gas)):
        value, unit = round(drop.value, 6), gas.density["unit"]
        left = _time_left(device, gas, value, drop.pace)
        message = f"the density has fallen by {drop.lost:.1f} % to {amount(value, unit)}; {left}"
        found[DROP] = Finding(
            DROP, "leak", "alarm", message, drop.since, value, unit, _evidence(device, drop.lost)
        )
    if not found:
        device.condition_state.get("gas", {}).pop("most_lost", None)
    return list(found.values())


def _followed(device: Device, gas: GasChannels) -> Watch:
    """Each reading is taken once, and a late one never."""
    kept = device.condition_state.get("gas")
    if kept is None or kept["scale"] != _scale(gas):
        # Readings on another scale cannot be compared, and the one that is stored may be on the old.
        kept = {"scale": _scale(gas), "after": kept["after"] if kept else [0, 0], "watch": {}}
    watch, latest = Watch(**kept["watch"]), family_of(device).density(device, gas)
    if latest and latest.value is not None and list(latest.position.key) > kept["after"]:
        watch.take(latest.position.time / clock.DAY, latest.value + gas.offset)
        kept |= {"after": list(latest.position.key), "watch": vars(watch)}
    device.condition_state["gas"] = kept
    return watch


def _scale(gas: GasChannels) -> list[object]:
    return list(_scale_of(gas.density))


def _of_trend(device: Device, gas: GasChannels, trend: TrendState) -> Finding:
    assert trend["key"]
    rate, evidence = trend["rate"], _evidence(device, trend["lost"] or 0)
    latest = family_of(device).density(device, gas)
    if rate is None or not trend["line_end"]:
        message = f"it has lost {trend['lost']:.1f} % of its gas since its last filling"
        if latest and latest.value is not None:
            message += f"; {_time_left(device, gas, latest.value, 0)}"
        return Finding(
            trend["key"], "leak", "alarm", message, None, round(trend["lost"] or 0, 1), "%", evidence
        )
    level = trend["line_end"][1]
    pace = rate / 100 * (level + gas.offset) / YEAR_DAYS
    message = f"it loses {rate:.1f} % of its gas a year; {_time_left(device, gas, level, pace)}"
    return Finding(
        trend["key"],
        "leak",
        "alarm" if trend["key"] == DROP else "warning",
        message,
        None,
        rate,
        "%/year",
        evidence,
    )


def _evidence(device: Device, lost: float) -> int:
    kept = device.condition_state["gas"]
    kept["most_lost"] = max(kept.get("most_lost", 0), lost)
    return int(kept["most_lost"] // _NEW_EVIDENCE)


def _time_left(device: Device, gas: GasChannels, value: float, pace: float) -> str:
    threshold = family_of(device).low_threshold(device, gas)
    if threshold is None:
        return "no low threshold is known"
    named = f"its low threshold of {amount(threshold, gas.density['unit'])}"
    if value <= threshold:
        return f"it is already below {named}"
    if pace <= 0:
        return f"it is still above {named}"
    days = (value - threshold) / pace
    left = f"{days / YEAR_DAYS:.2g} years" if days > 2 * YEAR_DAYS else span(86_400 * float(f"{days:.2g}"))
    return f"at this pace it reaches {named} in about {left}"

"""A device's drop detector: keeping its state between frames, and the sudden loss that it reports."""

from collections.abc import Sequence
from typing import NamedTuple

from server.base import clock
from server.families import family_of
from server.families.gas_channels import GasChannels
from server.gas.drop_detector import DropDetector
from server.gas.liquefaction import is_after_liquefaction, note_liquefaction
from server.gas.recent_records import decommissioning_time, is_explained, is_refilled_since
from server.gas.work import EMPTIED
from server.model.condition_state import DropState
from server.model.device import Device
from server.model.findings import Finding
from server.model.reading import Reading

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


def update_detector(
    device: Device, gas: GasChannels, latest: Reading | None, alarms: Sequence[Finding]
) -> DropDetector:
    """Give the latest density to the locked device's detector, and return the detector."""
    state = _drop_state(device, gas)
    detector = DropDetector(**state["watch"])
    note_liquefaction(device, detector, alarms)
    # The detector gets each reading once, and never gets a late one.
    if latest and latest.value is not None and (position := list(latest.position.key)) > state["after"]:
        if is_after_liquefaction(state, latest.time):
            detector.add_reading(latest.time / clock.DAY, latest.value + gas.offset)
        state["after"] = position
    state["watch"] = vars(detector)
    _note_emptying(device, detector)
    return detector


def present_drop(device: Device, gas: GasChannels) -> Drop | None:
    """Return the unexplained drop from the device's stored state, if that is about this channel."""
    state = device.condition_state.get("gas")
    if not state or state["scale"] != _scale_of(gas):
        return None
    return unexplained_drop(device, DropDetector(**state["watch"]), gas)


def unexplained_drop(device: Device, detector: DropDetector, gas: GasChannels) -> Drop | None:
    """Return the detector's drop, unless a gas record explains it."""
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


def _note_emptying(device: Device, detector: DropDetector) -> None:
    """Remember that the compartment was emptied, until it is full again."""
    state = device.condition_state["gas"]
    if detector.dropped_at is not None:
        if detector.lost >= EMPTIED:
            state.setdefault("emptied", (detector.baseline, int(detector.well_at * clock.DAY)))
    elif emptied := state.get("emptied"):
        full, since = emptied
        if (detector.slots and detector.baseline >= _FULL_AGAIN * full) or is_refilled_since(device, since):
            del state["emptied"]

"""What an operator should do about a gas compartment. It is shown in the device's warnings."""

from server.base import clock
from server.families import family_of
from server.gas.recent_records import decommissioning_time, is_refilled_since
from server.model.device import Device

_MAX_DATES = 5


def gas_advice(device: Device) -> list[str]:
    """Say why leaks are not being watched, and ask for the records that seem to be missing."""
    if not family_of(device).densities:
        return []
    if (decommissioned := decommissioning_time(device)) is not None:
        date = clock.rfc3339(decommissioned)[:10]
        return [f"leaks are not being watched: the compartment was decommissioned on {date}"]
    advice = []
    if reason := _why_unwatched(device):
        advice.append(f"leaks are not being watched: {reason}")
    if trend := device.condition_state.get("trend"):
        # There is no kind of record for a leak. A later refill is taken to confirm that the fall was one.
        falls = [
            (time, lost)
            for time, lost in trend.get("unexplained", [])
            if not is_refilled_since(device, clock.parse(time))
        ]
        if falls:
            steps = ", ".join(f"by {lost:.1f} % on {time[:10]}" for time, lost in falls[-_MAX_DATES:])
            advice.append(
                f"the density fell {steps}, which counts as a loss: was it a recovery, a calibration or a "
                f"decommissioning? If so, record it with POST /v1/devices/{device.id}/gas-records"
            )
        if trend["unrecorded"]:
            dates = ", ".join(time[:10] for time in trend["unrecorded"][-_MAX_DATES:])
            advice.append(f"gas seems to have been added on {dates}: record each refill with its mass")
    return advice


def _why_unwatched(device: Device) -> str | None:
    family = family_of(device)
    if family.liquefaction_alarm in device.conditions:
        return "the sensor reports liquefaction. If that is over, clear its alarm"
    gas = family.gas_channels(device, None)
    # A missing range has a warning of its own.
    if (gas and gas.is_sent) or not device.channels or family.channels_without_range(device):
        return None
    if family.gases(device) in (None, ["SF6"]):
        return "enable a density channel, or a pressure channel and the temperature"
    return (
        "enable a density channel. Only for pure SF6 can the density be derived from pressure and temperature"
    )

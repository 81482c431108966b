"""The condition of a device whose battery is low."""

from server.families import family_of
from server.families.network_readings import NETWORK_BATTERY
from server.model.device import Device
from server.model.findings import Finding, amount
from server.model.reading import Reading

#: No manual gives a level, so we chose these. The estimates fluctuate, so the warning has a dead band.
LOW_BATTERY_PERCENT = 20
_RECOVERED_PERCENT = 25
#: See `Finding.excess`.
_STEP_PERCENT = 10
_KEY = "battery"


def battery_findings(device: Device, latest: dict[str, Reading]) -> list[Finding]:
    """Return a finding if the device or its network server reports a low level."""
    was_low = _KEY in device.conditions
    threshold = _RECOVERED_PERCENT if was_low else LOW_BATTERY_PERCENT
    for reading in filter(None, (family_of(device).battery(device, latest), latest.get(NETWORK_BATTERY))):
        percent = reading.value
        if percent is None and was_low:
            level = "the sensor can no longer estimate it"
        elif percent is not None and percent < threshold:
            level = amount(percent, "%")
        else:
            continue
        message = f"the battery is low: {level}"
        excess = None if percent is None else (LOW_BATTERY_PERCENT - percent) / _STEP_PERCENT
        since = reading.time
        return [Finding(_KEY, "battery", "warning", message, since, percent, "%", percent, excess=excess)]
    return []

"""The condition of a device that is still heard, but has stopped sending some of its regular values."""

from dataclasses import replace

from server.families.failures import UNDECODABLE
from server.families.readings import is_missing
from server.model.device import Device
from server.model.findings import Finding
from server.model.reading import Reading

_MAX_NAMED = 5


def with_missing_values(device: Device, latest: dict[str, Reading], findings: list[Finding]) -> list[Finding]:
    """Return the findings with one for the missing values, unless undecodable frames explain those."""
    missing = [reading for reading in latest.values() if is_missing(device, reading)]
    if not missing or device.stale:  # A stale device's own condition names the poll that fails.
        return findings
    names = tuple(reading.name for reading in missing)
    if any(finding.key == UNDECODABLE for finding in findings):
        return [
            replace(finding, readings=names) if finding.key == UNDECODABLE else finding
            for finding in findings
        ]
    labels = ", ".join(reading.label for reading in missing[:_MAX_NAMED])
    if len(missing) > _MAX_NAMED:
        labels += f" and {len(missing) - _MAX_NAMED} more"
    finding = Finding(
        "measurement//stale",  # With two slashes, so that it cannot be the key for an invalid value.
        "measurement",
        "warning",
        f"the device is heard, but no longer sends {labels}",
        since=max(reading.time for reading in missing),
        evidence=max(reading.position.ordinal for reading in missing),
        readings=names,
    )
    return [*findings, finding]

"""What is wrong with a GD-20-W apart from its own alarms: its frames, readings and configuration."""

from collections.abc import Iterator

import sqlalchemy as sa

from server.families.failures import failure_findings
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.desired import unmet_settings
from server.families.gd20w.messages import channel_label
from server.families.gd20w.readings import data_cadence
from server.families.gd20w.state import invalid_channels, present_readings
from server.families.gd20w.thresholds import shifted_levels
from server.model.device import Device
from server.model.facts import Facts
from server.model.findings import Finding, amount
from server.store.downlinks import latest_downlink, open_downlinks

#: The fact that every regular message sets.
DECODED = "config_id"


def health_findings(connection: sa.Connection, device: Device) -> list[Finding]:
    """Return the findings about the device's frames and configuration."""
    configuration = Configuration(device)
    settings_findings = [*_lost_settings(configuration), *shifted_level_findings(device, configuration)]
    if not settings_findings:  # Either of those would already explain why a desired setting is not met.
        settings_findings += _unmet_settings(connection, device)
    return [*failure_findings(device, DECODED), *_no_data(device), *settings_findings]


def shifted_level_findings(device: Device, configuration: Configuration) -> Iterator[Finding]:
    """Yield a finding for each alarm level that a corrected range has moved."""
    for channel, intended in configuration.intended_levels().items():
        for alarm, shift in shifted_levels(device, channel, intended).items():
            actual = amount(shift.value, shift.unit)
            yield Finding(
                f"configuration/level/{channel}/{alarm}",
                "configuration",
                "alarm",
                f"the {alarm.replace('_', ' ')} of channel {channel} was set to {shift.intended}, but by the "
                f"channel's present range the sensor alarms at {actual}; set it again",
                value=shift.value,
                unit=str(shift.unit) if shift.unit else None,
                evidence=actual,
            )


def _no_data(device: Device) -> Iterator[Finding]:
    """Yield a finding if the sensor has long been heard since it joined, but never sent a reading."""
    facts = Facts(device.state)
    if facts.get("sending") or (joined := facts.get("identity")) is None:
        return
    cadence = data_cadence(device)
    has_waited = device.newest_frame - joined.position.time > cadence.time
    if has_waited and device.frame_count - joined.position.ordinal >= cadence.frames:
        message = "the sensor is heard, but has sent no reading since it joined"
        yield Finding("measurement/none", "measurement", "warning", message, joined.position.time)


def invalid_readings(device: Device) -> Iterator[Finding]:
    for fact in present_readings(device, invalid_channels(device)):
        yield Finding(
            f"measurement/{fact.value['channel']}",
            "measurement",
            "warning",
            f"{channel_label(fact.value)} gives no valid reading",
            since=fact.position.time,
            evidence=fact.position.ordinal,
            readings=(f"channel_{fact.value['channel']}",),
        )


def _lost_settings(configuration: Configuration) -> Iterator[Finding]:
    """Yield a finding for an unexpected factory reset, and for any other drift."""
    if reset := configuration.unexpected_reset():
        message = "the sensor is back in its factory configuration, so its process alarms are off"
        if reset.value:
            message += f"; set those of channel {', '.join(map(str, reset.value))} again"
        yield Finding(
            "configuration/factory",
            "configuration",
            "alarm",
            message,
            since=reset.position.time,
            evidence=reset.position.ordinal,
        )
    drift = configuration.drift()
    if drift and drift["config_id"] != 0:
        message = (
            f"the sensor runs config ID {drift['config_id']}, which was not "
            "set from here, so its alarms are not known"
        )
        yield Finding("configuration/drift", "configuration", "warning", message, evidence=drift["since"])


def _unmet_settings(connection: sa.Connection, device: Device) -> Iterator[Finding]:
    """Yield a finding if the sensor does not run the desired settings, and no downlink will change that."""
    unmet = unmet_settings(device)
    if not unmet or open_downlinks(connection, device.id):
        return
    last = latest_downlink(connection, device.id)
    message = f"the sensor does not run the desired {', '.join(unmet)}, and no downlink is under way"
    evidence = last.id if last else None
    yield Finding("configuration/desired", "configuration", "warning", message, evidence=evidence)

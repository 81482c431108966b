"""What is wrong with a GD-20-W beside its own alarms: battery, measurements and configuration."""

from collections.abc import Iterator

import sqlalchemy as sa

from server.families.gd20w.configuration import Configuration
from server.families.gd20w.desired import unmet_settings
from server.families.gd20w.state import channel_label, present_readings
from server.families.gd20w.thresholds import shifted
from server.model.device import Device
from server.model.facts import Facts
from server.model.findings import Finding, amount
from server.store.downlinks import latest_downlink, open_downlinks

#: Our choice: the manual gives no level. An estimate wavers, so the warning ends higher than it starts.
LOW_BATTERY_PERCENT = 20
_RECOVERED_PERCENT = 25


def troubles(connection: sa.Connection, device: Device) -> list[Finding]:
    of_configuration = [*_lost(device), *shifted_levels(device)] or _unmet(connection, device)
    return [*_battery(device), *_invalid_readings(device), *of_configuration]


def shifted_levels(device: Device) -> Iterator[Finding]:
    for channel, meant in Configuration(device).levels_meant().items():
        for alarm, shift in shifted(device, channel, meant).items():
            now = amount(shift.value, shift.unit)
            yield Finding(
                f"configuration/level/{channel}/{alarm}",
                "configuration",
                "alarm",
                f"the {alarm.replace('_', ' ')} of channel {channel} was set to {shift.meant}, but by the "
                f"channel's present range the sensor alarms at {now}; set it again",
                value=shift.value,
                unit=str(shift.unit) if shift.unit else None,
                evidence=now,
            )


def _battery(device: Device) -> Iterator[Finding]:
    fact = Facts(device.state).get("battery_percent")
    if fact is None or Configuration(device).battery_was_reset(fact.position):
        return
    was_low = "battery" in device.conditions
    if (
        was_low
        if fact.value is None
        else fact.value < (_RECOVERED_PERCENT if was_low else LOW_BATTERY_PERCENT)
    ):
        level = "the sensor can no longer estimate it" if fact.value is None else amount(fact.value, "%")
        message = f"the battery is low: {level}"
        yield Finding(
            "battery", "battery", "warning", message, fact.position.time, fact.value, "%", fact.value
        )


def _invalid_readings(device: Device) -> Iterator[Finding]:
    for fact in present_readings(device, lambda reading: reading["percent"] is None):
        yield Finding(
            f"measurement/{fact.value['channel']}",
            "measurement",
            "warning",
            f"{channel_label(fact.value)} gives no valid reading",
            fact.position.time,
            evidence=fact.position.ordinal,
        )


def _lost(device: Device) -> Iterator[Finding]:
    configuration = Configuration(device)
    if reset := configuration.unasked_reset():
        lost = ", ".join(map(str, reset.value))
        yield Finding(
            "configuration/factory",
            "configuration",
            "alarm",
            "the sensor is back in its factory configuration, so its process alarms are off"
            + (f"; set those of channel {lost} again" if lost else ""),
            reset.position.time,
            evidence=reset.position.ordinal,
        )
    drift = configuration.drift()
    if drift and drift["config_id"] != 0:
        message = (
            f"the sensor runs config ID {drift['config_id']}, which was not "
            "set from here, so its alarms are not known"
        )
        yield Finding("configuration/drift", "configuration", "warning", message, evidence=drift["since"])


def _unmet(connection: sa.Connection, device: Device) -> list[Finding]:
    unmet = unmet_settings(device)
    if not unmet or open_downlinks(connection, device.id):
        return []
    last = latest_downlink(connection, device.id)
    message = f"the sensor does not run the desired {', '.join(unmet)}, and no downlink is under way"
    return [Finding("configuration/desired", "configuration", "warning", message, evidence=last and last.id)]

"""The WIKA GD-20-W gas density sensor."""

from typing import cast

import sqlalchemy as sa

from codec.base import Json
from codec.gd20w import MEASURANDS, MESSAGE_TYPES, UNITS
from server.base import clock
from server.families.family import Ending, Family, GasChannels
from server.families.gd20w import alarms, gas, state, thresholds, troubles
from server.families.gd20w.commander import Gd20wCommander
from server.families.gd20w.configuration import KEEP_ALIVE_PERIOD, Configuration, longest_period
from server.families.gd20w.desired import Gd20wConfigurator
from server.families.gd20w.settlement import adopt_applied
from server.families.gd20w.units import converted
from server.model.channels import Channel, StatedChannel, has_range
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Fact, Facts
from server.model.findings import Finding, Value
from server.model.quantity import AlarmChange, Quantities


def _value_of(reading: Fact) -> Value:
    one = reading.value
    return Value(state.channel_label(one), one["value"], alarms.unit_name(one), reading.position)


class Gd20w(Family):
    name = codec = "gd20w"
    title = "GD-20-W"
    event_types = MESSAGE_TYPES
    # It states its units and ranges only when it joins. A new codec assignment reads them again.
    lasting_types = ("identification", "extended_identification")
    units = tuple(UNITS.values())
    measurands = tuple(MEASURANDS.values())
    densities = gas.DENSITIES
    commander = Gd20wCommander()
    configurator = Gd20wConfigurator()

    def learn(self, device: Device, event: Event) -> None:
        assert event.data is not None
        state.learn(device, event.data, event.position)

    def state(self, device: Device) -> Json:
        facts = Facts(device.state)
        plain = ("identity", "gas_mixture", "config_id", "battery_percent", "alarm_ongoing")
        return {name: facts.value(name) for name in plain} | {
            "readings": [fact.value | {"time": fact.time} for fact in state.present_readings(device)],
            "restarts": state.restarts(device),
            "drift": self.drift(device),
        }

    def values(self, device: Device) -> dict[str, Value]:
        values = {
            f"channel_{fact.value['channel']}": _value_of(fact) for fact in state.present_readings(device)
        }
        if battery := Facts(device.state).get("battery_percent"):
            values["battery"] = Value("the battery", battery.value, "%", battery.position)
        return values

    def density(self, device: Device, channels: GasChannels) -> Value | None:
        number = channels.density["channel"]
        found = state.present_readings(device, lambda reading: reading["channel"] == number)
        return _value_of(found[0]) if found else None

    def alarms(self, device: Device) -> list[Finding]:
        return alarms.active_alarms(device)

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        return troubles.troubles(connection, device)

    def ending(self, device: Device, key: str) -> Ending | None:
        return alarms.alarm_ending(device, key)

    def upgrade_device(self, connection: sa.Connection, device: Device) -> None:
        adopt_applied(connection, device)

    def channel_fault(self, known: Channel, stated: StatedChannel) -> str | None:
        keeps_range = (stated.get("min", known["min"]), stated.get("max", known["max"])) == (
            known["min"],
            known["max"],
        )
        is_sensors = known["range_source"] == known["unit_source"] == "sensor"
        if is_sensors and keeps_range and converted(1, known["unit"], stated.get("unit")) != 1:
            return (
                f"the sensor states its range, {known['min']:g} to {known['max']:g}, in {known['unit']}; "
                f"for {stated['unit']}, give min and max in that unit too"
            )
        return None

    def notes(self, device: Device) -> list[str]:
        return Configuration(device).notes()

    def channels_without_range(self, device: Device) -> set[int]:
        known = {channel["channel"] for channel in device.channels if has_range(channel)}
        lacking = state.present_readings(device, lambda reading: reading["channel"] not in known)
        return {fact.value["channel"] for fact in lacking}

    def drift(self, device: Device) -> Json | None:
        return Configuration(device).drift()

    def longest_silence(self, device: Device) -> int:
        """Three reports in a row are missing, or the daily keep-alive is an hour late."""
        is_in_alarm = any(one["kind"] in ("process", "unknown") for one in device.conditions.values())
        three_periods = 3 * longest_period(Configuration(device).main(), is_in_alarm)
        return min(max(three_periods, 10 * clock.MINUTE), KEEP_ALIVE_PERIOD + clock.HOUR)

    def event_type(self, data: Json) -> str:
        return str(data["type"])

    def quantities(self, event: Event) -> Quantities:
        readings = (event.data or {}).get("readings", ())
        return super().quantities(event) | {f"channel_{reading['channel']}": reading for reading in readings}

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        return [
            {"channel": one["channel"], "alarm": one["alarm"], "active": one["event"] == "triggered"}
            for one in data["alarms"]
        ]

    def thresholds(self, device: Device, channel: Channel) -> dict[str, float]:
        return thresholds.thresholds_of(device, channel)

    def low_threshold(self, device: Device, channels: GasChannels) -> float | None:
        return gas.gas_threshold(device, channels)

    def gases(self, device: Device) -> list[str] | None:
        mixture = Facts(device.state).value("gas_mixture") or {}
        return [name for name, percent in mixture.items() if percent] or None

    def gas_channels(self, device: Device, number: int | None) -> GasChannels | None:
        return gas.gas_channels(device, number)

    def stated_channels(self, data: Json) -> list[StatedChannel]:
        if data["type"] not in ("identification", "extended_identification"):
            return []
        keys = ("channel", "min", "max", "unit", "measurand")
        return cast(
            list[StatedChannel],
            [{key: channel[key] for key in keys if key in channel} for channel in data["channels"]],
        )

    def is_incomplete(self, data: Json) -> bool:
        if data["type"] == "config_status":
            return bool(data["reply"]) and "channel" in data["reply"]
        if data["type"] not in ("data", "process_alarm"):
            return False
        levels = data["readings" if data["type"] == "data" else "alarms"]
        return None in [level[key] for level in levels for key in ("value", "unit", "measurand")]

    def advice(self, device: Device) -> list[str]:
        withheld = {one["channel"]: one["withheld"] for one in device.channels if "withheld" in one}
        advice = [
            f"channel {number} has no value: the sensor now reports "
            f"{limits['min']:g} to {limits['max']:g}, and "
            "the frame with the unit was lost. Rejoin the sensor, or set the channel's unit"
            for number, limits in withheld.items()
        ]
        advice += [finding.message for finding in troubles.shifted_levels(device)]
        if missing := self.channels_without_range(device) - withheld.keys():
            advice.append(
                f"no range is known for channel {', '.join(map(str, sorted(missing)))}: rejoin the sensor, "
                f"or set `channels` with PUT /v1/devices/{device.id}"
            )
        if drift := self.drift(device):
            advice.append(
                f"the sensor runs config ID {drift['config_id']}, which was not set from here: read its "
                f"settings back with POST /v1/devices/{device.id}/configuration/read-back"
            )
        return advice

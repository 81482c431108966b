"""The WIKA GD-20-W gas density sensor."""

from typing import cast

import sqlalchemy as sa

from codec.base import Json
from codec.gd20w import MEASURANDS, MESSAGE_TYPES, UNITS
from codec.gd20w.tables import CHANNELS
from server.base import clock
from server.families.failures import failure_advice, note_failure
from server.families.family import Drift, Ending, Family
from server.families.gas_channels import GasChannels
from server.families.gd20w import alarms, gas, health, readings, state, thresholds
from server.families.gd20w.commander import Gd20wCommander
from server.families.gd20w.configuration import Configuration
from server.families.gd20w.desired import Gd20wConfigurator
from server.families.gd20w.messages import ChannelReading, step_of
from server.families.gd20w.settings import KEEP_ALIVE_PERIOD, longest_period
from server.families.gd20w.settlement import adopt_applied
from server.families.gd20w.units import convert
from server.model.channels import Channel, StatedChannel, has_range
from server.model.device import Device
from server.model.event import Event
from server.model.facts import Facts
from server.model.findings import Finding
from server.model.quantity import AlarmChange
from server.model.reading import Reading

#: The messages that state the channels' units and ranges. The sensor sends them only when it joins.
_IDENTIFICATIONS = ("identification", "extended_identification")


class Gd20w(Family):
    name = codec = "gd20w"
    title = "GD-20-W"
    event_types = MESSAGE_TYPES
    # Identifications are decoded again when the codec is assigned again. Technical alarms tell the leak trend
    # on which days the gas was liquid.
    lasting_types = (*_IDENTIFICATIONS, "technical_alarm")
    units = tuple(UNITS.values())
    measurands = tuple(MEASURANDS.values())
    densities = gas.DENSITIES
    liquefaction_alarm = f"technical/{gas.LIQUEFACTION}"
    commander = Gd20wCommander()
    configurator = Gd20wConfigurator()

    # What one decoded message means.

    def event_type(self, data: Json) -> str:
        return str(data["type"])

    def readings(self, event: Event) -> list[Reading]:
        return readings.event_readings(event)

    def alarm_changes(self, data: Json) -> list[AlarmChange]:
        return [
            AlarmChange(channel=alarm["channel"], alarm=alarm["alarm"], active=alarm["event"] == "triggered")
            for alarm in data["alarms"]
        ]

    def stated_channels(self, data: Json) -> list[StatedChannel]:
        if data["type"] not in _IDENTIFICATIONS:
            return []
        keys = ("channel", "min", "max", "unit", "measurand")
        stated = [{key: channel[key] for key in keys if key in channel} for channel in data["channels"]]
        return cast(list[StatedChannel], stated)

    def is_incomplete(self, data: Json) -> bool:
        if data["type"] == "config_status":
            return bool(data["reply"]) and "channel" in data["reply"]
        if data["type"] not in ("data", "process_alarm"):
            return False
        levels: list[ChannelReading] = data["readings" if data["type"] == "data" else "alarms"]
        return any(None in (level["value"], level["unit"], level["measurand"]) for level in levels)

    def learn(self, device: Device, event: Event) -> None:
        state.learn(device, event)

    def learn_failure(self, device: Device, event: Event) -> None:
        note_failure(device, event)

    # The device as it is now.

    def state(self, device: Device) -> Json:
        facts = Facts(device.state)
        shown_facts = ("identity", "gas_mixture", "config_id", "battery_percent", "alarm_ongoing")
        return {
            **{name: facts.value(name) for name in shown_facts},
            "readings": [fact.value | {"time": fact.time} for fact in state.present_readings(device)],
            "restarts": state.restart_count(device),
            "drift": self.drift(device),
        }

    def latest(self, device: Device) -> dict[str, Reading]:
        found = [*readings.latest_channels(device), readings.latest_battery(device)]
        return {reading.name: reading for reading in found if reading}

    def battery(self, device: Device, latest: dict[str, Reading]) -> Reading | None:
        level = latest.get(readings.BATTERY)
        return None if level is None or Configuration(device).battery_was_reset(level.position) else level

    def alarms(self, device: Device) -> list[Finding]:
        return alarms.active_alarms(device)

    def invalid_readings(self, device: Device) -> list[Finding]:
        return list(health.invalid_readings(device))

    def other_findings(self, connection: sa.Connection, device: Device) -> list[Finding]:
        return health.health_findings(connection, device)

    def ending(self, device: Device, key: str) -> Ending | None:
        return alarms.alarm_ending(device, key)

    def upgrade_device(self, connection: sa.Connection, device: Device) -> None:
        adopt_applied(connection, device)

    def channel_fault(self, known: Channel, stated: StatedChannel) -> str | None:
        """Refuse a change of unit that leaves the numbers of the sensor's own range as they are."""
        is_from_sensor = known["range_source"] == known["unit_source"] == "sensor"
        new_range = stated.get("min", known["min"]), stated.get("max", known["max"])
        keeps_range = new_range == (known["min"], known["max"])
        if is_from_sensor and keeps_range and convert(1, known["unit"], stated.get("unit")) != 1:
            return (
                f"the sensor states its range, {known['min']:g} to {known['max']:g}, in {known['unit']}; "
                f"for {stated['unit']}, give min and max in that unit too"
            )
        return None

    def notes(self, device: Device) -> list[str]:
        return Configuration(device).notes()

    def advice(self, device: Device) -> list[str]:
        configuration = Configuration(device)
        withheld = {
            channel["channel"]: channel["withheld"] for channel in device.channels if "withheld" in channel
        }
        advice = [
            f"channel {number} has no value: the sensor now reports {limits['min']:g} to {limits['max']:g}, "
            "and the frame with the unit was lost. Rejoin the sensor, or set the channel's unit"
            for number, limits in withheld.items()
        ]
        advice += [finding.message for finding in health.shifted_level_findings(device, configuration)]
        advice += failure_advice(device, health.DECODED)
        if missing := self.channels_without_range(device) - withheld.keys():
            advice.append(
                f"no range is known for channel {', '.join(map(str, sorted(missing)))}: rejoin the sensor, "
                f"or set `channels` with PUT /v1/devices/{device.id}"
            )
        if drift := configuration.drift():
            advice.append(
                f"the sensor runs config ID {drift['config_id']}, which was not set from here: read its "
                f"settings back with POST /v1/devices/{device.id}/configuration/read-back"
            )
        return advice

    def channels_without_range(self, device: Device) -> set[int]:
        with_range = {channel["channel"] for channel in device.channels if has_range(channel)}
        return {fact.value["channel"] for fact in state.present_readings(device, set(CHANNELS) - with_range)}

    def drift(self, device: Device) -> Drift | None:
        return Configuration(device).drift()

    def longest_silence(self, device: Device) -> int:
        """Return the time until three reports are missing, or until the daily keep-alive is an hour late."""
        kinds = {condition["kind"] for condition in device.conditions.values()}
        is_in_alarm = "process" in kinds or "unknown" in kinds
        three_periods = 3 * longest_period(Configuration(device).main_settings(), is_in_alarm)
        return min(max(three_periods, 10 * clock.MINUTE), KEEP_ALIVE_PERIOD + clock.HOUR)

    def steps(self, device: Device) -> dict[str, float]:
        return {
            f"channel_{channel['channel']}": step
            for channel in device.channels
            if (step := step_of(device, channel["channel"]))
        }

    def thresholds(self, device: Device, channel: Channel) -> dict[str, float]:
        return thresholds.thresholds_of(device, channel)

    # Gas.

    def density_sources(self, device: Device) -> list[GasChannels]:
        return gas.density_sources(device)

    def liquefaction_reports(self, connection: sa.Connection, device: Device) -> list[tuple[int, bool]]:
        return gas.liquefaction_reports(connection, device)

    def low_threshold(self, device: Device, channels: GasChannels) -> float | None:
        return gas.gas_threshold(device, channels)

    def gases(self, device: Device) -> list[str] | None:
        return gas.gases(device)

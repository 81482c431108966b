"""The WIKA GD-20-W gas density sensor."""

from codec.base import Json
from codec.gd20w import MEASURANDS, MESSAGE_TYPES, UNITS
from server.base import clock
from server.devices.channel_history import has_range
from server.devices.device import Device
from server.devices.facts import Facts
from server.events.position import Position
from server.families.family import Family, GasChannels
from server.families.gd20w import gas, thresholds
from server.families.gd20w.commander import Gd20wCommander
from server.families.gd20w.configuration import KEEP_ALIVE_PERIOD, Configuration, longest_period
from server.families.gd20w.desired import Gd20wConfigurator

_IDENTITY = ("serial_number", "firmware_version", "hardware_version", "product_id")
_BITMAP_ALARMS = {"technical_alarm": "technical", "device_alarm": "device"}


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

    def learn(self, facts: Facts, data: Json, quantities: dict[str, Json], position: Position) -> None:
        if "config_id" in data:
            facts.remember("config_id", position, data["config_id"])
        match data["type"]:
            case "data":
                facts.remember("alarm_ongoing", position, data["alarm_ongoing"])
                facts.remember("sending", position, [reading["channel"] for reading in data["readings"]])
                if not data["alarm_ongoing"]:
                    facts.remember("all_clear", position, True)
                for reading in data["readings"]:
                    facts.remember(f"reading/{reading['channel']}", position, reading)
            case "process_alarm":
                for alarm in data["alarms"]:
                    facts.remember(f"process/{alarm['channel']}/{alarm['alarm']}", position, alarm)
            case kind if kind in _BITMAP_ALARMS:
                since = facts.value(kind) or {}
                time = clock.rfc3339(position.time)
                facts.remember(kind, position, {alarm: since.get(alarm, time) for alarm in data["alarms"]})
            case "identification":
                facts.remember("identity", position, {key: data[key] for key in _IDENTITY})
                facts.remember("gas_mixture", position, data["gas_mixture"])
            case "keep_alive":
                facts.remember("battery_percent", position, data["battery_percent"])

    def state(self, device: Device) -> Json:
        facts = Facts(device.state)
        plain = ("identity", "gas_mixture", "config_id", "battery_percent", "alarm_ongoing")
        return {name: facts.value(name) for name in plain} | {
            "readings": [fact.value | {"time": fact.time} for fact in facts.starting_with("reading/")],
            "alarms": self.alarms(device),
            "drift": self.drift(device),
        }

    def alarms(self, device: Device) -> list[Json]:
        facts = Facts(device.state)
        return _process_alarms(facts) + _bitmap_alarms(facts)

    def channels_without_range(self, device: Device) -> set[int]:
        heard = {fact.value["channel"] for fact in Facts(device.state).starting_with("reading/")}
        return heard - {channel["channel"] for channel in device.channels if has_range(channel)}

    def drift(self, device: Device) -> Json | None:
        return Configuration(device).drift()

    def longest_silence(self, device: Device) -> int:
        """Three reports in a row are missing, or the daily keep-alive is an hour late."""
        three_periods = 3 * longest_period(Configuration(device).main())
        return min(max(three_periods, 10 * clock.MINUTE), KEEP_ALIVE_PERIOD + clock.HOUR)

    def event_type(self, data: Json) -> str:
        return str(data["type"])

    def quantities(self, codec_name: str, data: Json) -> dict[str, Json]:
        readings = {f"channel_{reading['channel']}": reading for reading in data.get("readings", ())}
        return super().quantities(codec_name, data) | readings

    def alarm_changes(self, data: Json) -> list[Json]:
        return [
            {"channel": one["channel"], "alarm": one["alarm"], "active": one["event"] == "triggered"}
            for one in data["alarms"]
        ]

    def thresholds(self, device: Device, channel: Json) -> dict[str, float]:
        return thresholds.thresholds_of(device, channel)

    def low_threshold(self, device: Device, channel: Json) -> float | None:
        return thresholds.low_threshold(device, channel)

    def gas_channels(self, device: Device, number: int | None) -> GasChannels | None:
        return gas.gas_channels(device, number)

    def stated_channels(self, data: Json) -> list[Json]:
        if data["type"] not in ("identification", "extended_identification"):
            return []
        keys = ("channel", "min", "max", "unit", "measurand")
        return [{key: channel[key] for key in keys if key in channel} for channel in data["channels"]]

    def is_incomplete(self, data: Json) -> bool:
        if data["type"] == "config_status":
            return bool(data["reply"]) and "channel" in data["reply"]
        if data["type"] not in ("data", "process_alarm"):
            return False
        levels = data["readings" if data["type"] == "data" else "alarms"]
        return any(None in (level["value"], level["unit"], level["measurand"]) for level in levels)

    def advice(self, device: Device) -> list[str]:
        advice = []
        if missing := self.channels_without_range(device):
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


def _process_alarms(facts: Facts) -> list[Json]:
    # A later data message with no alarm ongoing ends an alarm whose own end was lost on the air.
    all_clear = facts.get("all_clear")
    return [
        {"kind": "process", "since": fact.time} | {k: v for k, v in fact.value.items() if k != "event"}
        for fact in facts.starting_with("process/")
        if fact.value["event"] == "triggered" and not (all_clear and all_clear.position > fact.position)
    ]


def _bitmap_alarms(facts: Facts) -> list[Json]:
    return [
        {"kind": kind, "alarm": alarm, "since": since}
        for message, kind in _BITMAP_ALARMS.items()
        for alarm, since in (facts.value(message) or {}).items()
    ]

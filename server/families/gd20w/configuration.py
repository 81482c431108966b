"""What the service knows of the configuration that a GD-20-W runs.

It is kept as these facts in `device.configuration["facts"]`. Their names are a stored format.

    main, alarms/N, enabled/N   A setting's `value` and `source`. None if a drift has made it unknown.
    meant/N                     The amounts that the operator asked for as channel N's levels.
    ended/N                     How the last command ended channel N's process alarms.
    battery_reset               The battery indicator was reset.
    config_ids                  The config IDs that the sensor is expected to send.
    from_factory                The settings that were not set from here are the factory's.
    drift                       The last config ID that no downlink explains.
    unasked_reset               The channels that lost their alarms in an unexpected factory reset.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypedDict

from codec.base import Json
from codec.gd20w.tables import CHANNELS
from server.families.family import Drift
from server.families.gd20w.settings import FACTORY_SETTINGS, MainSettings, Settings, settings_made_by
from server.model.device import Device
from server.model.facts import Fact, Facts
from server.model.position import Position

#: The settings that a command can read back. No command reads back whether a channel is enabled.
_READABLE = ("main", *(f"alarms/{channel}" for channel in CHANNELS))


class ReportedSetting(TypedDict):
    """A setting that the sensor is known to run."""

    value: Any
    #: How it became known.
    source: Literal["applied", "factory_reset", "read_back", "data"]
    #: As RFC 3339 text.
    time: str


class IntendedLevel(TypedDict):
    """An alarm's level as it was sent, with the amount that the operator asked for."""

    raw: int
    value: float
    unit: str | int | None


class Configuration:
    """Reads and updates the configuration of one device. The `note_` methods change the device."""

    def __init__(self, device: Device) -> None:
        self._facts = Facts(device.configuration.setdefault("facts", {}))
        self._state = Facts(device.state)

    # Settings.

    def reported(self) -> dict[str, ReportedSetting]:
        """Return each known setting with its source, by name."""
        reported: dict[str, ReportedSetting] = {}
        for name in _READABLE:
            if (fact := self._facts.get(name)) and fact.value:
                reported[name] = fact.value | {"time": fact.time}
        sending = self._state.get("sending")
        for channel in CHANNELS:
            name = f"enabled/{channel}"
            if switch := self._current_switch(channel):
                reported[name] = switch.value | {"time": switch.time}
            elif sending:
                is_sent = channel in sending.value
                reported[name] = ReportedSetting(value=is_sent, source="data", time=sending.time)
        return reported

    def known_settings(self, commands: Sequence[Json] = ()) -> Settings:
        """Return the known settings, as they will be after these decoded commands."""
        alarms, enabled = {}, {}
        for channel in CHANNELS:
            if (levels := self._setting(f"alarms/{channel}")) is not None:
                alarms[channel] = levels
            if (is_enabled := self._known_enabled(channel)) is not None:
                enabled[channel] = is_enabled
        return Settings(self._setting("main"), alarms, enabled) | settings_made_by(*commands)

    def assumed_settings(self, commands: Sequence[Json] = ()) -> Settings:
        """Return `known_settings`, with the factory's in the gaps if the sensor started from those."""
        known = self.known_settings(commands)
        return FACTORY_SETTINGS | known if self._starts_from_factory() else known

    def main_settings(self) -> MainSettings | None:
        """Return only the `main` of `assumed_settings`."""
        known: MainSettings | None = self._setting("main")
        if known is None and self._starts_from_factory():
            return FACTORY_SETTINGS.main
        return known

    def is_active(self, channel: int) -> bool:
        """Return True unless the channel is known to be disabled."""
        return self._known_enabled(channel) is not False

    def notes(self) -> list[str]:
        """Return a note for the operator if the sensor runs its factory configuration."""
        if self._config_id() != 0:
            return []
        return [
            "the sensor runs its factory configuration: it reports every "
            "4 hours, and has no process alarm set"
        ]

    def note_applied(self, transaction_id: int, commands: list[Json], position: Position) -> None:
        """Record that the sensor has applied a packet with these decoded commands."""
        settings = settings_made_by(*commands).by_name()
        source = "factory_reset" if transaction_id == 0 else "applied"
        if self._starts_from_factory():
            self._facts.remember("from_factory", position, True)
        self.note_endings(commands, position)
        for name, value in settings.items():
            self._facts.remember(name, position, {"value": value, "source": source})
        if settings:
            self.expect_ids([transaction_id], position)
        else:
            self.allow_id(transaction_id, position)

    def note_read_back(self, reply: Json, position: Position) -> None:
        """Record the settings in the sensor's reply to a `get_` command."""
        as_command = reply | {"command": reply["command"].replace("get_", "set_")}
        for name, value in settings_made_by(as_command).by_name().items():
            if name in _READABLE:
                self._facts.remember(name, position, {"value": value, "source": "read_back"})

    def _setting(self, name: str) -> Any:
        known = self._facts.value(name)
        return known["value"] if known else None

    def _known_enabled(self, channel: int) -> bool | None:
        """Return whether the channel is enabled, or None if that is not known."""
        if switch := self._current_switch(channel):
            return bool(switch.value["value"])
        sending = self._state.value("sending")  # A data message holds every enabled channel.
        return None if sending is None else channel in sending

    def _current_switch(self, channel: int) -> Fact | None:
        """Return the last command that enabled or disabled the channel, unless a data message is newer."""
        switch = self._facts.get(f"enabled/{channel}")
        return switch if switch and not self._state.is_after("sending", switch.position) else None

    def _starts_from_factory(self) -> bool:
        return bool(self._facts.value("from_factory")) or self._config_id() == 0

    # Alarms.

    def note_endings(self, commands: list[Json], position: Position) -> None:
        """Record which alarms these applied commands have ended. The sensor sends no frame for that."""
        for command in commands:
            if command["command"] == "reset_battery":
                self._facts.remember("battery_reset", position, True)
            settings = settings_made_by(command)
            for channel in settings.alarms:
                self._facts.remember(f"ended/{channel}", position, "its alarm settings were replaced")
            for channel, is_enabled in settings.enabled.items():
                if not is_enabled:
                    self._facts.remember(f"ended/{channel}", position, "its channel was disabled")

    def alarms_ended(self, channel: int) -> Fact | None:
        """Return the last command that ended the channel's process alarms. The fact's value says how."""
        return self._facts.get(f"ended/{channel}")

    def battery_was_reset(self, since: Position) -> bool:
        return self._facts.is_after("battery_reset", since)

    def note_intended_levels(
        self, channel: int, levels: dict[str, IntendedLevel], position: Position
    ) -> None:
        self._facts.remember(f"meant/{channel}", position, {"channel": channel, "levels": levels})

    def intended_levels(self) -> dict[int, dict[str, IntendedLevel]]:
        """Return the intended levels that the sensor still runs, by channel and alarm."""
        intended = {}
        for fact in self._facts.starting_with("meant/"):
            channel = fact.value["channel"]
            if self.is_active(channel):
                running = self._setting(f"alarms/{channel}") or {}
                intended[channel] = {
                    alarm: level
                    for alarm, level in fact.value["levels"].items()
                    if alarm in running and running[alarm]["raw"] == level["raw"]
                }
        return intended

    # Config IDs and drift.

    def expected_ids(self, position: Position) -> list[int] | None:
        """Return the config IDs that a frame at this position should have, or None if none is known."""
        if fact := self._facts.get("config_ids"):
            return list(fact.value)
        seen = self._state.get("config_id")
        return [seen.value] if seen and seen.position < position else None

    def expect_ids(self, config_ids: list[int], position: Position) -> None:
        self._facts.remember("config_ids", position, config_ids)

    def allow_id(self, transaction_id: int, position: Position) -> None:
        """Also expect the ID of a command that set nothing. The manual does not say whether it is adopted."""
        if expected := self.expected_ids(position):
            self.expect_ids(sorted({*expected, transaction_id}), position)

    def is_superseded(self, position: Position) -> bool:
        """Return whether a frame after this position has already shown the config ID."""
        return self._facts.is_after("config_ids", position) or self._state.is_after("config_id", position)

    def note_drift(self, config_id: int, position: Position) -> None:
        """Record a config ID that no downlink explains, and forget the settings that were known."""
        if config_id == 0:
            known = self.known_settings()
            lost = {channel for channel in known.active_channels() if known.alarm_levels(channel)}
            if earlier := self.unexpected_reset():
                lost.update(earlier.value)
            self._facts.remember("unasked_reset", position, sorted(lost))
        self._facts.remember("from_factory", position, config_id == 0)
        self._facts.remember("drift", position, config_id)
        for name in _READABLE:
            self._facts.remember(name, position, None)

    def explain_drift(self, config_id: int, after: Position) -> Position | None:
        """Remove a drift to this config ID that began after the position, and return where it began."""
        drift = self._facts.get("drift")
        if drift is None or drift.value != config_id or drift.position.key <= after.key:
            return None
        self._facts.forget("drift")
        return drift.position

    def unexpected_reset(self) -> Fact | None:
        """Return an unexpected change to config ID 0, until the lost alarms have been set again.

        The fact's value lists the channels that still lack their alarms. It is empty if they are not known.
        """
        drift = self._facts.get("drift")
        if drift is None or drift.value != 0:
            return None
        set_again = {n for n in CHANNELS if self._facts.is_after(f"ended/{n}", drift.position)}
        if lost := self._facts.value("unasked_reset"):
            still_lost = [channel for channel in lost if channel not in set_again]
            return Fact(drift.position, still_lost) if still_lost else None
        # No alarm was known, or an earlier release did not store which channels had alarms.
        return None if set_again else Fact(drift.position, [])

    def drift(self) -> Drift | None:
        """Return the unexplained config ID, until every setting is known again."""
        fact = self._facts.get("drift")
        if fact is None:
            return None
        known = self.known_settings()
        if known.main and all(channel in known.alarms for channel in known.active_channels()):
            return None
        return Drift(config_id=fact.value, since=fact.time)

    def _config_id(self) -> int | None:
        """Return the config ID that the sensor last sent, or the expected one if that is newer."""
        expected = self._facts.value("config_ids")
        seen: int | None = self._state.value("config_id")
        if not expected:
            return seen
        if seen is None or self._state.order_of("config_id") < self._facts.order_of("config_ids"):
            return int(min(expected))
        return seen

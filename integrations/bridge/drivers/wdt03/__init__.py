"""The driver for the ICP DAS WDT-03 watchdog card. It replaces the maker's monitoring utility."""

from collections.abc import Hashable, Sequence

from codec.base import CodecError, Json
from codec.dcon import DconFramer
from integrations.bridge.driver import Driver, KeepAlive, Poll, Session
from integrations.bridge.drivers.wdt03 import alarms, commands, remote
from integrations.bridge.drivers.wdt03.card import Card
from integrations.bridge.drivers.wdt03.eeprom import Eeprom
from integrations.bridge.drivers.wdt03.outputs import Outputs
from integrations.bridge.drivers.wdt03.settings import Wdt03Settings
from integrations.bridge.drivers.wdt03.watchdog import HostWatchdog
from integrations.bridge.errors import Refused
from integrations.bridge.host import Plan
from integrations.bridge.tables import LineTable


class Wdt03Driver(Driver[Wdt03Settings]):
    Settings = Wdt03Settings
    codec = "dcon"

    def __init__(self, settings: Wdt03Settings, link: LineTable) -> None:
        super().__init__(settings, link)
        self._card = Card(settings.address, settings.checksum)
        self._watchdog = HostWatchdog(self._card, settings.watchdog_s)
        self._outputs = Outputs(self._card)
        self._eeprom = Eeprom(self._card)
        self._counter = alarms.AlarmCounter()
        self.context = self._card.context
        if settings.listen_only:
            if not all(getattr(device, "listen_only", False) for device in link.devices):
                raise ValueError("listen_only needs a link on which nothing else sends")
            self.listens, self.silence_s = True, settings.silence_s

    @property
    def keep_alive(self) -> KeepAlive | None:  # type: ignore[override]
        return None if self._watchdog.is_testing else self._watchdog.keep_alive

    @property
    def reply_group(self) -> Hashable:  # type: ignore[override]
        return self._card.reply_group

    def framer(self, request: bytes | None) -> DconFramer:
        return DconFramer("uplink", self.settings.checksum)

    def polls(self) -> Sequence[Poll]:
        return () if self.listens else [Poll("status", self._poll)]

    def connected(self, session: Session) -> None:
        if self.keep_alive:
            self._watchdog.check(session)

    def stopping(self, session: Session) -> None:
        self._watchdog.disarm(session)
        self._eeprom.protect(session)

    def unsolicited(self, session: Session, frame: bytes) -> bool:
        return self.listens and remote.handle_frame(session, self.settings, frame)

    def commands(self, device: str) -> dict[str, Json]:
        return {} if self.listens else commands.schemas(self.settings)

    def plan(self, device: str, command: Json) -> Plan:
        if self.listens:
            raise CodecError("this device is listen_only, so it takes no commands")
        if (
            command.get("command") == "test_reset_wire"
            and sum(other.driver == "wdt03" for other in self.link.devices) > 1
        ):
            raise CodecError(
                "command: one frame feeds every card on a line, so the test needs a link with only this card"
            )
        return commands.plan(self._card, self.settings, command)

    def execute(self, session: Session, device: str, command: Json) -> Json | None:
        arguments = dict(self.plan(device, command).commands[0])
        name = arguments.pop("command")
        if name == "read_alarms":
            causes, minutes = self._read_state(session)[1], alarms.counters(session)
            latched = alarms.latched(session).items()
            return {
                "alarms": {
                    alarm: {"cause": cause, "active": alarm in causes, "minutes": minutes.get(alarm, 0)}
                    for alarm, cause in latched
                }
            }
        if name == "test_reset_wire":
            return self._watchdog.start_reset_test(session)
        if name.startswith("read_"):
            return self._card.ask(session, name, **arguments).data
        session.soon(self._poll)
        match name:
            case "write_eeprom":
                return self._eeprom.write(session, arguments["eeprom_address"], arguments["value"])
            case "set_watchdog":
                return self._watchdog.set(session, arguments["enabled"], arguments["timeout_s"])
            case "set_outputs" | "set_output" | "set_pwm":
                return self._outputs.set(session, name, **arguments)
        # The remaining commands depend on the card's current state, which may have changed since the last
        # poll.
        tripped, causes = self._read_state(session)
        if name == "clear_alarms":
            return self._clear_alarms(session, causes)
        if name in commands.STORES:
            self._restore(session, tripped)
            return self._outputs.store(session, name, arguments.get("outputs"))
        return self._card.ask(session, name).data

    def _poll(self, session: Session) -> None:
        tripped, _ = self._read_state(session)
        self._watchdog.check_reset_test(session, tripped)
        self._watchdog.check(session)
        if tripped and self.settings.clear_trips:
            self._card.ask(session, "reset_status")
            tripped = False
        self._restore(session, tripped)
        self._eeprom.protect(session)

    def _read_state(self, session: Session) -> tuple[bool, dict[str, str]]:
        """Read the card and latch its alarms. Return whether it is tripped, and the active alarm causes."""
        tripped = self._card.read_and_store_change(session, "read_status")["host_watchdog_tripped"]
        alarms.report_trip(session, tripped)
        causes = {}
        if tripped and "host_watchdog" in self.settings.alarm_on:
            causes["host_watchdog"] = "the host watchdog has tripped"
        if self._outputs.check(session, tripped) and "module_reset" in self.settings.alarm_on:
            causes["module_reset"] = alarms.WAS_RESET
        # Latch now, because the card reports a reset only once and the next read may fail.
        alarms.latch(session, causes)
        channels = self._card.ask(session, "read_all_channels")
        channels.store(session)
        causes |= alarms.breaches(self.settings.limits, channels.data["readings"])
        alarms.latch(session, causes)
        self._counter.count(session, causes)
        return tripped, causes

    def _restore(self, session: Session, tripped: bool) -> None:
        alarm = bool(alarms.latched(session)) if self.settings.drives_alarm_output else None
        self._outputs.restore(session, tripped, alarm)

    def _clear_alarms(self, session: Session, causes: dict[str, str]) -> Json:
        """Clear the latched alarms whose cause has gone. Raise Refused if all causes are still active."""
        resolved = [name for name in alarms.latched(session) if name not in causes]
        reply = {"cleared": resolved, "still_active": list(causes)}
        if causes and not resolved:
            raise Refused(f"no alarm can be cleared: {'; '.join(causes.values())}", reply)
        if self.settings.drives_alarm_output:
            self._outputs.set(session, "set_output", channel=alarms.ALARM_OUTPUT, on=bool(causes))
        alarms.release(session, resolved)
        return reply


DRIVER = Wdt03Driver

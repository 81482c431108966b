"""When the sensor measures and transmits, and how it answers a downlink."""

import math
from collections import deque
from collections.abc import Sequence
from copy import deepcopy
from typing import NamedTuple

import codec
from codec.base import Json
from integrations.simulators.gd20w.alarms import AlarmMonitor
from integrations.simulators.gd20w.channels import FAILED_MEASUREMENT, Channel, example_channels
from integrations.simulators.gd20w.settings import Rejected, Settings

_KEEP_ALIVE_S = 86_400
_APPLICATION_PORTS = range(1, 224)
_GETS = {"get_main_config", "get_process_alarms"}


class Frame(NamedTuple):
    """An uplink of the sensor."""

    payload: bytes
    #: The codec's name for the message, such as "config_status".
    type: str
    f_port: int = 1

    @property
    def confirmed(self) -> bool:
        return self.type != "data"  # Section 5.3.


class SimulatedGd20w:
    """A simulated sensor.

    Every `now` is in simulated seconds, and nothing happens before the first `join`.
    """

    def __init__(
        self,
        channels: Sequence[Channel] | None = None,
        *,
        serial_number: str = "PHOENIX_FB",
        gets_change_config_id: bool = False,
    ) -> None:
        self.channels = example_channels() if channels is None else list(channels)
        self.serial_number = serial_number
        self.gets_change_config_id = gets_change_config_id
        self.settings = Settings.factory(len(self.channels))
        self.config_id = 0
        self.battery_percent: int | None = 99
        #: Why the latest packet was rejected. A real sensor does not transmit this.
        self.rejection: str | None = None
        self._monitors = [AlarmMonitor() for _ in self.channels]
        self._unsent: deque[Json] = deque()
        self._restarted = False
        self._measured_at = self._keep_alive_at = math.inf
        self._measurements_unsent = 0
        for message in self._identity():  # A bad unit or serial number fails here, and not later in the run.
            codec.encode("gd20w", message, "uplink")

    @property
    def active_alarms(self) -> set[tuple[int, str]]:
        return {(number, alarm) for number, monitor in enumerate(self._monitors) for alarm in monitor.active}

    @property
    def next_wake(self) -> float:
        return min(self._measured_at + self._main("measurement_period_s"), self._keep_alive_at)

    @property
    def has_frame(self) -> bool:
        return bool(self._unsent)

    def join(self, now: float) -> None:
        """Power up and join (section 5.2). The configuration is kept, and alarms are raised again."""
        self._monitors = [AlarmMonitor() for _ in self.channels]
        self._restarted = True
        self._keep_alive_at = now + _KEEP_ALIVE_S
        self._unsent = deque(self._identity())
        self.measure(now, send=True)

    def wake(self, now: float) -> None:
        """Take a measurement and queue a keep-alive, if they are due."""
        if now >= self._measured_at + self._main("measurement_period_s"):
            self.measure(now)
        if now >= self._keep_alive_at:
            self._keep_alive_at += _KEEP_ALIVE_S
            self._unsent.append(
                {"type": "keep_alive", "restarted": self._restarted, "battery_percent": self.battery_percent}
            )
            self._restarted = False

    def measure(self, now: float, *, send: bool = False) -> None:
        """Measure and check the alarms. Queue the values if a transmission is due or `send` is set."""
        readings, alarms = [], []
        for number, channel in enumerate(self.channels):
            if self.settings.enabled[number]:
                raw = channel.measure(now)
                readings.append({"channel": number, "raw": raw})
                if raw != FAILED_MEASUREMENT:
                    changes = self._monitors[number].check(self.settings.alarms[number], now, raw)
                    alarms += [change | {"channel": number} for change in changes]
        # Twelve alarms fill the 51 bytes that every data rate carries.
        for first in range(0, len(alarms), 12):
            self._unsent.append({"type": "process_alarm", "alarms": alarms[first : first + 12]})
        self._measured_at = now
        self._measurements_unsent += 1
        if send or self._measurements_unsent >= self._main("transmission_multiplier"):
            self._measurements_unsent = 0
            ongoing = bool(self.active_alarms)
            self._unsent.append({"type": "data", "alarm_ongoing": ongoing, "readings": readings})

    def report(self, message: Json) -> None:
        """Send any message that the codec can build, such as a technical or device alarm."""
        codec.encode("gd20w", message, "uplink")
        self._unsent.append(message)

    def transmit(self) -> Frame:
        """Return the next frame, with the current config ID (section 2.6). Call it only if `has_frame`."""
        message = self._unsent.popleft()
        if message["type"] != "config_status":
            message = message | {"config_id": self.config_id}
        return Frame(codec.encode("gd20w", message, "uplink"), message["type"])

    def receive(self, payload: bytes, now: float, f_port: int = 1, *, reject: bool = False) -> None:
        """Apply the whole packet or nothing of it. The status is the next frame."""
        if not payload or f_port not in _APPLICATION_PORTS:
            return
        try:
            if reject:
                raise Rejected("a rejection was requested as a simulated fault")
            outcome, self.rejection = self._apply(payload, now), None
        except (Rejected, codec.CodecError) as error:
            outcome, self.rejection = {"status": "rejected"}, str(error)
        self._unsent.appendleft({"type": "config_status", "transaction_id": payload[0], **outcome})

    def _apply(self, payload: bytes, now: float) -> Json:
        packet = codec.decode("gd20w", payload, "downlink").data
        codec.encode("gd20w", packet)  # Encoding rejects a value out of range, where decoding only warns.
        settings = deepcopy(self.settings)
        replies = [reply for command in packet["commands"] if (reply := settings.run(command))]
        if not any(settings.enabled.values()):
            raise Rejected("at least one channel must stay enabled")

        names = {command["command"] for command in packet["commands"]}
        for number in settings.enabled:
            if not settings.enabled[number] or settings.alarms[number] != self.settings.alarms[number]:
                self._monitors[number] = AlarmMonitor()
        self.settings = settings
        if names & {"set_main_config", "factory_reset"}:
            self._measured_at, self._measurements_unsent = now, 0
        if "reset_battery" in names:
            self.battery_percent = 100
        if names == {"reset_battery"}:
            return {"status": "command_succeeded"}
        if self.gets_change_config_id or names - _GETS - {"reset_battery"}:
            self.config_id = packet["transaction_id"]
        return {"status": "applied", "reply": replies[0] if replies else None}

    def _main(self, name: str) -> int:
        """Return a setting of the main configuration, or its alarm variant while an alarm is active."""
        return self.settings.main[f"alarm_{name}" if self.active_alarms else name]

    def _identity(self) -> list[Json]:
        identification = {
            "type": "identification",
            "firmware_version": "0.2.0",
            "hardware_version": "0.1.0",
            "serial_number": self.serial_number,
            "channels": [{"measurand": channel.measurand, "unit": channel.unit} for channel in self.channels],
        }
        ranges = [{"min": channel.min, "max": channel.max} for channel in self.channels]
        return [identification, {"type": "extended_identification", "channels": ranges}]

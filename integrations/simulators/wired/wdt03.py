"""A simulated ICP DAS WDT-03 watchdog card and its remote port. Section numbers refer to its manual."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import codec
from codec.base import CodecError, Json
from codec.dcon import DconFramer
from codec.dcon.frames import REQUEST
from codec.dcon.models import LAST_EEPROM_ADDRESS, WDT03_TYPE
from codec.dcon.quantities import CHANNELS, TICK_S
from codec.schema import fits, parse
from integrations.simulators.wired.device import Option, SimulatedDevice, Simulator

#: The rails, temperatures and fans of the card in 1.10.6, which sits on a PCI bus and has one fan.
_MEASURED = bytes.fromhex("D1 BB AA 60 E0 24 1F 1C FF FF 84")
_NAMES = [name for name, _ in CHANNELS]
_PWM = [name for name in _NAMES if name.startswith("pwm")]
_FULL = 0xFF
_REFUSED = {"error": "invalid_command"}
_LOCAL_HOST_COMMANDS = ("read_reset_status", "read_status", "read_all_channels", "read_io")


class _AnyChecksumFramer(DconFramer):
    """Accepts commands with and without a checksum, because all cards on a line share one framer."""

    def accepts(self, frame: bytes) -> bool:
        return any(fits(REQUEST, frame, checksum=checksum) for checksum in (False, True))


class Wdt03(SimulatedDevice):
    """A card with its factory settings (1.2), just switched on. Values are kept as raw bytes."""

    def __init__(
        self, address: int = 1, checksum: bool = False, eeprom_enable: str = "E3", lively: bool = False
    ) -> None:
        self.configuration: Json = {"address": address, "baud": 9600, "checksum_enabled": checksum}
        #: Whether jumper J5 is in its initial position. This takes effect at the next `restart`.
        self.init_jumper = False
        self.inputs = 0x0F  # Open inputs read high.
        self.power_on_outputs = self.safe_outputs = 0
        self.channels = dict(zip(_NAMES, _MEASURED, strict=False))
        #: Shorten this to simulate a card with a smaller EEPROM.
        self.eeprom = bytearray([_FULL] * (LAST_EEPROM_ADDRESS + 1))
        #: The manual does not say whether a protected card refuses a write, or only ignores it.
        self.refuses_protected_writes = False
        self.tripped = False
        #: How often the host watchdog has reset the PC.
        self.trips = 0
        self.listeners: list[Callable[[bytes], None]] = []
        self._enabling = {"E3": "enable_eeprom_writes", "E2": "protect_eeprom"}[eeprom_enable]
        self._lively = lively
        self.restart()

    def restart(self) -> None:
        """Simulate a power cycle or a module watchdog reset. The stored settings (4.2) are kept."""
        self._in_initial_state = self.init_jumper
        self.was_reset = True
        self.outputs = self.power_on_outputs
        self.channels |= dict.fromkeys(_PWM, _FULL)
        self.eeprom_writable = False
        self.armed = False
        self.timeout_ticks = 0
        self._fed_at = 0.0

    def measure(self, **values: float) -> None:
        """Set the named channels to these values, in the channels' units."""
        for name, value in values.items():
            self.channels[name] = dict(CHANNELS)[name].resolve(None, value, name, [])

    @property
    def address(self) -> int:
        return 0 if self._in_initial_state else int(self.configuration["address"])

    @property
    def checksum(self) -> bool:
        return not self._in_initial_state and self.configuration["checksum_enabled"]

    def framer(self) -> DconFramer:
        return _AnyChecksumFramer("downlink")

    def tick(self, now: float) -> Sequence[bytes]:
        if self.armed and not self.tripped and now - self._fed_at >= self.timeout_ticks * TICK_S:
            self.tripped = True
            self.trips += 1
            self.outputs = self.safe_outputs
        return ()

    def answer(self, frame: bytes, now: float) -> Sequence[bytes]:
        self.tick(now)
        context = {"checksum": self.checksum}
        address = parse(REQUEST, frame, **context)["address"]
        if address is None:
            self._fed_at = now
        if address != self.address:
            return ()
        try:
            request = codec.decode("dcon", frame, "downlink", context).data
        except CodecError:  # The syntax is valid, so a channel or an address must be out of range.
            reply = codec.encode("dcon", _REFUSED | {"address": address}, "uplink", context)
        else:
            data = self._execute(request, now) or {}
            reply = codec.encode("dcon", data, "uplink", context | {"request": frame.hex()})
        for listener in self.listeners:
            listener(reply)
        return [reply]

    def _execute(self, request: Json, now: float) -> Json | None:
        """Execute a request. Return the reply's data, or None for a plain acknowledgement."""
        match command := request["command"]:
            case "set_configuration":
                return self._configure(request)
            case "read_configuration":
                return self.configuration
            case "read_firmware":
                return {"firmware": "A1.0"}
            case "read_name":
                return {"name": "WDT-03"}
            case "read_reset_status":
                was_reset, self.was_reset = self.was_reset, False
                return {"was_reset": was_reset}
            case "read_status":
                return {"host_watchdog_tripped": self.tripped}
            case "reset_status":
                self.tripped, self._fed_at = False, now
            case "read_watchdog":
                return {"enabled": self.armed, "timeout_raw": self.timeout_ticks}
            case "set_watchdog":
                self.armed, self.timeout_ticks, self._fed_at = request["enabled"], request["timeout_raw"], now
            case "read_io":
                return {"outputs_raw": self.outputs, "inputs_raw": self.inputs}
            case "set_outputs" | "set_output":
                return self._switch(request)
            case "read_power_on_outputs":
                return {"outputs_raw": self.power_on_outputs}
            case "read_safe_outputs":
                return {"outputs_raw": self.safe_outputs}
            case "store_power_on_outputs":
                self.power_on_outputs = self.outputs
            case "store_safe_outputs":
                self.safe_outputs = self.outputs
            case "read_channel" | "read_all_channels":
                names = [_NAMES[request["channel"]]] if "channel" in request else _NAMES
                return {"readings": [{"raw": self._raw(name, now)} for name in names]}
            case "set_pwm":
                self.channels[_PWM[request["channel"]]] = request["duty_raw"]
            case "protect_eeprom" | "enable_eeprom_writes":
                self.eeprom_writable = command == self._enabling
            case "read_eeprom" | "write_eeprom":
                return self._use_eeprom(request)
        return None

    def _configure(self, request: Json) -> Json | None:
        line = {key: request[key] for key in ("baud", "checksum_enabled")}
        changes_line = not line.items() <= self.configuration.items()
        if request["module_type"] != WDT03_TYPE or (changes_line and not self._in_initial_state):
            return _REFUSED
        self.configuration = {"address": request["new_address"], **line}
        return None

    def _switch(self, request: Json) -> Json | None:
        if self.tripped:
            return {"error": "host_watchdog_tripped"}
        if "outputs_raw" in request:
            self.outputs = request["outputs_raw"]
        elif request["on"] is None:
            return _REFUSED
        else:
            bit = 1 << request["channel"]
            self.outputs = self.outputs & ~bit | bit * request["on"]
        return None

    def _use_eeprom(self, request: Json) -> Json | None:
        address = request["eeprom_address"]
        if address >= len(self.eeprom):
            return _REFUSED
        if request["command"] == "read_eeprom":
            return {"value": self.eeprom[address]}
        if self.eeprom_writable:
            self.eeprom[address] = request["value"]
        elif self.refuses_protected_writes:
            return _REFUSED
        return None

    def _raw(self, name: str, now: float) -> int:
        raw = self.channels[name]
        if not self._lively or name in _PWM:
            return raw
        if name.startswith("fan"):  # The raw value is the duration of one revolution, up to a maximum.
            duty = self.channels[name.replace("fan", "pwm")]
            if raw >= duty:
                return _FULL
            raw = raw * _FULL // duty
        swing = 3 if name.startswith("temperature") else 1
        return (raw + round(swing * math.sin(now / 20 + _NAMES.index(name)))) & _FULL


class RemotePort(SimulatedDevice):
    """Connector CN2, which repeats the card's replies to its PC and has no input (1.7.1).

    Either serve the card on another bench, or set `local_poll_s` to simulate a PC that polls it.
    """

    def __init__(self, card: Wdt03, local_poll_s: float | None = None) -> None:
        self.card = card
        #: Set this to None to simulate a PC that hangs.
        self.local_poll_s = local_poll_s
        self._polled_at = -math.inf
        self._replies: deque[bytes] = deque(maxlen=100)
        card.listeners.append(self._replies.append)

    def framer(self) -> DconFramer:
        return self.card.framer()

    def answer(self, frame: bytes, now: float) -> Sequence[bytes]:
        return ()

    def tick(self, now: float) -> Sequence[bytes]:
        if self.local_poll_s is not None and now - self._polled_at >= self.local_poll_s:
            self._polled_at = now
            for command in _LOCAL_HOST_COMMANDS:
                request = {"command": command, "address": self.card.address}
                self.card.answer(codec.encode("dcon", request, context={"checksum": self.card.checksum}), now)
        return [self._replies.popleft() for _ in range(len(self._replies))]


def _table(name: str, address: int, checksum: bool, **settings: bool) -> list[Json]:
    return [{"id": name, "driver": "wdt03", "address": address, "checksum": checksum, **settings}]


_LINE = (
    Option("address", 1, "The card's address."),
    Option("checksum", False, "Every line carries a checksum."),
)
SIMULATORS = {
    "wdt03": Simulator(
        "An ICP DAS WDT-03 watchdog card.",
        lambda **options: [Wdt03(**options)],
        lambda address, checksum, eeprom_enable: _table("wdt03", address, checksum),
        (*_LINE, Option("eeprom_enable", "E3", "The command that enables EEPROM writes.", ("E3", "E2"))),
        serial={"baud": 9600},
    ),
    "wdt03-remote": Simulator(
        "The remote port of a WDT-03 whose own PC polls it every second.",
        lambda **options: [RemotePort(Wdt03(**options), local_poll_s=1)],
        lambda address, checksum: _table("wdt03-remote", address, checksum, listen_only=True),
        _LINE,
        serial={"baud": 9600},
    ),
}

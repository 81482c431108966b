"""A simulated Wisco DL2200 data logger, in Wisco ASCII or Modbus ASCII."""

from codec.base import CodecError, Json
from codec.framing import Framer
from codec.modbus import dl2200
from codec.registers import resolve_map
from codec.schema import parse
from codec.wisco import Wisco, WiscoFramer
from codec.wisco.frames import ANALOG_CHANNELS, ANY_REQUEST, DIGITAL_CHANNELS
from codec.wisco.models import REPLIES
from codec.wisco.replies import named_values
from integrations.simulators.wired.device import Option, SimulatedDevice, Simulator
from integrations.simulators.wired.modbus import ModbusDevice, drifting_value

_WISCO = Wisco()
_PULSES_PER_S = 0.5


def _initial_values() -> Json:
    return {
        "analog_inputs": [20.5 + channel for channel in range(ANALOG_CHANNELS)],
        "digital_inputs": [False, False, True, False],
        "digital_outputs": [False] * DIGITAL_CHANNELS,
    }


class WiscoLogger(SimulatedDevice):
    """A logger that is set to Wisco ASCII."""

    def __init__(self, station: int = 1, decimal_station: bool = False, lively: bool = False) -> None:
        self.station, self.lively = station, lively
        self._context = {"decimal_station": decimal_station}
        # Encoding a command validates that the station number fits in two digits.
        _WISCO.encode({"command": "read_all", "station": station}, "downlink", self._context)
        #: The current values, in the form of the decoded reply to `read_all`.
        self.values: Json = _initial_values() | {"counter": 15.8}
        self._updated_at: float | None = None

    def framer(self) -> Framer:
        return WiscoFramer("downlink")

    def answer(self, frame: bytes, now: float) -> list[bytes]:
        line = parse(ANY_REQUEST, frame, **self._context)
        if line["station"] != self.station:
            return []
        if self.lively:
            self._update_values(now)
        try:
            request = _WISCO.decode(frame, "downlink", self._context).data
        except CodecError:
            reply = {"error": _error(line["text"])}
        else:
            command = request["command"]
            if command == "write_digital_outputs":
                self.values["digital_outputs"] = request["digital_outputs"]
            reply_keys = REPLIES[command].model_fields
            reply = {"reply_to": command} | {
                key: self.values[key] for key in self.values if key in reply_keys
            }
        return [_WISCO.encode(reply, "uplink", {}).payload]

    def _update_values(self, now: float) -> None:
        centres = enumerate(_initial_values()["analog_inputs"])
        self.values["analog_inputs"] = [round(drifting_value(centre, now, n), 2) for n, centre in centres]
        self.values["counter"] += int(now * _PULSES_PER_S) - int((self._updated_at or now) * _PULSES_PER_S)
        self.values["counter"] = round(self.values["counter"], 2)
        self._updated_at = now


def _error(text: str) -> str:
    """Return the error for an invalid command, following the manual's examples for each error code."""
    _, is_write, rest = text.replace(" ", "").upper().partition("WDO")
    if not is_write:
        return "illegal_function"
    outputs = rest.removeprefix("=").split(",")
    if any(len(output) > 1 for output in outputs) or len(outputs) > DIGITAL_CHANNELS:
        return "invalid_data_frame"
    if "" in outputs or len(outputs) < DIGITAL_CHANNELS:
        return "invalid_number_of_bytes"
    return "illegal_data_value"


class ModbusLogger(ModbusDevice):
    """A logger that is set to Modbus ASCII."""

    functions = dl2200.FUNCTIONS

    def __init__(self, station: int = 1, word_order: str = "high-first", lively: bool = False) -> None:
        register_map = resolve_map(dl2200.MAPS[word_order])
        super().__init__(register_map, station, "ascii", named_values(_initial_values()), lively)


def _build(
    lively: bool, protocol: str, station: int, decimal_station: bool, word_order: str
) -> list[SimulatedDevice]:
    if protocol == "modbus":
        return [ModbusLogger(station, word_order, lively)]
    return [WiscoLogger(station, decimal_station, lively)]


def _tables(protocol: str, station: int, decimal_station: bool, word_order: str) -> list[Json]:
    own = {"word_order": word_order} if protocol == "modbus" else {"decimal_station": decimal_station}
    return [{"id": f"dl2200-{station}", "driver": "dl2200", "protocol": protocol, "station": station, **own}]


SIMULATORS = {
    "dl2200": Simulator(
        "A Wisco DL2200 data logger, in Wisco ASCII or Modbus ASCII.",
        _build,
        _tables,
        options=(
            Option("protocol", "wisco", "The logger's protocol.", ("wisco", "modbus")),
            Option("station", 1, "The logger's station number."),
            Option("decimal_station", False, "Wisco ASCII: the station number is decimal."),
            Option(
                "word_order", "high-first", "Modbus: which word of a float comes first.", tuple(dl2200.MAPS)
            ),
        ),
    )
}

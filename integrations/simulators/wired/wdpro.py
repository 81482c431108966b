"""A PATLITE WD PRO receiver's WDR-PRO socket."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from copy import deepcopy

import codec
from codec.base import Json
from codec.framing import Framer
from codec.wdpro.bodies import MAX_TRANSMITTERS, ZERO_ADDRESS
from codec.wdpro.framer import WdproFramer
from codec.wdpro.messages import COMMANDS
from codec.wdpro.tower import UNITS
from integrations.simulators.wired import wdpro_plant
from integrations.simulators.wired.device import Delayed, Option, SimulatedDevice, Simulator
from integrations.simulators.wired.wdpro_plant import Shift, Transmitter

RECEIVER_ADDRESS = "00255cfffeba0001"
#: The manual does not say how many changes a receiver keeps.
KEPT_CHANGES = 1000

_PRO_ONLY = {"control_tower", "release_tower", "get_display", "output_serial"}
_RECEIVER = {
    "ieee_address": RECEIVER_ADDRESS,
    "radio_channels": [15],
    "major_version": 1,
    "network_state": "operating",
    "operating_pan_id": RECEIVER_ADDRESS,
    "operating_channel": 15,
}


class Receiver(SimulatedDevice):
    """Change a transmitter, then call `notify`. Without a host, notifications wait as a backlog.

    The manual lists the error statuses but not their causes, so which one is given is our choice.
    """

    def __init__(
        self, transmitters: list[Transmitter], lively: bool = False, shared_numbers: bool = False
    ) -> None:
        self.transmitters = transmitters
        #: Whether all transmitters draw on one series of serial numbers.
        self.shared_numbers = shared_numbers
        #: How long a command that goes out by radio takes.
        self.radio_delay_s = 0.3 if lively else 0.0
        self.resets = 0
        self._numbers: Counter[str] = Counter()
        self._backlog: deque[bytes] = deque(maxlen=KEPT_CHANGES)
        self._unasked: dict[str, deque[Json]] = defaultdict(lambda: deque(maxlen=KEPT_CHANGES))
        self._has_host = False
        self._shift = Shift() if lively else None

    def notify(self, transmitter: Transmitter, now: float, what: str = "status", lost: bool = False) -> None:
        """Tell of its "status", "counter" or "display". A `lost` notification only uses up its number."""
        body = _report(transmitter, what, now)
        if what == "status" and transmitter.on_request:
            self._unasked[transmitter.ieee_address].append(body)
            return
        if what == "status":
            series = "" if self.shared_numbers else transmitter.ieee_address
            body["sequence"] = self._numbers[series] % 2**32
            self._numbers[series] += 1
        if not lost:
            self._backlog.append(_frame("notification", f"{what}_changed", transmitter.ieee_address, body))

    def framer(self) -> Framer:
        return WdproFramer("downlink")

    def connected(self, now: float) -> Sequence[bytes]:
        self._has_host = True
        return self.tick(now)

    def disconnected(self, now: float) -> None:
        self._has_host = False

    def tick(self, now: float) -> Sequence[bytes]:
        for one in self.transmitters:
            if one.display_until is not None and now >= one.display_until:
                one.display = one.display_until = None
                self.notify(one, now, "display")
        if self._shift and (change := self._shift.step(self.transmitters, now)):
            self.notify(change[0], now, change[1])
        return [self._backlog.popleft() for _ in range(len(self._backlog))] if self._has_host else []

    def answer(self, frame: bytes, now: float) -> Sequence[bytes | Delayed]:
        request = codec.decode("wdpro", frame, direction="downlink").data
        name, address = request["command"], request["ieee_address"]
        one = next((each for each in self.transmitters if each.ieee_address == address), None)
        if name not in COMMANDS:
            return [_frame("response", name, address, {"status": "command_error"})]
        if COMMANDS[name].for_receiver:
            return [_frame("response", name, ZERO_ADDRESS, self._for_receiver(name))]
        by_radio = COMMANDS[name].by_radio
        if one is None:
            body: Json = {"status": "get_data_error"}
        elif by_radio and not one.connected:
            body = {"status": "wireless_module_error"}
        elif name in _PRO_ONLY and not one.is_pro:
            body = {"status": "connection_unit_error"}
        else:
            body = self._perform(one, request, now) if by_radio else self._look_up(one, name, now)
        return [Delayed(_frame("response", name, address, body), self.radio_delay_s * by_radio)]

    def _for_receiver(self, name: str) -> Json:
        if name == "get_receiver_info":
            return _RECEIVER
        if name == "reset_receiver":
            self.resets += 1
            self._numbers.clear()
            return {}
        listed = [
            {"ieee_address": one.ieee_address, "connection": one.signals["connection"]}
            for one in self.transmitters
        ]
        return {"transmitters": listed}

    def _look_up(self, one: Transmitter, name: str, now: float) -> Json:
        if name == "get_transmitter_info":
            settings = {
                "counter_input": "white" if one.counts else "unused",
                "transmission_mode": "on_request" if one.on_request else "immediate",
            }
            pro: Json = {"pro_settings": {}} if one.is_pro else {}
            return {"user_name": one.user_name, **_hardware(one), "settings": settings, **pro}
        if name == "get_status" and self._unasked[one.ieee_address]:
            return self._unasked[one.ieee_address].popleft()
        if (name == "get_counter" and not one.counts) or (name == "get_status" and one.on_request):
            return {"status": "get_data_error"}
        return _report(one, name.removeprefix("get_"), now)

    def _perform(self, one: Transmitter, request: Json, now: float) -> Json:
        match request["command"]:
            case "call_transmitter":
                one.calls += 1
            case "set_counter":
                one.counter = request["counter"]
            case "output_serial":
                if (
                    not one.serial_output
                    or one.serial_output[-1]["sequence"] != request["serial"]["sequence"]
                ):
                    one.serial_output.append(request["serial"])
            case "control_tower":
                one.display = request["tower"]
                one.display_until = now + request["duration_s"] if request["duration_s"] else None
                return _tower_result(one)
            case "release_tower":
                one.display = one.display_until = None
                return _tower_result(one)
        return {}


def _frame(kind: str, command: str | int, address: str, body: Json) -> bytes:
    message = {"type": kind, "command": command, "ieee_address": address} | body
    return codec.encode("wdpro", message, direction="uplink")


def _hardware(one: Transmitter) -> Json:
    if one.is_pro:
        return {"base_unit": {"model": "WDB-D80S-PRO", "major_version": 1}}
    return {"transmitter": {"model": "WDT-4LR/5LR/6LR-Z2"}}


def _report(one: Transmitter, what: str, now: float) -> Json:
    bodies = {"status": one.signals, "counter": {"counter": one.counter}, "display": {"tower": one.display}}
    return deepcopy({"time_raw": int(now), **_hardware(one), **bodies[what]})


def _tower_result(one: Transmitter) -> Json:
    wired = {unit: "wired_on" if one.tower[unit] in ("on", "flashing") else "wired_off" for unit in UNITS}
    shown = {unit: state for unit, state in (one.display or {}).items() if state != "wired"}
    control = "controlled" if one.display else "released"
    return {"command": "tower_result", "control": control, "tower": wired | shown}


def _build(lively: bool, transmitters: int) -> list[Receiver]:
    if not 0 <= transmitters <= MAX_TRANSMITTERS:
        raise ValueError(f"a receiver has 0 to {MAX_TRANSMITTERS} transmitters")
    return [Receiver(wdpro_plant.transmitters(transmitters), lively)]


SIMULATORS = {
    "wdpro": Simulator(
        "A PATLITE WD PRO receiver's socket, with signal towers behind it.",
        _build,
        lambda transmitters: [{"id": "receiver", "driver": "wdpro"}],
        options=(Option("transmitters", 3, "How many signal towers there are."),),
    )
}

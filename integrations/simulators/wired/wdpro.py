"""A simulated WDR-PRO socket of a PATLITE WD PRO receiver."""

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
from integrations.simulators.wired.wdpro_plant import MachineActivity, Transmitter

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
    """A receiver with its transmitters.

    To simulate an event, change a transmitter and then call `notify`. While no host is connected,
    notifications are kept as a backlog.

    The manual lists the error statuses but not their causes, so the choice of status is our own.
    """

    def __init__(
        self, transmitters: list[Transmitter], lively: bool = False, shared_numbers: bool = False
    ) -> None:
        self.transmitters = transmitters
        #: Whether all transmitters share one series of serial numbers.
        self.shared_numbers = shared_numbers
        #: The response time of a command that is sent by radio.
        self.radio_delay_s = 0.3 if lively else 0.0
        self.resets = 0
        #: How far the receiver's clock is ahead.
        self.clock_error_s = 0
        #: Whether a status reply has the time of the last change, as the manual says, or else the present.
        self.replies_with_change_time = False
        self._changed_at: dict[str, float] = {}
        self._numbers: Counter[str] = Counter()
        self._backlog: deque[bytes] = deque(maxlen=KEPT_CHANGES)
        self._buffered_changes: dict[str, deque[Json]] = defaultdict(lambda: deque(maxlen=KEPT_CHANGES))
        self._has_host = False
        self._activity = MachineActivity() if lively else None

    def notify(self, transmitter: Transmitter, now: float, what: str = "status", lost: bool = False) -> None:
        """Queue a notification of the transmitter's "status", "counter" or "display".

        A `lost` notification uses up its serial number, but is not sent.
        """
        body = _report(transmitter, what, now + self.clock_error_s)
        if what == "status":
            self._changed_at[transmitter.ieee_address] = body["time_raw"]
        if what == "status" and transmitter.on_request:
            self._buffered_changes[transmitter.ieee_address].append(body)
            return
        if what == "status":
            series = "" if self.shared_numbers else transmitter.ieee_address
            body["sequence"] = self._numbers[series] % 2**32
            self._numbers[series] += 1
        if not lost:
            self._backlog.append(_frame("notification", f"{what}_changed", transmitter.ieee_address, body))

    def restart(self) -> None:
        """Forget the serial numbers, the backlog and the times of changes."""
        self.resets += 1
        self._numbers.clear()
        self._backlog.clear()
        self._changed_at.clear()

    def framer(self) -> Framer:
        return WdproFramer("downlink")

    def connected(self, now: float) -> Sequence[bytes]:
        self._has_host = True
        return self.tick(now)

    def disconnected(self, now: float) -> None:
        self._has_host = False

    def tick(self, now: float) -> Sequence[bytes]:
        for transmitter in self.transmitters:
            if transmitter.display_until is not None and now >= transmitter.display_until:
                transmitter.display = transmitter.display_until = None
                self.notify(transmitter, now, "display")
        if self._activity and (change := self._activity.step(self.transmitters, now)):
            self.notify(change[0], now, change[1])
        return [self._backlog.popleft() for _ in range(len(self._backlog))] if self._has_host else []

    def answer(self, frame: bytes, now: float) -> Sequence[bytes | Delayed]:
        request = codec.decode("wdpro", frame, direction="downlink").data
        name, address = request["command"], request["ieee_address"]
        transmitter = next(
            (candidate for candidate in self.transmitters if candidate.ieee_address == address), None
        )
        if name not in COMMANDS:
            return [_frame("response", name, address, {"status": "command_error"})]
        if COMMANDS[name].for_receiver:
            return [_frame("response", name, ZERO_ADDRESS, self._for_receiver(name))]
        by_radio = COMMANDS[name].by_radio
        if transmitter is None:
            body: Json = {"status": "get_data_error"}
        elif by_radio and not transmitter.connected:
            body = {"status": "wireless_module_error"}
        elif name in _PRO_ONLY and not transmitter.is_pro:
            body = {"status": "connection_unit_error"}
        else:
            body = (
                self._execute(transmitter, request, now)
                if by_radio
                else self._look_up(transmitter, name, now)
            )
        return [Delayed(_frame("response", name, address, body), self.radio_delay_s * by_radio)]

    def _for_receiver(self, name: str) -> Json:
        if name == "get_receiver_info":
            return _RECEIVER
        if name == "reset_receiver":
            self.restart()
            return {}
        listed = [
            {"ieee_address": transmitter.ieee_address, "connection": transmitter.signals["connection"]}
            for transmitter in self.transmitters
        ]
        return {"transmitters": listed}

    def _look_up(self, transmitter: Transmitter, name: str, now: float) -> Json:
        """Return the response body for a request that the receiver answers from its own data."""
        if name == "get_transmitter_info":
            settings = {
                "counter_input": "white" if transmitter.counts else "unused",
                "transmission_mode": "on_request" if transmitter.on_request else "immediate",
            }
            pro: Json = {"pro_settings": {}} if transmitter.is_pro else {}
            return {"user_name": transmitter.user_name, **_hardware(transmitter), "settings": settings, **pro}
        if name == "get_status" and self._buffered_changes[transmitter.ieee_address]:
            return self._buffered_changes[transmitter.ieee_address].popleft()
        if (name == "get_counter" and not transmitter.counts) or (
            name == "get_status" and transmitter.on_request
        ):
            return {"status": "get_data_error"}
        time = now + self.clock_error_s
        if name == "get_status" and self.replies_with_change_time:
            time = self._changed_at.setdefault(transmitter.ieee_address, time)
        return _report(transmitter, name.removeprefix("get_"), time)

    def _execute(self, transmitter: Transmitter, request: Json, now: float) -> Json:
        """Execute a command that is sent to the transmitter by radio, and return the response body."""
        match request["command"]:
            case "call_transmitter":
                transmitter.calls += 1
            case "set_counter":
                transmitter.counter = request["counter"]
            case "output_serial":
                if (
                    not transmitter.serial_output
                    or transmitter.serial_output[-1]["sequence"] != request["serial"]["sequence"]
                ):
                    transmitter.serial_output.append(request["serial"])
            case "control_tower":
                transmitter.display = request["tower"]
                transmitter.display_until = now + request["duration_s"] if request["duration_s"] else None
                return _tower_result(transmitter)
            case "release_tower":
                transmitter.display = transmitter.display_until = None
                return _tower_result(transmitter)
        return {}


def _frame(kind: str, command: str | int, address: str, body: Json) -> bytes:
    message = {"type": kind, "command": command, "ieee_address": address} | body
    return codec.encode("wdpro", message, direction="uplink")


def _hardware(transmitter: Transmitter) -> Json:
    if transmitter.is_pro:
        return {"base_unit": {"model": "WDB-D80S-PRO", "major_version": 1}}
    return {"transmitter": {"model": "WDT-4LR/5LR/6LR-Z2"}}


def _report(transmitter: Transmitter, what: str, now: float) -> Json:
    bodies = {
        "status": transmitter.signals,
        "counter": {"counter": transmitter.counter},
        "display": {"tower": transmitter.display},
    }
    return deepcopy({"time_raw": int(now), **_hardware(transmitter), **bodies[what]})


def _tower_result(transmitter: Transmitter) -> Json:
    wired = {
        unit: "wired_on" if transmitter.tower[unit] in ("on", "flashing") else "wired_off" for unit in UNITS
    }
    shown = {unit: state for unit, state in (transmitter.display or {}).items() if state != "wired"}
    control = "controlled" if transmitter.display else "released"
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

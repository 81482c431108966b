"""An invented sensor from another vendor, which is decoded by a JavaScript codec."""

import math
from importlib.util import find_spec
from pathlib import Path

from integrations.simulators.gd20w.sensor import Frame
from integrations.simulators.network import SimulatedChirpStack
from server.cli.demo.running_service import RunningService

DEV_EUI = "70b3d5e75e02c001"
_PORT = 2
_DAY_S = 86_400


class RoomSensor:
    """A simulated LoRaWAN sensor that reports temperature and humidity, and accepts a new interval."""

    def __init__(self) -> None:
        self.next_wake = math.inf
        self._interval_min = 12 * 60
        self._frames: list[Frame] = []

    @property
    def has_frame(self) -> bool:
        return bool(self._frames)

    def join(self, now: float) -> None:
        self.wake(now)

    def wake(self, now: float) -> None:
        self.next_wake = now + 60 * self._interval_min
        self.measure(now)

    def measure(self, now: float, *, send: bool = False) -> None:
        weather = math.sin(now / _DAY_S / 2.3)
        tenths, humidity = round(215 + 25 * weather), round(45 - 8 * weather)
        payload = tenths.to_bytes(2, signed=True) + bytes([humidity]) + self._interval_min.to_bytes(2)
        self._frames.append(Frame(payload, "data", _PORT))

    def transmit(self) -> Frame:
        return self._frames.pop(0)

    def receive(self, payload: bytes, now: float, f_port: int = 1, *, reject: bool = False) -> None:
        if f_port == _PORT and len(payload) == 2 and any(payload):
            self._interval_min = int.from_bytes(payload)


def add_room_sensor(service: RunningService, network: SimulatedChirpStack) -> None:
    """Store the script and add the sensor. Does nothing if the `scripts` extra is not installed."""
    if find_spec("quickjs"):
        script = Path(__file__).with_suffix(".js").read_text(encoding="utf-8")
        units = {"temperature": "°C", "humidity": "%", "interval": "min"}
        service.call(
            "PUT", "/v1/codecs/room-sensor", {"script": script, "title": "Room sensor", "units": units}
        )
        network.add(
            RoomSensor(),
            dev_eui=DEV_EUI,
            name="Relay room",
            tags={"codec": "room-sensor", "site": "north-yard"},
        )

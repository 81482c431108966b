"""A simulated sensor that sends its frames through a LoRaWAN device."""

import logging

from integrations.simulators.gateway.device import EndDevice
from integrations.simulators.gateway.forwarder import SECOND
from integrations.simulators.network.sensor import Sensor

log = logging.getLogger(__name__)

_TICK_S = 0.1
_FIRST_JOIN_PAUSE_S, _LONGEST_JOIN_PAUSE_S = 2, 60


class RadioSensor:
    """A sensor whose clock runs at `speed` times real time. The radio always works in real time."""

    def __init__(self, sensor: Sensor, device: EndDevice, speed: float = 1) -> None:
        self.sensor = sensor
        self.device = device
        self.speed = speed

    def join(self) -> bool:
        """Restart and try once to join. If that succeeds, send the frames that follow a join."""
        if not self.device.join():
            return False
        self.sensor.join(self._now())
        self.flush()
        return True

    def uplink(self) -> None:
        """Measure and send now."""
        self.sensor.measure(self._now(), send=True)
        self.flush()

    def flush(self) -> None:
        """Give the sensor its downlinks and send its frames, until there are none left."""
        while not self.device.gateway.closed.is_set():
            while not self.device.inbox.empty():
                downlink = self.device.inbox.get()
                self.sensor.receive(downlink.payload, self._now(), downlink.f_port or 0)
            if not self.sensor.has_frame:
                return
            frame = self.sensor.transmit()
            log.info("%s up   %s %s", self.device.dev_eui, frame.payload.hex(), frame.type)
            if not self.device.send(frame.payload, frame.f_port, confirmed=frame.confirmed):
                log.warning("%s got no acknowledgement", self.device.dev_eui)

    def run(self) -> None:
        """Join, and then send each frame that falls due, until the gateway is closed."""
        closed, pause_s = self.device.gateway.closed, _FIRST_JOIN_PAUSE_S
        while not self.join():
            log.warning("%s got no join accept. Check its EUIs and its AppKey.", self.device.dev_eui)
            if closed.wait(pause_s):
                return
            pause_s = min(2 * pause_s, _LONGEST_JOIN_PAUSE_S)
        while not closed.wait(_TICK_S):
            self.sensor.wake(self._now())
            self.flush()

    def _now(self) -> float:
        return self.device.gateway.now() / SECOND * self.speed

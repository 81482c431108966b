"""A LoRaWAN 1.0.3 device of class A or C behind the simulated gateway."""

import logging
import queue
import secrets
import threading
from contextlib import suppress

import codec
from codec import schema
from codec.base import Json
from codec.lorawan import mac_commands
from codec.lorawan.frames import MAC_PORT, MAX_F_OPTS_BYTES
from integrations.simulators import eu868
from integrations.simulators.gateway.forwarder import PacketForwarder, Slot
from integrations.simulators.gateway.radio import REPEATED_ANSWERS, Radio
from integrations.simulators.gateway.session import Downlink, Session

log = logging.getLogger(__name__)

_CONFIRMED_ATTEMPTS = 3


class EndDevice:
    """A device that sends any payload. One thread at a time may call it.

    It works in real time: a call returns after a downlink, or when both receive windows have passed.
    """

    def __init__(
        self,
        gateway: PacketForwarder,
        dev_eui: str,
        *,
        join_eui: str,
        app_key: str,
        data_rate: int = 5,
        adr: bool = True,
        class_c: bool = False,
    ) -> None:
        self.gateway = gateway
        self.dev_eui = dev_eui
        self.adr = adr
        self.class_c = class_c
        self.radio = Radio(data_rate)
        #: None until the device has joined or is activated.
        self.session: Session | None = None
        #: The multicast groups that a class C device listens to, with the settings of its second window.
        self.groups: list[Session] = []
        #: The downlinks that have a payload.
        self.inbox: queue.SimpleQueue[Downlink] = queue.SimpleQueue()
        self._join_eui, self._app_key, self._first_data_rate = join_eui, app_key, data_rate
        self._dev_nonce = ""
        self._last_frame = b""
        self._answers: list[Json] = []
        self._owes_ack = self._acknowledged = False
        self._windows: list[Slot] = []
        self._answered = threading.Event()
        self._busy_until = 0
        # The gateway's thread delivers the downlinks.
        self._lock = threading.Lock()
        gateway.listeners.append(self._hear)

    def activate(self, session: Session) -> None:
        """Restart with this session, and without a join (activation by personalisation)."""
        self._restart(session, Radio(self._first_data_rate))

    def join(self) -> bool:
        """Restart, and send one join request. Return whether it was accepted."""
        self._restart(None, Radio(self._first_data_rate, rx1_delay_s=eu868.JOIN_ACCEPT_DELAY_S))
        self._dev_nonce = secrets.token_hex(2)
        identity = {"join_eui": self._join_eui, "dev_eui": self.dev_eui, "dev_nonce": self._dev_nonce}
        request = {"type": "join_request", **identity}
        return self._transmit(codec.encode("lorawan", request, "uplink", {"app_key": self._app_key}))

    def send(self, payload: bytes, f_port: int = 1, *, confirmed: bool = False) -> bool:
        """Send an uplink, with its repetitions. Return False if it is confirmed and was not acknowledged."""
        room = eu868.MAX_PAYLOAD_BYTES[self.radio.data_rate] - len(payload)
        if room < 0:
            raise ValueError(f"{len(payload)} bytes do not fit data rate {self.radio.data_rate}")
        if len(self._packed_answers()) > min(room, MAX_F_OPTS_BYTES):
            self._transmit(self.build(b"", MAC_PORT))
        frame = self.build(payload, f_port, confirmed=confirmed)
        for _ in range(_CONFIRMED_ATTEMPTS if confirmed else self.radio.transmissions):
            if self._transmit(frame):
                break
        return self._acknowledged or not confirmed

    def repeat(self) -> None:
        """Send the last frame again, as after a lost acknowledgement."""
        self._transmit(self._last_frame)

    def build(self, payload: bytes, f_port: int = 1, *, confirmed: bool = False) -> bytes:
        """Return the next uplink, with the MAC answers if they fit. On port 0 they are the payload."""
        with self._lock:
            if self.session is None:
                raise ValueError("the device has not joined")
            answers, f_opts = self._packed_answers(), b""
            room = eu868.MAX_PAYLOAD_BYTES[self.radio.data_rate] - len(payload)
            if f_port == MAC_PORT:
                payload = answers[:room]
            elif len(answers) <= min(room, MAX_F_OPTS_BYTES):
                f_opts = answers
            if f_opts or f_port == MAC_PORT:
                self._answers = [answer for answer in self._answers if answer["command"] in REPEATED_ANSWERS]
            fields = {
                "type": "confirmed_data_up" if confirmed else "unconfirmed_data_up",
                "adr": self.adr,
                "ack": self._owes_ack,
                "f_opts": f_opts.hex(),
                "f_port": f_port,
                "plaintext": payload.hex(),
            }
            self._owes_ack = self._acknowledged = False
            return self.session.uplink(fields)

    def _restart(self, session: Session | None, radio: Radio) -> None:
        with self._lock:
            self.session, self.radio = session, radio
            self._answers, self._windows, self._owes_ack = [], [], False

    def _packed_answers(self) -> bytes:
        return schema.build(mac_commands.UPLINK, {"commands": self._answers})

    def _transmit(self, frame: bytes) -> bool:
        """Send a frame and listen in its receive windows. Return whether a downlink came."""
        gateway, self._last_frame = self.gateway, frame
        gateway.closed.wait(gateway.seconds_until(self._busy_until))
        with self._lock:
            uplink, rx1, rx2 = self.radio.next_slots(gateway.now())
            self._windows = [rx1, rx2]
            self._answered.clear()
        gateway.forward(frame, uplink)
        answered = self._answered.wait(gateway.seconds_until(rx2.time))
        gateway.closed.wait(gateway.seconds_until(self._busy_until))
        return answered

    def _hear(self, frame: bytes, slot: Slot) -> None:
        with self._lock:
            in_window = slot in self._windows
            on_rx2 = slot[1:] == (self.radio.rx2_frequency_hz, self.radio.rx2_data_rate)
            always_open = self.class_c and on_rx2
            if self.session is None:
                received = in_window and self._accept_join(frame)
            else:
                received = (in_window or always_open) and self._receive(self.session, frame)
            if received:
                self._busy_until = slot.time
                if in_window:
                    self._windows = []
                    self._answered.set()
            elif always_open:
                self._receive_multicast(frame)

    def _accept_join(self, frame: bytes) -> bool:
        with suppress(codec.CodecError):
            context = {"app_key": self._app_key, "dev_nonce": self._dev_nonce}
            accept = codec.decode("lorawan", frame, "downlink", context).data
            if accept["type"] == "join_accept" and accept["mic_valid"]:
                self.session = Session(accept["dev_addr"], **accept["session_keys"])
                self.radio.accept_join(accept)
                log.info("%s joined as %s", self.dev_eui, accept["dev_addr"])
                return True
        return False

    def _receive(self, session: Session, frame: bytes) -> bool:
        if (downlink := session.read(frame)) is None:
            return False
        self._owes_ack |= downlink.confirmed
        self._acknowledged |= downlink.ack
        self._answers = [answer for answer in self._answers if answer["command"] not in REPEATED_ANSWERS]
        if downlink.mac_commands:
            for request in schema.parse(mac_commands.DOWNLINK, downlink.mac_commands)["commands"]:
                log.info("%s mac  %s", self.dev_eui, request["command"])
                if answer := self.radio.answer(request):
                    self._answers.append(answer)
        self._deliver(downlink)
        return True

    def _receive_multicast(self, frame: bytes) -> None:
        for group in self.groups:
            downlink = group.read(frame)
            # LoRaWAN forbids acknowledgements and MAC commands in a multicast frame.
            if downlink and not (downlink.confirmed or downlink.ack or downlink.mac_commands):
                self._deliver(downlink)

    def _deliver(self, downlink: Downlink) -> None:
        if downlink.payload:
            log.info("%s down %s", self.dev_eui, downlink.payload.hex())
            self.inbox.put(downlink)

"""The gateway's side of Semtech's UDP protocol."""

import base64
import logging
import secrets
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from typing import Annotated, NamedTuple, Self

from pydantic import BaseModel, Field, PlainValidator

from codec import CodecError, schema
from codec.base import Json
from codec.semtech_udp import PACKET, TIMESTAMP_ROLLOVER
from codec.validation import validated
from integrations.simulators import eu868

log = logging.getLogger(__name__)

RSSI, SNR = -71, 9.5
SECOND = 1_000_000
_KEEP_ALIVE_S = 5
_POLL_S = 0.1
#: As on a real link. The Things Stack ignores an answer that comes before it has stored the downlink.
_TX_ACK_DELAY_S = 0.2
_CHANNELS, _CHANNEL_SPACING_HZ = 8, 200_000
_MAX_DATAGRAM_BYTES = 65_535
#: A server schedules a class A downlink at most 16 s ahead.
_MAX_LEAD = 30 * SECOND
_DATA_RATES = {f"SF{eu868.spreading_factor(rate)}BW125": rate for rate in eu868.DATA_RATES}


class Slot(NamedTuple):
    """When and how a frame is on air."""

    #: Microseconds on the gateway's clock.
    time: int
    frequency_hz: int
    data_rate: int


def _from_base64(text: object) -> bytes:
    return base64.b64decode(f"{text}==")  # The padding is optional.


class _Txpk(BaseModel):
    imme: bool = False
    tmst: Annotated[int, Field(ge=0, lt=TIMESTAMP_ROLLOVER)] | None = None
    freq: Annotated[float, Field(gt=0, lt=10_000)]
    datr: str | int
    ipol: bool = False
    data: Annotated[bytes, PlainValidator(_from_base64)]


class PacketForwarder:
    """A gateway that exchanges datagrams with one address, used as a context manager. Thread-safe.

    Each listener is called with a downlink as soon as it is scheduled, which is before it is on air.
    """

    def __init__(self, host: str, port: int, eui: str) -> None:
        self.eui = eui
        self.listeners: list[Callable[[bytes, Slot], None]] = []
        #: Set while the server answers, which shows that it can send downlinks.
        self.connected = threading.Event()
        self.closed = threading.Event()
        family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
        self._socket = socket.socket(family, kind)
        self._socket.connect(address)
        self._socket.settimeout(_POLL_S)
        self._started = time.monotonic_ns()
        self._answered = self._unanswered = self._keep_alive_at = 0
        self._thread = threading.Thread(target=self._run, name="packet-forwarder", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.closed.set()
        self._thread.join()
        self._socket.close()

    def now(self) -> int:
        """Return the gateway's clock, in microseconds."""
        return (time.monotonic_ns() - self._started) // 1000

    def seconds_until(self, moment: int) -> float:
        return max(moment - self.now(), 0) / SECOND

    def forward(self, frame: bytes, slot: Slot) -> None:
        """Send the server a frame that was received in this slot."""
        packet = {
            "time": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
            "tmst": slot.time % TIMESTAMP_ROLLOVER,
            "freq": slot.frequency_hz / 1e6,
            "chan": slot.frequency_hz // _CHANNEL_SPACING_HZ % _CHANNELS,
            "rfch": 0,
            "stat": 1,
            "modu": "LORA",
            "datr": list(_DATA_RATES)[slot.data_rate],
            "codr": "4/5",
            "rssi": RSSI,
            "lsnr": SNR,
            "size": len(frame),
            "data": base64.b64encode(frame).decode(),
        }
        self._send("push_data", {"rxpk": [packet]})

    def reconnect(self, timeout_s: float = 30) -> bool:
        """Announce the gateway now, as to a restarted server. Return whether the server answers in time."""
        self.connected.clear()
        self._answered = self._keep_alive_at = 0
        return self.connected.wait(timeout_s)

    def _keep_alive(self) -> None:
        """Ask the server for downlinks, and report the gateway's status, which makes it show as online."""
        self._send("pull_data")
        self._send("push_data", {"stat": {"time": datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S GMT")}})

    def _send(self, kind: str, json: Json | None = None, token: int | None = None) -> None:
        token = secrets.randbits(16) if token is None else token
        datagram = schema.build(PACKET, {"type": kind, "token": token, "gateway_eui": self.eui, "json": json})
        with suppress(OSError):  # The protocol has no retries. A missing server is noticed by its silence.
            self._socket.send(datagram)

    def _run(self) -> None:
        while not self.closed.is_set():
            if self.now() >= self._keep_alive_at:
                self._keep_alive_at = self.now() + _KEEP_ALIVE_S * SECOND
                if self._unanswered == 1:
                    self._answered = 0
                    self.connected.clear()
                    log.warning(
                        "The server does not answer. Check its address, and that it knows the gateway."
                    )
                self._unanswered += 1
                self._keep_alive()
            try:
                self._handle(schema.parse(PACKET, self._socket.recv(_MAX_DATAGRAM_BYTES)))
            except CodecError as error:
                log.warning("Ignored a datagram from the server: %s", error)
            except OSError:
                continue

    def _handle(self, packet: Json) -> None:
        if packet["type"] == "pull_ack":
            self._answered, self._unanswered = self._answered + 1, 0
            if self._answered == 1:
                # A server answers the first request before it is ready, and may drop what comes meanwhile.
                self._keep_alive_at = self.now() + SECOND
            elif not self.connected.is_set():
                log.info("The server answers.")
                self.connected.set()
        elif packet["type"] == "pull_resp":
            self._transmit(validated(_Txpk, packet["json"].get("txpk"), at=("txpk",)), packet["token"])

    def _transmit(self, request: _Txpk, token: int) -> None:
        now, frequency_hz = self.now(), round(request.freq * 1e6)
        lead = 0 if request.imme or request.tmst is None else (request.tmst - now) % TIMESTAMP_ROLLOVER
        error = _refusal(request, lead, frequency_hz)
        answer = {"txpk_ack": {"error": error or "NONE"}}
        threading.Timer(_TX_ACK_DELAY_S, self._send, ("tx_ack", answer, token)).start()
        if error:
            log.warning("Refused a downlink: %s", error)
        elif request.datr in _DATA_RATES and request.ipol:  # Devices receive only with inverted polarity.
            for listener in self.listeners:
                listener(request.data, Slot(now + lead, frequency_hz, _DATA_RATES[str(request.datr)]))


def _refusal(request: _Txpk, lead: int, frequency_hz: int) -> str | None:
    """Return the protocol's name for the reason why a downlink cannot be sent, or None if it can."""
    if not request.imme and request.tmst is None:
        return "GPS_UNLOCKED"
    if lead > TIMESTAMP_ROLLOVER // 2:
        return "TOO_LATE"
    if lead > _MAX_LEAD:
        return "TOO_EARLY"
    return None if frequency_hz in eu868.BAND_HZ else "TX_FREQ"

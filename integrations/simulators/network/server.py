"""The behaviour that both network servers share: sessions, counters and class A queues, in simulated time."""

import logging
import math
import re
import secrets
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from operator import attrgetter
from typing import Any, ClassVar, Self

from codec.base import Json
from integrations import strict_json
from integrations.simulators import eu868
from integrations.simulators.gd20w.sensor import Frame, SimulatedGd20w
from integrations.simulators.network.bodies import to_base64
from integrations.simulators.network.clock import Clock
from integrations.simulators.network.event_sender import EventSender
from integrations.simulators.network.http_api import HttpApi, HttpRequest
from integrations.simulators.network.records import (
    ApiError,
    ApiFaults,
    Device,
    EnqueueRequest,
    Event,
    QueueItem,
    Route,
    Status,
)
from integrations.simulators.network.sensor import Sensor

log = logging.getLogger(__name__)

_FIRST_DEV_EUI = 0x70B3D5E75E00A001
_HISTORY = 10_000
_TICK_S = 0.02


class SimulatedNetwork(ABC):
    """A simulated network server. Thread-safe. It opens no socket until it is asked to send or listen."""

    kind: ClassVar[str]
    command_topics: ClassVar[tuple[str, ...]]
    qos_levels: ClassVar[tuple[int, ...]] = (0, 1)
    application_id: str

    def __init__(
        self, *, api_key: str = "simulated-key", start: datetime | None = None, flush_on_join: bool = False
    ) -> None:
        self.api_key = api_key
        self.flush_on_join = flush_on_join
        self.clock = Clock(start)
        self.faults = ApiFaults()
        self.devices: list[Device] = []
        self.requests: deque[EnqueueRequest] = deque(maxlen=_HISTORY)
        self.events: deque[Event] = deque(maxlen=_HISTORY)
        self.api_url: str | None = None
        self._event_sender = EventSender()
        self._listeners = ExitStack()
        # This lock protects the state. It is never held while an event is sent, because the receiver may call
        # the API.
        self._lock = threading.RLock()
        self._stepping = threading.RLock()
        self._pausing = threading.Event()
        self._runner: threading.Thread | None = None

    def add(
        self,
        sensor: Sensor | None = None,
        *,
        dev_eui: str | None = None,
        name: str | None = None,
        data_rate: int = 2,
        tags: Mapping[str, str] | None = None,
    ) -> Device:
        """Register a sensor. It joins at the next step."""
        dev_eui = (dev_eui or f"{_FIRST_DEV_EUI + len(self.devices):016x}").lower()
        name = name or f"sensor-{dev_eui[-4:]}"
        if not re.fullmatch("[0-9a-f]{16}", dev_eui):
            raise ValueError("dev_eui must be 16 hex digits")
        if data_rate not in eu868.DATA_RATES:
            raise ValueError(f"data_rate must be 0 to {eu868.DATA_RATES[-1]}")
        with self._stepping, self._lock:
            if any(device.dev_eui == dev_eui or device.name == name for device in self.devices):
                raise ValueError(f"there is a device {dev_eui} or {name} already")
            self.devices.append(
                Device(sensor or SimulatedGd20w(), dev_eui, name, data_rate, dict(tags or {}))
            )
            return self.devices[-1]

    def post_to(self, url: str | None, headers: Mapping[str, str] | None = None) -> None:
        """Send each event to this webhook, with one attempt. None stops the posts."""
        self._event_sender.post_to(url, headers or {})

    def connect_mqtt(self, url: str, qos: int = 0) -> None:
        """Publish events to this broker and receive commands from it. Return once subscribed."""
        if qos not in self.qos_levels:
            raise ValueError(f"qos must be {' or '.join(map(str, self.qos_levels))} for {self.kind}")
        self._event_sender.connect_mqtt(url, qos, self.command_topics, self._on_command)

    @property
    def lost_events(self) -> int:
        """How many webhook posts and MQTT publications have failed."""
        return self._event_sender.failures

    @property
    def mqtt_connected(self) -> bool:
        return self._event_sender.mqtt_connected

    def listen(self, port: int = 0, host: str = "127.0.0.1") -> str:
        """Serve the HTTP API, and return its URL."""
        api = HttpApi(host, port, self._answer_http)
        self._listeners.callback(api.close)
        self.api_url = api.url
        return api.url

    def advance(self, seconds: float) -> None:
        """Let simulated time pass. Every frame that falls due is sent and answered before this returns."""
        if not 0 <= seconds < math.inf:
            raise ValueError("seconds must be finite and not negative")
        with self._stepping:
            end = self.clock.seconds + seconds
            while self._step(end):
                pass

    def catch_up(self) -> None:
        """Advance from a `start` in the past to the present, and stamp real time from then on."""
        with self._stepping:
            self.advance(self.clock.behind_s)
            self.clock.use_real_time()

    def uplink(self, device: Device, *, answer: bool = True) -> None:
        """Make the sensor send its waiting frames now, or a new measurement if it has none.

        With `answer=False` it sends only one frame, so its status reply to a downlink is held back.
        """
        with self._stepping:
            if not device.dev_addr:
                self._join(device)
            if not device.sensor.has_frame:
                device.sensor.measure(self.clock.seconds, send=True)
            self._exchange(device)
            while answer and device.sensor.has_frame:
                self._exchange(device)

    def rejoin(self, device: Device) -> None:
        """Restart the sensor: a new session, then its identification, ranges and data."""
        with self._stepping:
            self._join(device)
            self.uplink(device)

    def run(self, speed: float = 1) -> None:
        """Advance in the background at `speed` times real time, until `pause` or `close`."""
        if not 0 < speed < math.inf:
            raise ValueError("speed must be finite and above 0")
        self.pause()
        self._pausing.clear()
        self._runner = threading.Thread(target=self._run, args=(speed,), name="simulation", daemon=True)
        self._runner.start()

    def pause(self) -> None:
        self._pausing.set()
        if self._runner:
            self._runner.join()

    def close(self) -> None:
        self.pause()
        self._listeners.close()
        self._event_sender.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _run(self, speed: float) -> None:
        before = time.monotonic()
        while not self._pausing.wait(_TICK_S):
            now = time.monotonic()
            with self._stepping:
                # If a receiver cannot keep up, the clock slows down instead of building up a backlog.
                end = self.clock.seconds + min(now - before, 1) * speed
                while not self._pausing.is_set() and self._step(end):
                    pass
            before = now

    def _step(self, end: float) -> bool:
        """Do the next thing that is due by `end`. If there is none, move the clock there."""
        for device in self.devices:
            if not device.dev_addr:
                self._join(device)
            if device.sensor.has_frame:
                self._exchange(device)
                return True
        sensor = min((device.sensor for device in self.devices), key=attrgetter("next_wake"), default=None)
        if sensor is None or sensor.next_wake > end:
            self.clock.seconds = end
            return False
        self.clock.seconds = max(self.clock.seconds, sensor.next_wake)
        sensor.wake(self.clock.seconds)
        return True

    def _join(self, device: Device) -> None:
        with self._lock:
            device.dev_addr = secrets.token_hex(4)
            device.session_key_id = to_base64(secrets.token_bytes(16))
            device.f_cnt_up = device.f_cnt_down = 0
            device.owes_ack = False
            if self.flush_on_join:
                device.queue.clear()
            log.info("%s joined as %s", device.dev_eui, device.dev_addr)
            self._report_join(device)
        device.sensor.join(self.clock.seconds)
        self._event_sender.drain()

    def _exchange(self, device: Device) -> None:
        """Simulate one uplink and the receive window after it."""
        frame = device.sensor.transmit()
        lost = frame.type == "config_status" and device.faults.strikes("lose_status")
        outcome = " (lost)" if lost else ""
        log.info("%s up   %s %s%s", device.dev_eui, frame.payload.hex(), frame.type, outcome)
        if not lost:
            with self._lock:
                answered = device.queue.pop(0) if device.queue and device.queue[0].pending else None
                if answered:
                    answered.pending = False
                self._report_uplink(device, frame, answered, device.owes_ack)
                device.owes_ack = False
            self._event_sender.drain()
            with self._lock:
                self._send_next(device)
            self._event_sender.drain()
        device.f_cnt_up += 1

    def _send_next(self, device: Device) -> None:
        while device.queue and self._discard_if_unsendable(device, device.queue[0]):
            log.info("%s down %s (discarded)", device.dev_eui, device.queue.pop(0).payload.hex())
        if not device.queue:
            return
        item = device.queue[0]
        item.f_cnt, item.pending = device.f_cnt_down, item.confirmed
        device.f_cnt_down += 1
        if not item.confirmed:
            device.queue.pop(0)
        self._report_sent(device, item)
        lost = device.faults.strikes("lose_downlink")
        log.info("%s down %s%s", device.dev_eui, item.payload.hex(), " (lost)" if lost else "")
        if not lost:
            device.received.append(item.payload)
            device.owes_ack = item.confirmed and not device.faults.strikes("lose_ack")
            reject = device.faults.strikes("reject")
            device.sensor.receive(item.payload, self.clock.seconds, item.f_port, reject=reject)

    def _radio_channel(self, device: Device) -> int:
        return device.f_cnt_up % len(eu868.FREQUENCIES_HZ)

    def _emit(self, event: Event, query: Mapping[str, str] | None = None) -> None:
        self.events.append(event)
        self._event_sender.send(event, query or {})

    def _on_command(self, topic: str, content: bytes) -> None:
        with suppress(ApiError):  # MQTT has no reply. The refusal is in the log and in `requests`.
            self._handle_command(topic, content)

    def _authorize(self, authorization: str | None) -> None:
        self._check_available()
        expected = f"Bearer {self.api_key}".encode()
        if self.faults.refusal or not secrets.compare_digest((authorization or "").encode(), expected):
            raise ApiError(Status.UNAUTHENTICATED, "the API key is missing or not accepted")

    def _check_available(self) -> None:
        if self.faults.outage:
            raise ApiError(Status.UNAVAILABLE, "the server is unavailable")

    @contextmanager
    def _enqueue_request(self, route: Route, device: str, content: bytes | Json) -> Iterator[Any]:
        """Yield the parsed body while holding the lock, and record the request's outcome."""
        body = None
        with self._lock:
            try:
                try:
                    body = strict_json.loads(content) if isinstance(content, bytes) else content
                except strict_json.InvalidJson as error:
                    raise ApiError(Status.INVALID_ARGUMENT, str(error)) from None
                self._check_available()
                if route == "mqtt" and self.faults.refusal:
                    raise ApiError(Status.PERMISSION_DENIED, "the command is not accepted")
                yield body
            except ApiError as error:
                log.warning("Refused a downlink for %r over %s: %r", device, route, str(error))
                self.requests.append(EnqueueRequest(route, device, body, str(error)))
                raise
            log.info("%s has a new queue entry, by %s", device, route)
            self.requests.append(EnqueueRequest(route, device, body, None))
            if route != "mqtt" and self.faults.lose_reply:
                self.faults.lose_reply -= 1
                raise ApiError(Status.UNAVAILABLE, "the server is unavailable")

    @abstractmethod
    def _answer_http(self, request: HttpRequest) -> Json | None: ...

    @abstractmethod
    def _handle_command(self, topic: str, content: bytes) -> None: ...

    @abstractmethod
    def _report_join(self, device: Device) -> None: ...

    @abstractmethod
    def _report_uplink(
        self, device: Device, frame: Frame, answered: QueueItem | None, acknowledged: bool
    ) -> None:
        """Report an uplink, and the outcome of the confirmed downlink before it."""

    @abstractmethod
    def _discard_if_unsendable(self, device: Device, item: QueueItem) -> bool:
        """Return True, and report the reason, if the packet cannot be sent."""

    @abstractmethod
    def _report_sent(self, device: Device, item: QueueItem) -> None: ...

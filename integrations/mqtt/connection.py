"""One connection to a broker.

Each connection has its own paho client. A reused client would publish messages on the next connection after
they were reported as failed, and an acknowledgement could apply to another message with the same packet ID.
"""

import socket
import struct
import sys
import threading
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from integrations.mqtt.broker import Broker
from integrations.mqtt.errors import MqttError, PublishDenied, PublishRefused, QuotaExceeded
from integrations.mqtt.limits import Limits

CONNECT_TIMEOUT_S = 10
_LOOP_TIMEOUT_S = 0.1
_NEVER_EXPIRES = 0xFFFFFFFF
#: Mosquitto queues 1,000 messages beyond this number and silently drops the rest, so this is as high as the
#: inbox's capacity.
_MAX_UNACKNOWLEDGED = 10_000
_UNSUPPORTED_VERSION = 0x84
#: The CONNACK reason codes for a bad client ID, a bad password, missing permission, a ban, a bad
#: authentication method, and a will with a topic, retain flag or QoS that is not allowed.
_DENIALS = (0x85, 0x86, 0x87, 0x8A, 0x8C, 0x90, 0x9A, 0x9B)
_PUBLISH_ERRORS = {0x87: PublishDenied, 0x97: QuotaExceeded}
_RESET_ON_CLOSE = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)

# Mosquitto sends this code for a message above its `message_size_limit`. The standard does not allow it in a
# PUBACK, so paho would close the connection.
with suppress(AttributeError):  # Before paho 2.2, this table is not accessible.
    ReasonCode.names[0x95]["Packet too large"].append(PacketTypes.PUBACK)


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes


@dataclass(frozen=True, slots=True)
class Will:
    """The message that the broker publishes, at QoS 1, if the connection ends without a DISCONNECT."""

    topic: str
    payload: bytes
    retain: bool = True


@dataclass(frozen=True, slots=True)
class Session:
    """The client's identity, subscriptions and options, which apply to each new connection."""

    client_id: str
    persistent: bool
    subscriptions: Mapping[str, int]
    will: Will | None
    keepalive_s: int
    max_in_flight: int
    #: The subscriptions are shared with this group, if the broker offers and allows that.
    group: str | None = None
    #: The session unsubscribes, and only receives the messages that the broker has queued for it.
    is_leaving: bool = False

    def filters(self, shared: bool) -> dict[str, int]:
        prefix = f"$share/{self.group}/" if shared else ""
        return {prefix + topic: qos for topic, qos in self.subscriptions.items()}


class Connection:
    """A single connection. `run` does all the I/O, and any thread may call the other methods."""

    def __init__(
        self,
        broker: Broker,
        session: Session,
        mqtt5: bool,
        on_ready: Callable[[], None],
        on_message: Callable[["Connection", paho.MQTTMessage], None],
    ) -> None:
        self.ready = False
        self.accepted = False
        self.is_shared = False
        self.refused_subscriptions: list[str] = []
        self.limits = Limits()
        self.mqtt5 = mqtt5
        #: The reason code with which the broker refused the connection.
        self._refusal: int | None = None
        #: The broker ended the connection without answering it.
        self.closed_without_reply = False
        self._broker, self._session = broker, session
        self._on_ready, self._on_message = on_ready, on_message
        self._lock = threading.Lock()
        self._publications: dict[int, Future[None]] = {}
        self._end_reason: str | None = None
        self._disconnect_by: float | None = None
        self._client: paho.Client | None = None

    @property
    def version_refused(self) -> bool:
        return self._refusal == _UNSUPPORTED_VERSION

    @property
    def denied(self) -> bool:
        return self._refusal in _DENIALS

    @property
    def has_failed(self) -> bool:
        """Whether it has ended, other than to try the older protocol version."""
        return self._end_reason is not None and not (self.mqtt5 and self.version_refused)

    def run(self) -> str:
        """Connect, and process packets until the connection ends. Return the reason why it ended."""
        client = self._client = self._new_client()
        try:
            self._connect(client)
            self._serve(client)
        except Exception as error:  # Paho raises many kinds of error if the peer is not an MQTT broker.
            self.abort(getattr(error, "strerror", None) or str(error) or type(error).__name__)
        self._close(client)
        return self._end_reason or ""

    def abort(self, reason: str) -> None:
        """Drop the connection and everything that is still unsent. Only the first reason is kept."""
        with self._lock:
            self.ready = False
            self._end_reason = self._end_reason or reason

    def disconnect(self) -> None:
        """Send DISCONNECT after the queued packets, so that the broker does not publish the will."""
        self._disconnect_by = time.monotonic() + 2
        if self.accepted and (client := self._client):
            client.disconnect()
        else:
            self.abort("stopped")

    def acknowledge(self, message: paho.MQTTMessage) -> None:
        if client := self._client:
            client.ack(message.mid, message.qos)

    def publish(self, topic: str, payload: bytes, qos: int, retain: bool) -> Future[None]:
        client = self._client
        if not client or not self.ready:
            raise MqttError(f"{self._broker} is not connected")
        self.limits.check(topic, payload, qos, retain)
        info = client.publish(topic, payload, qos, retain)
        if info.rc == MQTTErrorCode.MQTT_ERR_QUEUE_SIZE:
            raise MqttError(f"{self._broker} has too many messages to confirm")
        return self._publication(info.mid)

    def _publication(self, mid: int) -> Future[None]:
        """Return the future for a packet ID. The publisher and the confirmation both call this, in either
        order.
        """
        with self._lock:
            if mid in self._publications:
                return self._publications.pop(mid)
            if not self._client:
                raise self._unconfirmed_error()
            future = self._publications[mid] = Future()
            future.set_running_or_notify_cancel()  # A published message cannot be cancelled.
            return future

    def _unconfirmed_error(self) -> MqttError:
        return MqttError(f"{self._broker} did not confirm the message: {self._end_reason}")

    def _new_client(self) -> paho.Client:
        broker, session = self._broker, self._session
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            session.client_id,
            clean_session=None if self.mqtt5 else not session.persistent,
            protocol=paho.MQTTv5 if self.mqtt5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=True,
        )
        client.connect_timeout = CONNECT_TIMEOUT_S
        client.max_inflight_messages = session.max_in_flight
        if broker.username:
            client.username_pw_set(broker.username, broker.password)
        if broker.uses_tls:
            client.tls_set_context(broker.tls)
        if will := session.will:
            client.will_set(will.topic, will.payload, 1, will.retain)
        client.on_connect, client.on_subscribe = self._connected, self._subscribed
        client.on_publish, client.on_message = self._published, self._received
        # With this set, other threads only queue packets, and `run` alone writes to the socket.
        client.on_socket_register_write = lambda *_: None
        return client

    def _connect(self, client: paho.Client) -> None:
        options: dict[str, Any] = {}
        if self.mqtt5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = _MAX_UNACKNOWLEDGED
            properties.SessionExpiryInterval = _NEVER_EXPIRES if self._session.persistent else 0
            options = {"clean_start": not self._session.persistent, "properties": properties}
        client.connect(self._broker.host, self._broker.port, self._session.keepalive_s, **options)
        if isinstance(stream := client.socket(), socket.socket):
            stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _serve(self, client: paho.Client) -> None:
        ready_by = time.monotonic() + CONNECT_TIMEOUT_S
        while not self._end_reason:
            if client.loop(_LOOP_TIMEOUT_S) != MQTTErrorCode.MQTT_ERR_SUCCESS or not client.socket():
                self.closed_without_reply = not self.accepted and not self._end_reason
                self.abort("the connection was lost" if self.accepted else "the broker closed the connection")
            elif self._disconnect_by and time.monotonic() > self._disconnect_by:
                self.abort("stopped")
            elif not self.ready and time.monotonic() > ready_by:
                self.abort(f"no answer within {CONNECT_TIMEOUT_S} s")

    def _close(self, client: paho.Client) -> None:
        if isinstance(stream := client.socket(), socket.socket):
            with suppress(OSError):  # After an ordinary close, the kernel would continue to send.
                stream.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _RESET_ON_CLOSE)
            stream.close()
        with self._lock:
            self._client = None
            unconfirmed = [future for future in self._publications.values() if not future.done()]
        for future in unconfirmed:
            future.set_exception(self._unconfirmed_error())

    def _connected(
        self, client: paho.Client, _: Any, flags: Any, reason: ReasonCode, properties: Any
    ) -> None:
        if reason.is_failure:
            self._refusal = reason.value
            self.abort(f"the broker refused the connection: {reason}")
            return
        self.accepted, self.limits = True, Limits.from_properties(properties)
        session = self._session
        self.is_shared = bool(session.group and self.mqtt5 and self.limits.shares)
        if session.is_leaving:
            client.on_unsubscribe = lambda *_: self._become_ready()
            client.unsubscribe(list(session.filters(False) | session.filters(self.is_shared)))
        elif session.subscriptions:
            client.subscribe(list(session.filters(self.is_shared).items()))
        else:
            self._become_ready()

    def _subscribed(self, client: Any, _: Any, mid: int, reasons: list[ReasonCode], __: Any) -> None:
        if self.is_shared and any(reason.is_failure for reason in reasons):
            self.is_shared = False
            client.subscribe(list(self._session.subscriptions.items()))
            return
        # The session may also have unshared subscriptions, which would deliver each message twice.
        if self.is_shared:
            client.unsubscribe(list(self._session.subscriptions))
        answers = zip(self._session.subscriptions, reasons, strict=True)
        self.refused_subscriptions = [topic for topic, reason in answers if reason.is_failure]
        self._become_ready()

    def _become_ready(self) -> None:
        with self._lock:
            self.ready = not self._end_reason
        if self.ready:
            self._on_ready()

    def _published(self, client: Any, _: Any, mid: int, reason: ReasonCode, __: Any) -> None:
        future = self._publication(mid)
        if reason.is_failure:
            failure = _PUBLISH_ERRORS.get(reason.value, PublishRefused)
            future.set_exception(failure(f"{self._broker} refused the message: {reason}"))
        else:
            future.set_result(None)

    def _received(self, client: Any, _: Any, message: paho.MQTTMessage) -> None:
        self._on_message(self, message)

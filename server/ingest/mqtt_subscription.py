"""Receiving a network server's events from its MQTT broker."""

import time

from integrations import strict_json
from integrations.mqtt import Message
from integrations.network.events import NetworkEvent
from integrations.network.server import NetworkServer
from server.ingest.mqtt_members import MqttMember
from server.ingest.receiver import Receiver
from server.model.webhook import WebhookParams
from server.store import Store

_TAKE_OVER_S = 3


class Subscription:
    def __init__(self, store: Store, receiver: Receiver, server: NetworkServer) -> None:
        self._receiver = receiver
        self._server = server
        self._member = MqttMember(store, server) if server.settings.mqtt_url and not store.is_sqlite else None

    @property
    def uses_mqtt(self) -> bool:
        return self._server.mqtt is not None

    @property
    def connection(self) -> object:
        """A value that changes with each connection to the broker. It is None while there is none."""
        client = self._server.mqtt
        return client.connection() if client and client.connected else None

    @property
    def busy_s(self) -> float:
        """How long ago every message that the broker had sent was in the store or in the spool."""
        return self._server.mqtt.busy_s if self._server.mqtt else 0

    def start(self) -> None:
        if self._member:
            self._member.start()
        self._server.start(self._receive, self._keep_unreadable)

    def stop(self) -> None:
        """Disconnect, after storing the messages that have already arrived."""
        if self._member:
            self._member.stop()
        self._server.stop()

    def hand_over_to(self, successor: "Subscription") -> None:
        """Start the successor, and stop once it has connected.

        The two overlap because a broker does not keep messages of QoS 0 for a client that is disconnected.
        """
        if self._member:
            self._member.stop()
        self._server.give_way()
        successor.start()
        deadline = time.monotonic() + _TAKE_OVER_S
        while (
            self._server.is_connected and not successor._server.is_connected and time.monotonic() < deadline
        ):
            time.sleep(0.01)
        self._server.stop()

    def _receive(self, event: NetworkEvent) -> None:
        self._receiver.receive_or_set_aside(event, self._server.settings.name)

    def _keep_unreadable(self, message: Message, reason: str) -> None:
        settings, is_json = self._server.settings, strict_json.starts_like_object(message.payload)
        params: WebhookParams = {
            "reader": settings.kind,
            "event": self._server.event_type_in(message.topic),
            "server": settings.name,
        }
        self._receiver.keep_unreadable(params | {"is_protobuf": not is_json}, message.payload, reason)

"""One configured network server: its events over MQTT, and its route for downlinks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any
from urllib.parse import quote

from integrations.extras import require
from integrations.http import HttpClient
from integrations.mqtt import MqttClient, tls_context
from integrations.network.delivery import Route
from integrations.network.events import NetworkEvent
from integrations.network.grpc_route import ChirpStackGrpc
from integrations.network.http_routes import ChirpStackRest, TtnHttp
from integrations.network.mqtt.events import MalformedHandler, MqttEvents
from integrations.network.mqtt.routes import ChirpStackMqtt, GatewayMqtt, TtnMqtt
from integrations.network.others.route import OtherServerHttp
from integrations.network.settings import NetworkServerSettings

_HTTP_ROUTES: dict[str, Callable[..., Route]] = {"chirpstack": ChirpStackRest, "ttn": TtnHttp}
_MQTT_ROUTES: dict[str, Callable[..., Route]] = {"chirpstack": ChirpStackMqtt, "ttn": TtnMqtt}


class NetworkServer:
    """A configured network server.

    The constructor opens no socket. It raises MissingExtra, or a ValueError that names the key of a bad TLS
    file.
    """

    def __init__(self, settings: NetworkServerSettings, timeout_s: float = 10) -> None:
        self.settings = settings
        ca_file, cert_file, key_file = settings.ca_file, settings.cert_file, settings.key_file
        tls = tls_context(ca_file, cert_file, key_file) if ca_file or cert_file else None
        if settings.mqtt_encoding == "protobuf":
            require("chirpstack_api.integration", "protobuf")
        broker = settings.broker
        self._http = HttpClient(
            timeout_s=timeout_s, ca_file=ca_file, cert_file=cert_file, key_file=key_file, proxy=settings.proxy
        )
        self._events = MqttEvents(settings, broker.username if broker else None)
        self._broker = broker and replace(broker, tls=tls)
        self._mqtt = self._new_client() if broker else None
        self.route = self._route(timeout_s)

    def start(
        self, handle: Callable[[NetworkEvent], None], keep_malformed: MalformedHandler | None = None
    ) -> None:
        """Start receiving events over MQTT, if that is configured.

        `handle` gets each event that is not `Ignored`, in order, and gets it again if it raises.
        """
        self._events.handle, self._events.keep_malformed = handle, keep_malformed
        if self._mqtt:
            self._mqtt.start()

    @property
    def mqtt(self) -> MqttClient | None:
        """The client that receives its events, if MQTT is configured."""
        return self._mqtt

    @property
    def is_connected(self) -> bool:
        return self._mqtt is not None and self._mqtt.connected

    def event_type_in(self, topic: str) -> str | None:
        """Return the event type that an MQTT topic names, if any."""
        return self._events.event_type_in(topic)

    def join_shared_subscription(self, number: int) -> None:
        """Join the subscription that the replicas share. Each replica has a different number."""
        assert self._mqtt
        self._mqtt.join(*self._membership(number))

    @contextmanager
    def draining_session(self, number: int) -> Iterator[MqttClient]:
        """Unsubscribe the session of a replica that has gone, and handle the messages queued for it."""
        client = self._new_client()
        client.join(*self._membership(number), to_leave=True)
        client.start()
        try:
            yield client
        finally:
            client.stop()

    def give_way(self) -> None:
        """Stay connected, but do not reconnect after a successor has taken over the session."""
        if self._mqtt:
            self._mqtt.give_way()

    def stop(self) -> None:
        if self._mqtt:
            self._mqtt.stop()
        self._http.close()

    def status(self) -> dict[str, Any]:
        """Return the status as JSON, without secrets. The counts are since the start."""
        events = self._events
        messages = {
            **events.counts,
            "last_malformed": events.last_malformed,
            "topics": list(events.subscriptions),
        }
        return {
            "name": self.settings.name,
            "kind": self.settings.kind,
            "downlinks": self.settings.downlink_route,
            "mqtt": self._mqtt.status() | messages if self._mqtt else None,
        }

    def _new_client(self) -> MqttClient:
        assert self._broker
        has_sessions = self.settings.kind != "ttn"
        return MqttClient(
            self._broker,
            self.settings.client_id,
            subscriptions=self._events.subscriptions,
            on_message=self._events.receive,
            persistent=has_sessions,
            mqtt5=has_sessions,
        )

    def _membership(self, number: int) -> tuple[str, str]:
        """Return a replica's group and client ID. Replica 0 has the ID, and so the session, of a single
        service.
        """
        client_id = self.settings.client_id
        return quote(client_id, safe=""), f"{client_id}-{number}" if number else client_id

    def _route(self, timeout_s: float) -> Route | None:
        settings = self.settings
        match settings.downlink_route:
            case "rest":
                return _HTTP_ROUTES.get(settings.kind, OtherServerHttp)(settings, self._http)
            case "grpc":
                return ChirpStackGrpc(settings, timeout_s)
            case "mqtt":
                assert self._mqtt
                return _MQTT_ROUTES.get(settings.kind, GatewayMqtt)(
                    settings, self._mqtt, self._events, timeout_s
                )
            case "off":
                return None

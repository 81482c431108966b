"""One configured network server: its events over MQTT, and its route for downlinks."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from integrations.extras import require
from integrations.http import HttpClient
from integrations.mqtt import MqttClient, tls_context
from integrations.network.delivery import Route
from integrations.network.events import NetworkEvent
from integrations.network.grpc_route import ChirpStackGrpc
from integrations.network.http_routes import ChirpStackRest, TtnHttp
from integrations.network.mqtt_events import MqttEvents
from integrations.network.mqtt_routes import ChirpStackMqtt, TtnMqtt
from integrations.network.settings import NetworkServerSettings


class NetworkServer:
    """Building one opens no socket. It raises MissingExtra, or ValueError naming a TLS file's key."""

    def __init__(self, settings: NetworkServerSettings, timeout_s: float = 10) -> None:
        self.settings = settings
        ca_file, cert_file, key_file = settings.ca_file, settings.cert_file, settings.key_file
        tls = tls_context(ca_file, cert_file, key_file) if ca_file or cert_file else None
        if settings.mqtt_encoding == "protobuf":
            require("chirpstack_api.integration", "protobuf")
        broker, is_chirpstack = settings.broker, settings.kind == "chirpstack"
        self._http = HttpClient(timeout_s=timeout_s, ca_file=ca_file, cert_file=cert_file, key_file=key_file)
        self._events = MqttEvents(settings, broker.username if broker else None)
        self._mqtt: MqttClient | None = None
        if broker:
            self._mqtt = MqttClient(
                replace(broker, tls=tls),
                settings.client_id,
                subscriptions=self._events.subscriptions,
                on_message=self._events.receive,
                persistent=is_chirpstack,
                mqtt5=is_chirpstack,
            )
        self.route = self._route(timeout_s)

    def start(self, handle: Callable[[NetworkEvent], None]) -> None:
        """`handle` gets each event that is not `Ignored`, in order, and gets it again if it raises."""
        self._events.handle = handle
        if self._mqtt:
            self._mqtt.start()

    def stop(self) -> None:
        if self._mqtt:
            self._mqtt.stop()
        self._http.close()

    def status(self) -> dict[str, Any]:
        """Plain JSON without secrets. The counts are since the start."""
        events = self._events
        messages = {**events.counts, "last_malformed": events.last_malformed}
        return {
            "name": self.settings.name,
            "kind": self.settings.kind,
            "downlinks": self.settings.downlink_route,
            "mqtt": self._mqtt.status() | messages if self._mqtt else None,
        }

    def _route(self, timeout_s: float) -> Route | None:
        settings, is_ttn = self.settings, self.settings.kind == "ttn"
        match settings.downlink_route:
            case "rest":
                return (TtnHttp if is_ttn else ChirpStackRest)(settings, self._http)
            case "grpc":
                return ChirpStackGrpc(settings, timeout_s)
            case "mqtt":
                assert self._mqtt
                return (TtnMqtt if is_ttn else ChirpStackMqtt)(settings, self._mqtt, self._events, timeout_s)
            case "off":
                return None

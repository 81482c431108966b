"""Sends events to a webhook and to MQTT: in order, with one attempt each, on a separate thread."""

import json
import logging
import secrets
import threading
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from urllib.parse import urlencode

from integrations.http import HttpClient, HttpError, split_url
from integrations.mqtt import Broker, MqttClient, MqttError
from integrations.simulators.network.records import Event

log = logging.getLogger(__name__)

_TIMEOUT_S = 5  # Both real servers use this timeout for a webhook.


class EventSender:
    def __init__(self) -> None:
        #: How many posts and publications have failed.
        self.failures = 0
        self._webhook: tuple[str, Mapping[str, str]] | None = None
        self._http = HttpClient(timeout_s=_TIMEOUT_S)
        self._mqtt: MqttClient | None = None
        self._qos = 0
        self._sender = ThreadPoolExecutor(1, "simulated-events")

    @property
    def mqtt_connected(self) -> bool:
        return self._mqtt is not None and self._mqtt.connected

    def post_to(self, url: str | None, headers: Mapping[str, str]) -> None:
        if url is not None:
            split_url(url, ("http", "https"))
        self._webhook = (url, {"Content-Type": "application/json", **headers}) if url else None

    def connect_mqtt(
        self, url: str, qos: int, topics: Iterable[str], on_command: Callable[[str, bytes], None]
    ) -> None:
        connected = threading.Event()
        client = MqttClient(
            Broker.at(url),
            f"simulator-{secrets.token_hex(4)}",
            subscriptions=dict.fromkeys(topics, qos),
            on_message=lambda message: on_command(message.topic, message.payload),
            on_connect=connected.set,
        )
        client.start()
        if not connected.wait(_TIMEOUT_S):
            cause = client.status()["error"] or "no answer"
            client.stop()
            raise ConnectionError(f"cannot connect to {client.broker}: {cause}")
        previous, self._mqtt, self._qos = self._mqtt, client, qos
        if previous:
            previous.stop()

    def send(self, event: Event, query: Mapping[str, str]) -> None:
        with suppress(RuntimeError):  # A command can still arrive while we close.
            self._sender.submit(self._deliver, event, query)

    def drain(self) -> None:
        """Wait until every event that was submitted so far has been sent."""
        self._sender.submit(lambda: None).result()

    def close(self) -> None:
        self._sender.shutdown()
        self._http.close()
        if self._mqtt:
            self._mqtt.stop()

    def _deliver(self, event: Event, query: Mapping[str, str]) -> None:
        content = json.dumps(event.body, separators=(",", ":")).encode()
        if self._mqtt:
            try:
                self._mqtt.publish_and_wait(event.topic, content, self._qos, timeout_s=_TIMEOUT_S)
            except MqttError as error:
                self._record_loss(event, str(error))
        if webhook := self._webhook:
            url, headers = webhook
            if query:
                url += ("&" if "?" in url else "?") + urlencode(query)
            try:
                reply = self._http.request("POST", url, headers=headers, body=content)
            except HttpError as error:
                self._record_loss(event, str(error))
            else:
                if not reply.ok:
                    self._record_loss(event, f"the webhook answered {reply.status}")

    def _record_loss(self, event: Event, cause: str) -> None:
        self.failures += 1
        log.warning("Event %s is lost: %s", event.name, cause)

"""The MQTT output.

It publishes events at QoS 1, and retains each device's latest state and its own status.
"""

import secrets
import threading
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import suppress
from functools import partial

from pydantic_core import to_json

from codec.base import Json
from integrations.mqtt import MqttClient, MqttError, Will
from integrations.mqtt.connection import Connection
from integrations.outputs.destination import DONE, Destination, Host, HostUnavailable, Item, Verdict, Verdicts
from integrations.outputs.mqtt.grace import GracePeriod
from integrations.outputs.mqtt.settings import OUTPUT_PLACEHOLDERS, Settings
from integrations.outputs.mqtt.topics import filled, placeholders
from integrations.outputs.mqtt.trials import TopicTrials
from integrations.outputs.mqtt.window import OutgoingMessage, Window

__all__ = ["DESTINATION", "Settings"]

_OFFLINE_TIMEOUT_S = 0.5
_CONNECTION_CHECK_S = 0.02
_MIN_KEEPALIVE_S = 2


def _payload(view: Json) -> bytes:
    return to_json(view, ensure_ascii=True, inf_nan_mode="null")


class Mqtt(Destination):
    window = 500

    def __init__(self, settings: Settings) -> None:
        self.follows_state = bool(settings.state_topic)
        self.wants_readings = settings.format == "readings"
        # Another process needs its own client ID, which the broker might not give the same permissions.
        self.can_be_shared = not (
            settings.client_id or "client_id" in placeholders(settings.topic + settings.state_topic)
        )
        self._settings = settings
        self._broker = settings.broker()
        self._state_topic_can_change = bool(
            placeholders(settings.state_topic) - {"device", *OUTPUT_PLACEHOLDERS}
        )
        self._client_id = settings.client_id
        self._lock = threading.Lock()
        self._host: Host | None = None
        self._client: MqttClient | None = None
        self._announcement: tuple[Connection, Future[None]] | None = None
        self._grace = GracePeriod(0)
        self._trials = TopicTrials()
        self._state_error: str | None = None

    def for_other_process(self) -> "Mqtt":
        return Mqtt(self._settings.model_copy(update={"client_id": _new_client_id(), "status_topic": ""}))

    def start(self, host: Host) -> None:
        self._host = host
        with suppress(HostUnavailable):  # `deliver` tries again.
            self._open()

    def stop(self) -> None:
        with self._lock:
            client, self._client, self._host = self._client, None, None
        if client:
            if self._status_topic:
                with suppress(MqttError):
                    wait([client.publish(self._status_topic, b"offline", retain=True)], _OFFLINE_TIMEOUT_S)
            client.stop()

    def status(self) -> Json:
        client = self._client
        connected = bool(client and client.connected)
        return {
            "url": str(self._broker),
            "connected": connected,
            "protocol": ("5" if client.connection().mqtt5 else "3.1.1") if client and connected else None,
            "client_id": self._client_id,
            "error": (client and client.status()["error"]) or self._announcement_error() or self._state_error,
        }

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        host, client = self._host, self._open()
        if not (host and client and items):
            return
        if not (connection := self._await_connection(client)):
            reason = client.status()["error"] or f"{self._broker}: no connection in time"
            yield items[0], Verdict("paused" if client.denied else "outage", reason)
            return
        allowed = self._grace.allow(len(items))
        reconnect = partial(self._reconnect_in_trial, client, self._grace, self._trials)
        window = Window(connection, self._settings, self._trials, reconnect)
        for item, verdict in self._publish(items[:allowed], window, host):
            if verdict.kind == "failed":  # The other devices should not wait for the client's backoff.
                self._reconnect(client, window.connection)
            yield item, verdict
            if not verdict.is_final:
                return
        if allowed < len(items):
            yield items[allowed], self._grace.verdict()

    def _publish(self, items: Sequence[Item], window: Window, host: Host) -> Verdicts:
        # Every item holds the device's current state, so publishing it once for each device is enough.
        # A notice of the service itself has no device, and so no state.
        last = {item.device["id"]: item for item in items if self.follows_state and item.device["id"]}
        for item in last.values() if self._state_topic_can_change else ():
            if not (verdict := self._clear_old_state(item.device, window, host)).is_final:
                yield items[0], verdict
                return
        plan = [(item, [*self._messages(item, item is last.get(item.device["id"]))]) for item in items]
        verdicts = window.send(message for _, messages in plan for message in messages)
        for item, messages in plan:
            yield item, self._item_verdict(messages, verdicts)

    def _open(self) -> MqttClient | None:
        """Return the client, creating it if necessary, or None if the output has been stopped."""
        settings, host = self._settings, self._host
        if host and not self._client_id:
            self._client_id = _stored_client_id(host)
        with self._lock:
            if self._host and self._client_id and not self._client:
                client = self._client = MqttClient(
                    self._broker,
                    self._client_id,
                    on_connect=lambda: self._announce_online(client),
                    will=Will(self._status_topic, b"offline") if self._status_topic else None,
                    mqtt5=settings.mqtt5,
                    # In MQTT 3.1.1, a broker acknowledges even the messages that it discards.
                    guess_version=False,
                    keepalive_s=max(int(settings.timeout_s / 2), _MIN_KEEPALIVE_S),
                    max_in_flight=settings.max_in_flight,
                    retry_max_s=settings.retry_max_s,
                )
                client.start()
            return self._client

    def _announce_online(self, client: MqttClient) -> None:
        connection, announcement = client.connection(), Future[None]()
        announcement.set_result(None)
        self._grace = GracePeriod(self._settings.grace_s if client.was_cut_off else 0)
        self._trials = TopicTrials()  # The broker may have been upgraded or replaced.
        if self._status_topic and client is self._client:
            with suppress(MqttError):
                announcement = connection.publish(self._status_topic, b"online", 1, True)
        self._announcement = (connection, announcement)

    def _announcement_error(self) -> str | None:
        if (
            self._announcement
            and self._announcement[1].done()
            and (error := self._announcement[1].exception())
        ):
            return f"status_topic: {error}"
        return None

    def _await_connection(self, client: MqttClient) -> Connection | None:
        """Wait until the client has connected and published its status.

        Return None on an error or a timeout.
        """
        deadline = time.monotonic() + self._settings.timeout_s
        while client is self._client and not client.status()["error"] and time.monotonic() < deadline:
            if connection := self._announced_connection():
                return connection
            time.sleep(_CONNECTION_CHECK_S)
        if client.connected and time.monotonic() >= deadline:
            client.reconnect(f"no PUBACK within {self._settings.timeout_s:g} s")
        return None

    def _announced_connection(self) -> Connection | None:
        announcement = self._announcement
        return announcement[0] if announcement and announcement[0].ready and announcement[1].done() else None

    def _reconnect(self, client: MqttClient, lost: Connection) -> Connection | None:
        """Connect again at once, after the connection ended during a message. Return None if that fails."""
        client.skip_pause()
        deadline = time.monotonic() + self._settings.timeout_s
        while client is self._client and time.monotonic() < deadline:
            if connection := self._announced_connection():
                return connection
            if (attempt := client.connection()) is not lost and attempt.has_failed:
                break
            time.sleep(_CONNECTION_CHECK_S)
        return None

    def _reconnect_in_trial(
        self, client: MqttClient, grace: GracePeriod, trials: TopicTrials, lost: Connection
    ) -> Connection | None:
        """Reconnect without a new grace period, since the broker and its subscribers have not been away."""
        if connection := self._reconnect(client, lost):
            self._grace, self._trials = grace, trials
        return connection

    def _messages(self, item: Item, with_state: bool) -> Iterator[OutgoingMessage]:
        device = item.device
        if event := item.event:
            values = self._values(device) | {
                "codec": event["codec"] or device["codec"],
                "type": event["type"],
            }
            topic = filled(self._settings.topic, values, self._settings.also_escape)
            yield OutgoingMessage(device["id"], topic, _payload(item.readings or event))
        if with_state:
            yield OutgoingMessage(
                device["id"],
                self._state_topic(device),
                b"" if item.is_gone else _payload(device),
                retain=True,
            )

    def _item_verdict(self, messages: list[OutgoingMessage], verdicts: Iterator[Verdict]) -> Verdict:
        outcome = DONE
        for message in messages:
            verdict = next(verdicts)
            if not verdict.is_final:
                return verdict
            if not message.retain:
                outcome = verdict
            elif verdict.kind == "refused":  # The event itself has arrived, so it is not set aside.
                self._state_error = f"the state of {message.device} is out of date: {verdict.reason}"
            elif (self._state_error or "").startswith(f"the state of {message.device} "):
                self._state_error = None
        return outcome

    def _clear_old_state(self, device: Json, window: Window, host: Host) -> Verdict:
        """Delete the retained state under the device's previous topic, after a change of its name or tags.

        Otherwise the old state would permanently look like the current one.
        """
        key, topic = f"state_topic/{device['id']}", self._state_topic(device)
        old = host.recall(key)
        if old != topic:
            for verdict in window.send([OutgoingMessage(device["id"], old, b"", retain=True)] if old else []):
                # A topic that we may not publish to is left as it is.
                if verdict.kind in ("outage", "failed"):
                    return Verdict("outage", verdict.reason)
            host.remember(key, topic)
        return DONE

    def _state_topic(self, device: Json) -> str:
        return filled(self._settings.state_topic, self._values(device), self._settings.also_escape)

    @property
    def _status_topic(self) -> str:
        return filled(self._settings.status_topic, self._output_values, self._settings.also_escape)

    @property
    def _output_values(self) -> dict[str, str | None]:
        return {"output": self._settings.name, "client_id": self._client_id}

    def _values(self, device: Json) -> dict[str, str | None]:
        return {
            **self._output_values,
            "device": device["id"],
            "name": device["name"] or device["id"],
            "codec": device["codec"],
            **{f"tags.{key}": value for key, value in device["tags"].items()},
        }


def _new_client_id() -> str:
    """Return a random ID, since two installations may use the same output name.

    Every broker accepts an ID of up to 23 letters and digits.
    """
    return f"fieldcodec{secrets.token_hex(6)}"


def _stored_client_id(host: Host) -> str:
    client_id: str | None = host.recall("client_id")
    if not client_id:
        client_id = _new_client_id()
        host.remember("client_id", client_id)
    return client_id


DESTINATION = Mqtt

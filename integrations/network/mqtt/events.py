"""Receives a network server's events over MQTT."""

import logging
from collections.abc import Callable
from dataclasses import replace

from paho.mqtt.client import topic_matches_sub

from integrations import strict_json
from integrations.backoff import is_worth_logging
from integrations.http import excerpt
from integrations.mqtt import Message
from integrations.network import chirpstack
from integrations.network.bodies import read_body
from integrations.network.events import Ignored, MalformedEvent, NetworkEvent, UnsupportedEncoding, Uplink
from integrations.network.settings import NetworkServerSettings
from integrations.network.topics import filled, placeholder_values

# These are subscribed to one by one, because a wildcard would also match our own commands.
_EVENTS = {
    "ttn": ("up", "join", "down/queued", "down/sent", "down/ack", "down/nack", "down/failed"),
    "rak": ("rx", "join"),
}

#: Is called with a message that cannot be read, and the reason.
MalformedHandler = Callable[[Message, str], None]

log = logging.getLogger(__name__)


class MqttEvents:
    """Reads each message, and learns from it which encoding and topic a downlink command must use."""

    def __init__(self, settings: NetworkServerSettings, username: str | None) -> None:
        self.handle: Callable[[NetworkEvent], None] | None = None
        self.keep_malformed: MalformedHandler | None = None
        self.counts = {"handled": 0, "ignored": 0, "malformed": 0}
        self.last_malformed: str | None = None
        #: ChirpStack reads commands in the encoding in which it writes events.
        self.protobuf = False
        #: Early v4 drops a JSON command with a field that it does not know.
        self.tolerates_new_fields = False
        #: For each application, the `application@tenant` that TTN's topics contain.
        self.ttn_user: dict[str, str] = {}
        self._settings = settings
        self._template = settings.topics.uplink or ""
        known = {"application_id": settings.application_id, "user": username}
        self.subscriptions = {
            filled(self._template, known | {"event": event}): int(settings.kind != "ttn")
            for event in _EVENTS.get(settings.kind, [None])
        }
        if settings.kind == "ttn" and username:
            self.ttn_user[username.partition("@")[0]] = username

    def event_type_in(self, topic: str) -> str | None:
        """Return the event type that the topic names, since ChirpStack's bodies do not state it.

        Before ChirpStack 3.11, the topic of an uplink ended in `rx`.
        """
        event = placeholder_values(self._template, topic).get("event")
        if self._settings.kind == "chirpstack" and event is None:
            last = topic.rpartition("/")[2]
            event = last if last in chirpstack.EVENTS or last == "rx" else None
        return "up" if event == "rx" else event

    def receive(self, message: Message) -> None:
        """Read a message and pass its event to `handle`.

        A malformed message is counted, and raises nothing.
        """
        assert self.handle
        try:
            event = self._read(message)
        except (MalformedEvent, UnsupportedEncoding) as error:
            self.counts["malformed"] += 1
            self.last_malformed = excerpt(f"{message.topic[:150]}: {error}")
            if (count := self.counts["malformed"]) <= 10 or is_worth_logging(count):
                log.warning(
                    "%s: malformed message %d, on %s", self._settings.name, count, self.last_malformed
                )
            if self.keep_malformed:
                self.keep_malformed(message, str(error))
            return
        if isinstance(event, Ignored):
            self.counts["ignored"] += 1
        else:
            self.handle(event)
            self.counts["handled"] += 1

    def _read(self, message: Message) -> NetworkEvent:
        if not any(topic_matches_sub(subscription, message.topic) for subscription in self.subscriptions):
            return Ignored("the session still has a subscription from earlier settings")
        settings, levels = self._settings, placeholder_values(self._template, message.topic)
        if (commands := settings.topics.downlink) and topic_matches_sub(filled(commands, {}), message.topic):
            return Ignored("it is a command to the network server")
        protobuf = settings.kind == "chirpstack" and not strict_json.starts_like_object(message.payload)
        event = read_body(
            settings.kind,
            message.payload,
            self.event_type_in(message.topic),
            protobuf,
            settings.payload_encoding,
        )
        if isinstance(event, Ignored):
            return event
        if (user := levels.get("user")) and event.sender.application_id == user.partition("@")[0]:
            self.ttn_user[user.partition("@")[0]] = user
        if settings.kind == "rak" and (application := levels.get("application_id")):
            # RAK's topics hold the application's ID or its name, depending on the gateway's settings.
            event = replace(event, sender=replace(event.sender, application_id=application))
        self.protobuf = protobuf
        if isinstance(event, Uplink):
            self.tolerates_new_fields = "region_config_id" in event.ids  # Present since 4.11.
        return event

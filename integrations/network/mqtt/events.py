"""A network server's events, as they come over MQTT."""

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
from integrations.network.topics import filled, values_in

# Named one by one, since a wildcard would bring back our own commands.
_EVENTS = {
    "ttn": ("up", "join", "down/queued", "down/sent", "down/ack", "down/nack", "down/failed"),
    "rak": ("rx", "join"),
}

#: Gets a message that cannot be read, with the cause.
KeepMalformed = Callable[[Message, str], None]

log = logging.getLogger(__name__)


class MqttEvents:
    """Reads each message, and notes what a command in reply must look like."""

    def __init__(self, settings: NetworkServerSettings, username: str | None) -> None:
        self.handle: Callable[[NetworkEvent], None] | None = None
        self.keep_malformed: KeepMalformed | None = None
        self.counts = {"handled": 0, "ignored": 0, "malformed": 0}
        self.last_malformed: str | None = None
        #: ChirpStack reads commands in the encoding in which it writes events.
        self.protobuf = False
        #: Early v4 drops a JSON command with a field that it does not know.
        self.tolerates_new_fields = False
        #: By application, the `application@tenant` of TTN's topics.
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

    def event_in(self, topic: str) -> str | None:
        """ChirpStack's bodies do not say what they are. Before 3.11, its uplinks' topics ended in rx."""
        event = values_in(self._template, topic).get("event")
        if self._settings.kind == "chirpstack" and event is None:
            last = topic.rpartition("/")[2]
            event = last if last in chirpstack.EVENTS or last == "rx" else None
        return "up" if event == "rx" else event

    def receive(self, message: Message) -> None:
        """Raises only what `handle` raises."""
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
        if not any(topic_matches_sub(one, message.topic) for one in self.subscriptions):
            return Ignored("the session still has a subscription from earlier settings")
        settings, levels = self._settings, values_in(self._template, message.topic)
        if (commands := settings.topics.downlink) and topic_matches_sub(filled(commands, {}), message.topic):
            return Ignored("it is a command to the network server")
        protobuf = settings.kind == "chirpstack" and not strict_json.starts_like_object(message.payload)
        event = read_body(
            settings.kind, message.payload, self.event_in(message.topic), protobuf, settings.payload_encoding
        )
        if isinstance(event, Ignored):
            return event
        if (user := levels.get("user")) and event.sender.application_id == user.partition("@")[0]:
            self.ttn_user[user.partition("@")[0]] = user
        if settings.kind == "rak" and (application := levels.get("application_id")):
            # Its topics hold the application's ID or its name, as the gateway is set.
            event = replace(event, sender=replace(event.sender, application_id=application))
        self.protobuf = protobuf
        if isinstance(event, Uplink):
            self.tolerates_new_fields = "region_config_id" in event.ids  # there since 4.11
        return event

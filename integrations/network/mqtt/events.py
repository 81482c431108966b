"""A network server's events, as they come over MQTT."""

import logging
from collections.abc import Callable

from paho.mqtt.client import topic_matches_sub

from integrations import strict_json
from integrations.backoff import is_worth_logging
from integrations.http import excerpt
from integrations.mqtt import Message
from integrations.network import chirpstack, ttn
from integrations.network.events import Ignored, MalformedEvent, NetworkEvent, UnsupportedEncoding, Uplink
from integrations.network.settings import NetworkServerSettings

# Named one by one, since a wildcard would bring back our own down/push.
_TTN_SUFFIXES = ("up", "join", "down/queued", "down/sent", "down/ack", "down/nack", "down/failed")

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
        if settings.kind == "ttn":
            self.subscriptions = {f"v3/{username or '+'}/devices/+/{suffix}": 0 for suffix in _TTN_SUFFIXES}
            if username:
                self.ttn_user[username.partition("@")[0]] = username
        else:
            self.subscriptions = {f"application/{settings.application_id or '+'}/device/+/event/+": 1}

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
        levels = message.topic.split("/")
        if self._settings.kind == "ttn":
            event = ttn.read_event(message.payload)
            if not isinstance(event, Ignored) and event.sender.application_id == levels[1].partition("@")[0]:
                self.ttn_user[event.sender.application_id] = levels[1]
            return event
        protobuf = not strict_json.starts_like_object(message.payload)
        event = chirpstack.read_event(levels[-1], message.payload, protobuf)
        if not isinstance(event, Ignored):
            self.protobuf = protobuf
        if isinstance(event, Uplink):
            self.tolerates_new_fields = "region_config_id" in event.ids  # there since 4.11
        return event

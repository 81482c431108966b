"""Sends downlinks as MQTT commands.

No server answers a command; only later events show that it was queued.
"""

import base64
import json
import re
from abc import ABC, abstractmethod

from integrations.mqtt import MqttClient, MqttError, PublishRefused
from integrations.network import commands
from integrations.network.chirpstack import protobuf as chirpstack_protobuf
from integrations.network.delivery import NoAnswer, Packet, Refused
from integrations.network.events import Sender
from integrations.network.mqtt.events import MqttEvents
from integrations.network.settings import NetworkServerSettings
from integrations.network.topics import filled, is_valid_level, placeholders_in


class _MqttRoute(ABC):
    description: str
    _qos: int

    def __init__(
        self, settings: NetworkServerSettings, client: MqttClient, events: MqttEvents, timeout_s: float
    ) -> None:
        self._settings, self._client, self._events, self._timeout_s = settings, client, events, timeout_s

    def blocking_reason(self, to: Sender) -> str | None:
        if blocking_reason := self._address_blocking_reason(to):
            return blocking_reason
        return None if self._client.connected else f"the broker at {self._client.broker} is not connected"

    def enqueue(self, packet: Packet) -> str:
        # This check also keeps arbitrary text out of the topic.
        if blocking_reason := self._address_blocking_reason(packet.to):
            raise Refused(blocking_reason)
        try:
            self._client.publish_and_wait(*self._command(packet), self._qos, timeout_s=self._timeout_s)
        except MqttError as error:
            failure = Refused if isinstance(error, PublishRefused) else NoAnswer
            raise failure(f"the broker at {error}") from None
        return packet.reference

    def _topic(self, to: Sender, **known: str) -> str:
        values = {
            "application_id": self._application(to),
            "dev_eui": to.dev_eui,
            "device_id": to.device_id,
            **known,
        }
        template = self._settings.topics.downlink or ""
        if missing := next(
            (name for name in placeholders_in(template) if not is_valid_level(values.get(name))), None
        ):
            raise Refused(
                f"the topic needs the device's {missing}, which is not known or is not valid in a topic"
            )
        return filled(template, values)

    def _application(self, to: Sender) -> str:
        return to.application_id or self._settings.application_id or ""

    @abstractmethod
    def _address_blocking_reason(self, to: Sender) -> str | None: ...

    @abstractmethod
    def _command(self, packet: Packet) -> tuple[str, bytes]:
        """Return the command's topic and payload."""


class ChirpStackMqtt(_MqttRoute):
    description = "ChirpStack's MQTT broker"
    _qos = 1

    def _address_blocking_reason(self, to: Sender) -> str | None:
        if not re.fullmatch("[0-9A-Za-z_-]{1,64}", self._application(to)):
            return "ChirpStack has not reported the device's application ID"
        return commands.chirpstack_blocking_reason(to)

    def _command(self, packet: Packet) -> tuple[str, bytes]:
        topic = self._topic(packet.to)
        command = {"id": packet.reference, **commands.chirpstack_item(packet)}
        encoding = self._settings.mqtt_encoding
        if encoding == "protobuf" or (encoding is None and self._events.protobuf):
            return topic, chirpstack_protobuf.downlink_command(command)
        if not self._events.tolerates_new_fields:
            del command["expiresAt"]
        return topic, json.dumps(command).encode()


class TtnMqtt(_MqttRoute):
    description = "The Things Stack's MQTT server"
    _qos = 0

    def _address_blocking_reason(self, to: Sender) -> str | None:
        if blocking_reason := commands.ttn_blocking_reason(to):
            return blocking_reason
        if to.application_id in self._events.ttn_user:
            return None
        if self._client.broker.username:  # In that application, the same device ID would be another device.
            return f"the device is in the application {to.application_id}, not in that of the MQTT user name"
        return f"the topic of {to.application_id} is unknown until its next event; set mqtt_username"

    def _command(self, packet: Packet) -> tuple[str, bytes]:
        topic = self._topic(packet.to, user=self._events.ttn_user[packet.to.application_id or ""])
        return topic, json.dumps(commands.ttn_push(packet)).encode()


class GatewayMqtt(_MqttRoute):
    """The route to a network server that is built into a gateway."""

    description = "the gateway's MQTT broker"
    _qos = 1

    def _address_blocking_reason(self, to: Sender) -> str | None:
        if "application_id" in placeholders_in(
            self._settings.topics.downlink or ""
        ) and not self._application(to):
            return "the gateway has not reported the device's application; set application_id"
        return None if to.dev_eui else "the device has no DevEUI"

    def _command(self, packet: Packet) -> tuple[str, bytes]:
        # One setting of a RAK or Multitech gateway rules both directions. Milesight takes only base64.
        is_hex = self._settings.payload_encoding == "hex" and self._settings.kind != "milesight"
        data = packet.payload.hex() if is_hex else base64.b64encode(packet.payload).decode()
        dev_eui = packet.to.dev_eui or ""
        if self._settings.kind == "multitech":
            dev_eui = bytes.fromhex(dev_eui).hex("-")
            command = {"data": data, "port": packet.f_port, "ack": packet.may_retransmit}
        else:
            command = {"confirmed": packet.may_retransmit, "fPort": packet.f_port, "data": data}
            command |= {"devEUI": dev_eui} if self._settings.kind == "milesight" else {}
        return self._topic(packet.to, dev_eui=dev_eui), json.dumps(command).encode()

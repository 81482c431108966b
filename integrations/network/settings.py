"""One `[[network_servers]]` table of the configuration file."""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit
from uuid import UUID

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    SecretStr,
    ValidationInfo,
    field_validator,
    model_validator,
)

from integrations.http import BaseUrl, ProxyUrl
from integrations.mqtt import Broker, BrokerUrl
from integrations.network.events import ServerKind
from integrations.network.topics import DEFAULT_TOPICS, Topics, checked_topic

Downlinks = Literal["rest", "grpc", "mqtt", "off"]

TTN_ID = re.compile(r"(?=.{2,36}$)[a-z0-9]+(-[a-z0-9]+)*")
_TTN_USER = re.compile(r"[a-z0-9-]{2,36}(@[a-z0-9-]{2,36})?")
_URL_KEYS = {"rest": "api_url", "grpc": "grpc_url", "mqtt": "mqtt_url"}  # in order of preference
_MQTT_KEYS = (
    "mqtt_username",
    "mqtt_password",
    "mqtt_client_id",
    "mqtt_encoding",
    "mqtt_topic_prefix",
    "mqtt_uplink_topic",
    "mqtt_downlink_topic",
)
#: For each server with an HTTP API, the alternative sets of keys. One set must be complete.
_API_KEYS: dict[ServerKind, list[tuple[str, ...]]] = {
    "chirpstack": [("api_key",)],
    "ttn": [("api_key",)],
    "thingpark": [("application_id", "api_key")],
    "loriot": [("api_key", "application_id")],
    "aws": [("api_username", "api_password")],
    "netmore": [("api_key",), ("api_username", "api_password")],
    "kerlink": [("api_username", "api_password")],
}
_TLS_KEYS = ("ca_file", "cert_file", "key_file")


def _matching(pattern: str | re.Pattern[str], message: str) -> AfterValidator:
    def check(value: str | SecretStr) -> str | SecretStr:
        if not re.fullmatch(pattern, value.get_secret_value() if isinstance(value, SecretStr) else value):
            raise ValueError(message)
        return value

    return AfterValidator(check)


_TTN_ID_MESSAGE = "must be 2 to 36 lower-case letters, digits and inner hyphens"
_Name = Annotated[str, _matching(r"\w[\w .-]{0,63}", "must be 1 to 64 letters, digits, spaces, _ . or -")]
_Key = Annotated[SecretStr, _matching(r"[!-~]+", "must be ASCII with no space or line break, and not empty")]
_Line = Annotated[str, _matching(r"[^\x00-\x1f\x7f]{1,256}", "must be one line of 1 to 256 characters")]


class NetworkServerSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, hide_input_in_errors=True)

    name: _Name
    kind: ServerKind
    api_url: BaseUrl | None = None
    grpc_url: BaseUrl | None = None
    api_key: _Key | None = None
    api_username: _Line | None = None
    api_password: SecretStr | None = Field(None, min_length=1)
    #: The AWS region, if `api_url` does not contain it.
    region: Annotated[str, _matching(r"[a-z0-9-]{1,30}", "must be a name such as eu-west-1")] | None = None
    #: The payload encoding, for a server whose messages do not state it.
    payload_encoding: Literal["hex", "base64"] | None = None
    mqtt_url: BrokerUrl | None = None
    mqtt_topic_prefix: (
        Annotated[str, _matching(r"[^$+#{}\x00-\x1f\x7f-\x9f]{1,128}", "must be plain text, with no + or #")]
        | None
    ) = None
    mqtt_uplink_topic: (
        Annotated[str, AfterValidator(lambda text: checked_topic(text, is_filter=True))] | None
    ) = None
    mqtt_downlink_topic: Annotated[str, AfterValidator(lambda text: checked_topic(text))] | None = None
    mqtt_username: _Line | None = None
    mqtt_password: SecretStr | None = Field(None, min_length=1)
    mqtt_client_id: _Line | None = None
    #: The encoding of commands to ChirpStack. None uses the encoding of the last event.
    mqtt_encoding: Literal["json", "protobuf"] | None = None
    #: The proxy for `api_url` and `grpc_url`.
    proxy: ProxyUrl | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    application_id: str | None = None
    webhook_id: Annotated[str, _matching(TTN_ID, _TTN_ID_MESSAGE)] | None = None
    codec: str | None = None
    #: The value as configured. `downlink_route` applies the default.
    downlinks: Downlinks | None = None

    @property
    def downlink_route(self) -> Downlinks:
        if self.downlinks:
            return self.downlinks
        has_topic = self.mqtt_url and self.topics.downlink
        return "rest" if self.api_url else "grpc" if self.grpc_url else "mqtt" if has_topic else "off"

    @property
    def sends_to_groups(self) -> bool:
        """Whether its route can reach a multicast group. ChirpStack has no MQTT command for that."""
        return self.kind == "ttn" or (self.kind == "chirpstack" and self.downlink_route != "mqtt")

    @property
    def missing_route_keys(self) -> str:
        """The keys that must be set to give this server a downlink route, as text for a message."""
        if self.kind in _API_KEYS:
            return f"api_url, {' and '.join(_API_KEYS[self.kind][0])}"
        return "mqtt_url" if self.topics.downlink else "mqtt_url and mqtt_downlink_topic"

    @property
    def topics(self) -> Topics:
        default = DEFAULT_TOPICS.get(self.kind, Topics(None, None))
        prefix = f"{self.mqtt_topic_prefix.removesuffix('/')}/" if self.mqtt_topic_prefix else ""
        chosen = (self.mqtt_uplink_topic or default.uplink, self.mqtt_downlink_topic or default.downlink)
        return Topics(*(topic and prefix + topic for topic in chosen))

    @property
    def aws_region(self) -> str | None:
        in_url = re.search(r"iotwireless\.([a-z0-9-]+)\.amazonaws\.", self.api_url or "")
        return self.region or (in_url[1] if in_url else None)

    @property
    def client_id(self) -> str:
        """The MQTT client ID.

        It stays the same after a restart, since the broker keeps the session under it.
        """
        return self.mqtt_client_id or f"fieldcodec-{self.name}"

    @property
    def broker(self) -> Broker | None:
        if not self.mqtt_url:
            return None
        password = self.mqtt_password.get_secret_value() if self.mqtt_password else None
        broker = Broker.at(self.mqtt_url.get_secret_value(), self.mqtt_username, password)
        if self.kind != "ttn":
            return broker
        if not broker.username and self.application_id:
            tenant = "@ttn" if broker.host.endswith(".cloud.thethings.network") else ""
            broker = replace(broker, username=self.application_id + tenant)
        if broker.username and not broker.password and self.api_key:
            broker = replace(broker, password=self.api_key.get_secret_value())
        return broker

    @field_validator("application_id")
    @classmethod
    def _check_application_id(cls, value: str | None, info: ValidationInfo) -> str | None:
        if value is None or "kind" not in info.data:
            return value
        if info.data["kind"] == "ttn":
            if not TTN_ID.fullmatch(value):
                raise ValueError(f"{_TTN_ID_MESSAGE}; the @tenant belongs in mqtt_username")
            return value
        if info.data["kind"] != "chirpstack":
            if not re.fullmatch(r"[\w .-]{1,64}", value):
                raise ValueError("must be 1 to 64 letters, digits, spaces, _ . or -")
            return value
        try:
            return value if re.fullmatch("[0-9]{1,19}", value) else str(UUID(value))
        except ValueError:
            raise ValueError("must be the application's UUID (in ChirpStack v3, its number)") from None

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        if errors := [*self._route_errors(), *self._mqtt_errors(), *self._tls_errors()]:
            raise ValueError("; ".join(errors))
        return self

    def _route_errors(self) -> Iterator[str]:
        route = self.downlink_route
        if self.kind != "chirpstack" and (self.grpc_url or route == "grpc"):
            yield f"{'grpc_url' if self.grpc_url else 'downlinks'}: gRPC is only for ChirpStack"
        elif route != "off" and not getattr(self, _URL_KEYS[route]):
            yield f'downlinks: "{route}" needs {_URL_KEYS[route]}'
        elif route == "rest" and self.kind not in _API_KEYS:
            yield f"api_url: downlinks to {self.kind} go by mqtt_url"
        elif route == "mqtt" and not self.topics.downlink:
            yield 'mqtt_downlink_topic: is required with downlinks = "mqtt"'
        elif route in ("rest", "grpc"):
            missing = [[key for key in keys if not getattr(self, key)] for keys in _API_KEYS[self.kind]]
            yield from (f"{key}: is required with {_URL_KEYS[route]}" for key in min(missing, key=len))
            if self.kind == "aws" and not self.aws_region:
                yield "region: is required, since api_url does not show it"
        if self.grpc_url and urlsplit(self.grpc_url).path:
            yield "grpc_url: must have no path"
        if self.webhook_id and (self.kind != "ttn" or not self.api_url):
            yield 'webhook_id: needs kind = "ttn" and api_url'

    def _mqtt_errors(self) -> Iterator[str]:
        broker = self.broker
        if not self.mqtt_url or not broker:
            yield from (f"{key}: needs mqtt_url" for key in _MQTT_KEYS if getattr(self, key))
            return
        if self.kind not in DEFAULT_TOPICS:
            yield f"mqtt_url: {self.kind} is read by its webhook only"
        elif not self.topics.uplink:
            yield "mqtt_uplink_topic: is required; give the topic that is set in the gateway"
        elif self.topics.uplink == self.topics.downlink:
            yield "mqtt_downlink_topic: must differ from the uplink's, or a command would be read as a frame"
        in_url = Broker.at(self.mqtt_url.get_secret_value())
        if in_url.username and self.mqtt_username:
            yield "mqtt_username: mqtt_url has a user name too"
        if in_url.password and self.mqtt_password:
            yield "mqtt_password: mqtt_url has a password too"
        if not broker.username and (broker.password or ".cloud.thethings." in broker.host):
            yield "mqtt_username: is required"
        if self.kind != "chirpstack" and self.mqtt_encoding == "protobuf":
            yield "mqtt_encoding: protobuf is only for ChirpStack"
        if self.kind == "ttn" and broker.username:
            if not _TTN_USER.fullmatch(broker.username):
                yield "mqtt_username: must be the application ID, with @tenant where the server has tenants"
            elif self.application_id not in (None, broker.username.partition("@")[0]):
                yield "application_id: is not the application that the MQTT user name gives"

    def _tls_errors(self) -> Iterator[str]:
        if self.key_file and not self.cert_file:
            yield "key_file: needs cert_file"
        https = any(url and url.startswith("https:") for url in (self.api_url, self.grpc_url))
        if not https and not (self.broker and self.broker.uses_tls):
            yield from (
                f"{key}: needs an https:// or mqtts:// URL" for key in _TLS_KEYS if getattr(self, key)
            )

"""An `[[outputs]]` table of the kind `mqtt`."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, SecretStr, field_validator, model_validator

from codec.validation import Within
from integrations.mqtt import Broker, BrokerUrl
from integrations.outputs.mqtt.topics import check_template, is_valid_text, placeholders
from integrations.outputs.settings import MessageFormat
from integrations.outputs.tls_settings import TlsOutputSettings

#: The placeholders that are the same for every device.
OUTPUT_PLACEHOLDERS = ("output", "client_id")
_DEVICE_PLACEHOLDERS = ("device", "name", "codec", "tags.KEY", *OUTPUT_PLACEHOLDERS)


def _one_line(text: str) -> str:
    if not is_valid_text(text):
        raise ValueError("must have no control character")
    return text


_Line = Annotated[str, Field(min_length=1, max_length=256), AfterValidator(_one_line)]


class Settings(TlsOutputSettings):
    url: BrokerUrl
    username: _Line | None = None
    password: SecretStr | None = Field(None, min_length=1, max_length=16_000)
    client_id: _Line | None = None
    format: MessageFormat = "event"
    topic: str = Field("fieldcodec/{device}/event", min_length=1)
    #: An empty string turns this topic off, as it does for `status_topic`.
    state_topic: str = "fieldcodec/{device}/state"
    status_topic: str = "fieldcodec/{client_id}/status"
    #: Further characters to percent-encode in the values of placeholders.
    also_escape: str = Field("", max_length=32)
    max_in_flight: Annotated[int, Within(1, 500)] = 20
    grace_s: Annotated[float, Within(0, 3600, "s")] = 5
    max_packet_bytes: Annotated[int, Within(128, 268_435_460)] | None = None
    mqtt5: bool = True

    def broker(self) -> Broker:
        """Return the broker's address and credentials. This reads the TLS files."""
        password = self.password and self.password.get_secret_value()
        return Broker.at(self.url.get_secret_value(), self.username, password or None, self.read_tls_files())

    @field_validator("also_escape")
    @classmethod
    def _check_also_escape(cls, characters: str) -> str:
        if any(character.isalnum() for character in characters):
            raise ValueError('must be the characters themselves, such as " .", and no letter or digit')
        return characters

    @field_validator("topic")
    @classmethod
    def _check_topic(cls, template: str) -> str:
        return check_template(template, (*_DEVICE_PLACEHOLDERS, "type"))

    @field_validator("state_topic")
    @classmethod
    def _check_state_topic(cls, template: str) -> str:
        check_template(template, _DEVICE_PLACEHOLDERS)
        if template and "device" not in placeholders(template):
            raise ValueError("must have {device}, or one device's state could replace another's")
        return template

    @field_validator("status_topic")
    @classmethod
    def _check_status_topic(cls, template: str) -> str:
        return check_template(template, OUTPUT_PLACEHOLDERS)

    @model_validator(mode="after")
    def _check_consistency(self) -> Self:
        in_url = Broker.at(self.url.get_secret_value())
        for key in ("username", "password"):
            if getattr(self, key) and getattr(in_url, key):
                raise ValueError(f"{key}: url has one too")
        if (self.password or in_url.password) and not (self.username or in_url.username):
            raise ValueError("username: is required with a password")
        if self.topic in (self.state_topic, self.status_topic):
            raise ValueError("topic: must differ from state_topic and status_topic")
        self.check_tls_keys("mqtts" if in_url.uses_tls else "mqtt", "mqtts")
        return self

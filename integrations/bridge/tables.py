"""Models of the configuration keys that all links, ports and devices share. Drivers extend them."""

from collections import Counter
from functools import cached_property
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from codec.base import CodecError
from codec.validation import Strict, Within, shortened
from integrations.bridge.urls import Peer, parse_peer, without_secrets

MAX_DEVICES = 256

_PARITY_LETTERS = {"n": "none", "e": "even", "o": "odd"}


def _path(value: object) -> object:
    if not isinstance(value, str | Path) or not value:
        raise ValueError("must be a file's path")
    return Path(value)


def _parity(value: object) -> object:
    return _PARITY_LETTERS.get(value.lower(), value.lower()) if isinstance(value, str) else value


def _direction(value: object) -> object:
    if not isinstance(value, bool) and value != "inverted":
        raise ValueError('must be true, false or "inverted"')
    return value


def _dead_band(value: object, handler: ValidatorFunctionWrapHandler) -> object:
    try:
        return handler(value)
    except ValueError:
        raise ValueError("must be a number from 0 up, or a table of such numbers by value name") from None


#: A relative path is resolved against the configuration file's folder, but only after validation.
#: Therefore, read the file in the driver's constructor and not in a validator.
FilePath = Annotated[Path, BeforeValidator(_path)]
Seconds = Annotated[float, Field(ge=0.01, le=86_400)]
_Band = Annotated[float, Field(ge=0)]


def read_file(key: str, path: Path, max_bytes: int) -> bytes:
    """Read the file that a configuration key names, or raise CodecError.

    At most `max_bytes + 1` bytes are read, so that the parser can detect a file that is too large.
    """
    try:
        with path.open("rb") as file:
            return file.read(max_bytes + 1)
    except OSError as error:
        raise CodecError(f"{key}: cannot read {path}: {error.strerror}") from None


class Table(Strict):
    """A table of the configuration file. It is immutable, and errors never repeat its values."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)


class DeviceSettings(Table):
    """The keys that every device has. Each driver adds its own, and may change the defaults."""

    id: str = Field(min_length=1)
    driver: str
    name: str | None = None
    tags: dict[str, str] = Field(default_factory=dict)
    poll_s: Seconds = 1
    #: Defaults to the link's timeout.
    timeout_s: Seconds | None = None
    store: Literal["all", "change"] = "all"
    dead_band: Annotated[_Band | dict[str, _Band], WrapValidator(_dead_band)] = 0
    heartbeat_s: Seconds = 300

    @property
    def stores_on_change(self) -> bool:
        return self.store == "change" or self._has_change_options

    @property
    def _has_change_options(self) -> bool:
        return not self.model_fields_set.isdisjoint({"dead_band", "heartbeat_s"})

    def place(self) -> str | None:
        """Return the device's address as text, such as "Modbus unit 3". It must be unique on the link."""
        return None

    @model_validator(mode="after")
    def _check_store(self) -> Self:
        if "store" in self.model_fields_set and self.store == "all" and self._has_change_options:
            raise ValueError('dead_band and heartbeat_s have no effect with store = "all"')
        return self


class PortSettings(Table):
    """The settings that are needed to open a port and exchange frames."""

    url: SecretStr
    baud: Annotated[int, Within(50, 4_000_000)] = 9600
    data_bits: Annotated[int, Within(7, 8)] = 8
    parity: Annotated[Literal["none", "even", "odd"], BeforeValidator(_parity)] = "none"
    stop_bits: Annotated[int, Within(1, 2)] = 1
    echo: bool = False
    timeout_s: Seconds = 1
    #: How long after the timeout a late reply is still expected. Defaults to twice the timeout, at most 5 s.
    late_reply_s: Annotated[float, Within(0, 600, "s")] | None = None
    connect_timeout_s: Seconds = 3
    #: The silence before each request, and the wait before the first request on a new connection.
    request_gap_s: Annotated[float, Within(0, 60, "s")] = 0
    connect_pause_s: Annotated[float, Within(0, 60, "s")] = 0
    #: True sets RTS high while sending, and "inverted" sets it low.
    rs485: Annotated[bool | Literal["inverted"], BeforeValidator(_direction)] = False

    @field_validator("url")
    @classmethod
    def _check_url(cls, url: SecretStr) -> SecretStr:
        parse_peer(url.get_secret_value())
        return url

    @model_validator(mode="after")
    def _check_direction(self) -> Self:
        if self.rs485 and self.peer.kind != "serial":
            raise ValueError("rs485 needs a local serial port; a serial server switches its own direction")
        return self

    @cached_property
    def peer(self) -> Peer:
        return parse_peer(self.url.get_secret_value())

    @property
    def serial_format(self) -> str:
        """The serial settings as they are usually written, such as 9600 8N1."""
        return f"{self.baud} {self.data_bits}{self.parity[0].upper()}{self.stop_bits}"

    @property
    def character_s(self) -> float:
        """How long one byte takes on the serial line."""
        return (1 + self.data_bits + (self.parity != "none") + self.stop_bits) / self.baud


class LinkTable(Table):
    """The keys that every link has."""

    name: str = Field(pattern=r"^[^\x00-\x1f\x7f]+$", max_length=64)
    url: SecretStr
    command_lifetime_s: Seconds = 10
    devices: list[DeviceSettings] = Field(default_factory=list, max_length=MAX_DEVICES)

    @property
    def shown_url(self) -> str:
        """The URL without credentials or options."""
        return without_secrets(self.url.get_secret_value())


class LineTable(PortSettings, LinkTable):
    """The keys of a link to a serial port or a socket."""

    #: The longest wait before a lost peer or a silent device is tried again.
    retry_max_s: Seconds = 15
    keep_open: bool = True

    @model_validator(mode="after")
    def _check_devices(self) -> Self:
        if not self.devices:
            raise ValueError("needs at least one [[links.devices]] table")
        ids = [f"the device ID {shortened(device.id)!r}" for device in self.devices]
        for identifier, count in Counter(
            [*ids, *filter(None, (device.place() for device in self.devices))]
        ).items():
            if count > 1:
                raise ValueError(f"{identifier} is used {count} times")
        return self

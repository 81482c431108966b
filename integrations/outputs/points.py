"""The interface between a server of current readings, such as Modbus, and the service that supplies them.

Such a kind of output has `SERVER` in its module, where the other kinds have `DESTINATION`.
"""

import socket
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from ipaddress import ip_address
from pathlib import Path
from typing import Literal, NamedTuple, Self

from pydantic import ConfigDict, field_validator, model_validator

from codec.base import Json
from integrations.outputs.settings import OutputSettings

#: `good`: valid, and known to be current.
#: `stale`: the last known value. A newer one is overdue, or the service cannot tell whether there is one.
#: `invalid`: there is no value.
#: `unscaled`: there is no value, because its range is not known.
Quality = Literal["good", "stale", "invalid", "unscaled"]


class Point(NamedTuple):
    """One value that a server offers."""

    #: These two identify it within its output, and are never changed or used again. Slots count from 0.
    slot: int
    #: `DEVICE/NAME` as they were when the slot was assigned, with a suffix if that was already taken.
    key: str
    #: The device that supplies it now. That is not the one in `key` after a replacement.
    device: str
    #: The device's name, or else its ID.
    device_label: str
    name: str
    label: str
    unit: str | None
    #: None unless the quality is `good` or `stale`. Its type can differ from one reading to the next.
    value: bool | int | float | str | None
    #: When it was measured, in Unix seconds. None if there is no reading.
    time: float | None
    quality: Quality


_KEYS_OF_DELIVERY = frozenset({"types", "timeout_s", "retry_max_s"})


def _hide_keys_of_delivery(schema: Json) -> None:
    for key in _KEYS_OF_DELIVERY:
        del schema["properties"][key]


class PointSettings(OutputSettings):
    """The keys that all servers of points have. A subclass gives `listen` its default."""

    model_config = ConfigDict(json_schema_extra=_hide_keys_of_delivery)

    listen: str

    @field_validator("listen")
    @classmethod
    def _check_listen(cls, listen: str) -> str:
        _split(listen)
        return listen

    @model_validator(mode="after")
    def _refuse_keys_of_delivery(self) -> Self:
        if unused := sorted(self.model_fields_set & _KEYS_OF_DELIVERY):
            raise ValueError(f"{unused[0]}: does not apply, because this output serves current readings")
        return self

    def open_port(self) -> socket.socket:
        family = socket.AF_INET6 if ":" in self.address[0] else socket.AF_INET
        return socket.create_server(self.address, family=family)

    @property
    def address(self) -> tuple[str, int]:
        """The IP address and the port of `listen`."""
        return _split(self.listen)


def _split(listen: str) -> tuple[str, int]:
    host, _, port = listen.rpartition(":")
    try:
        address = ip_address(host[1:-1] if host.startswith("[") and host.endswith("]") else host)
        if 1 <= int(port) <= 65535:
            return str(address), int(port)
    except ValueError:
        pass
    raise ValueError('must be an IP address and a port, such as "127.0.0.1:1502" or "[::1]:1502"')


class PointServer(ABC):
    """A read-only server of points. Its constructor takes the settings, checks them, and opens no port.

    One process on each host runs it. The service decides every quality, also when only time has passed, so a
    server shows what it was last given. `start`, `update` and `stop` are never called at the same time.
    """

    #: Where it may keep files of its own on this host. The service sets it before `start`.
    data_folder: Path
    #: A server that answers within the service's process calls this before each reply. If that process was
    #: frozen, it lowers the qualities, which the service's own threads may not have done yet.
    before_reply: Callable[[], None] = staticmethod(lambda: None)

    @abstractmethod
    def start(self, points: Sequence[Point]) -> None:
        """Serve exactly these points, and return once the port is open.

        Raise OSError if it cannot be opened. It is called again after that, and may be after `stop`.
        """

    @abstractmethod
    def update(self, points: Sequence[Point]) -> None:
        """Show these new or changed points, without waiting for any client.

        No point is ever removed. One whose device has gone becomes `invalid`.
        """

    @abstractmethod
    def stop(self) -> None:
        """Close the port and all connections, within 3 s."""

    @abstractmethod
    def locate(self, slot: int, key: str) -> Json:
        """Return the columns of the point list that say where a client finds a point, such as `node_id`.

        This works in any thread, also before `start`.
        """

    @abstractmethod
    def status(self) -> Json:
        """Return `url`, and details such as `clients`. This works in any thread, also before `start`."""

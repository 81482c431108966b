"""Finding what two tables cannot both have: a name, a device's ID, a port, or an MQTT client ID."""

import os
from collections.abc import Iterable, Iterator
from typing import Any

from integrations.bridge.tables import LineTable
from integrations.mqtt import Broker
from integrations.outputs.points import PointSettings
from server.config import Config
from server.model.ids import normalise_id
from server.model.setting import KINDS, NOUNS, Kind

_ALL_ADDRESSES = ("0.0.0.0", "::")


def find_clashes(config: Config, tables: Iterable[tuple[Kind, Any]]) -> list[list[str]]:
    """Return the errors of each table. The configuration file wins a clash, and then the earlier table.

    A table that has lost a clash uses nothing, and neither does one whose settings are None.
    """
    uses, found = _Uses(config), []
    for kind, settings in tables:
        clashes = uses.clashes(kind, settings) if settings else []
        if settings and not clashes:
            uses.add(kind, settings)
        found.append(clashes)
    return found


class _Uses:
    """What the service and its tables use so far. It begins with the configuration file."""

    def __init__(self, config: Config) -> None:
        #: Who uses each thing, and at which address. Only a port has an address.
        self._users: dict[str, list[tuple[str, str]]] = {
            f"the port {config.port}": [("the service itself", config.host)]
        }
        for kind in KINDS:
            for settings in getattr(config, kind):
                self.add(kind, settings, " of the configuration file")

    def add(self, kind: Kind, settings: Any, source: str = "") -> None:
        for _, thing, address in _uses_of(kind, settings):
            self._users.setdefault(thing, []).append(
                (f"the {NOUNS[kind]} {settings.name!r}{source}", address)
            )

    def clashes(self, kind: Kind, settings: Any) -> list[str]:
        """Return an error for each thing that the table needs and that is taken."""
        return [
            f"{key}: {thing} is used by {user}"
            for key, thing, address in _uses_of(kind, settings)
            for user, taken in self._users.get(thing, ())
            if address == taken or address in _ALL_ADDRESSES or taken in _ALL_ADDRESSES
        ]


def _uses_of(kind: Kind, settings: Any) -> Iterator[tuple[str, str, str]]:
    """Yield the key, the description and the address of each thing that the table needs for itself."""
    yield "name", f"this {NOUNS[kind]} name, {settings.name!r},", ""
    if isinstance(settings, LineTable):
        for index, device in enumerate(settings.devices):
            yield f"devices[{index}].id", f"the device ID {normalise_id(device.id)!r}", ""
        if settings.peer.kind == "serial" and settings.keep_open:
            yield "url", f"the serial port {os.path.realpath(settings.peer.url)}", ""
    elif isinstance(settings, PointSettings):
        yield "listen", f"the port {settings.address[1]}", settings.address[0]
    elif kind == "network_servers" and settings.broker:
        yield "mqtt_client_id", _client_at(settings.client_id, settings.broker), ""
    elif kind == "outputs" and settings.kind == "mqtt" and settings.client_id:
        yield "client_id", _client_at(settings.client_id, Broker.at(settings.url.get_secret_value())), ""


def _client_at(client_id: str, broker: Broker) -> str:
    return f"the MQTT client ID {client_id!r} at {broker}"

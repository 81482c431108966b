"""The configured network servers, and which of them reaches a device."""

from collections.abc import Iterable, Iterator

from integrations.network.delivery import Group
from integrations.network.events import Sender, ServerKind
from integrations.network.server import NetworkServer
from integrations.network.settings import NetworkServerSettings
from server.config.tables import Opened, open_tables
from server.model.device import Device
from server.model.ids import is_eui

_PASTE = "or paste the bytes into the network server's console and mark the downlink as sent"


class NoRoute(Exception):
    """No configured network server can send to the device. The message tells the operator what to do."""


def open_servers(
    settings: Iterable[NetworkServerSettings], before: dict[str, Opened[NetworkServer]]
) -> dict[str, Opened[NetworkServer]]:
    return open_tables("network_servers", settings, NetworkServer, before)


class NetworkServers:
    def __init__(self, settings: Iterable[NetworkServerSettings]) -> None:
        self.opened = open_servers(settings, {})

    def __iter__(self) -> Iterator[NetworkServer]:
        return (server.made for server in self.opened.values())

    def matching(
        self, kind: ServerKind | None, name: str | None, application_id: str | None
    ) -> list[NetworkServer]:
        """Return the servers that a device may belong to, given what its messages said."""
        of_kind = [server for server in self if kind in (None, server.settings.kind)]
        if name:
            return [server for server in of_kind if server.settings.name == name]
        exact = [
            server
            for server in of_kind
            if application_id and server.settings.application_id == application_id
        ]
        return exact or [
            server for server in of_kind if not (application_id and server.settings.application_id)
        ]

    def route_to(self, device: Device) -> tuple[NetworkServer, Sender]:
        """Return the server that can send to the device and the device's address there, or raise NoRoute."""
        network = device.network or {}
        kind, name = network.get("server"), network.get("server_name")
        servers = self.matching(kind, name, network.get("application_id"))
        if not servers:
            wanted = f"{kind} network server" if kind else "network server"
            if name:
                wanted = f"network server named {name!r}"
            raise NoRoute(
                f"no {wanted} is configured for this device: add one under [[network_servers]], {_PASTE}"
            )
        if len(servers) > 1:
            raise NoRoute(
                f"several network servers could reach this device: add ?server=NAME to its webhook, {_PASTE}"
            )
        (server,) = servers
        settings = server.settings
        if server.route is None:
            raise NoRoute(
                f"the network server {settings.name!r} has no downlink route: configure one "
                f"({settings.missing_route_keys}), {_PASTE}"
            )
        if device.is_multicast and not settings.sends_to_groups:
            raise NoRoute(
                f"the network server {settings.name!r} cannot be asked to send to a multicast group; "
                "that needs The Things Stack, or ChirpStack with api_url or grpc_url"
            )
        return server, _address(device, settings)


def _address(device: Device, settings: NetworkServerSettings) -> Sender:
    """Return how the server names the device. An ID of the form `APPLICATION.DEVICE` is an address itself."""
    network = device.network or {}
    dev_eui = device.id if is_eui(device.id) else None
    application_id, device_id = network.get("application_id"), network.get("device_id")
    if device_id is None and "." in device.id:
        application_id, _, device_id = device.id.partition(".")
    application_id = application_id or settings.application_id
    if device.is_multicast:
        return Group(
            settings.kind, None, application_id, device_id, gateways=tuple(network.get("gateways", ()))
        )
    return Sender(settings.kind, dev_eui, application_id, device_id)

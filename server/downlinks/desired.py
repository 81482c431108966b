"""Desired configurations: storing the settings that an operator wants, and sending the missing ones."""

import sqlalchemy as sa
from pydantic import ConfigDict

from codec.base import Json
from codec.validation import Strict
from server.downlinks.ledger import DownlinkRequest, Ledger, check_reachable, wrong_codec
from server.families import FAMILIES, family_of
from server.families.family import Configurator
from server.model.device import Device
from server.model.downlink import Downlink
from server.store import audit
from server.store.downlinks import open_downlinks


class DesiredChange(Strict):
    """A request to change a desired configuration. The device's family checks all keys except `dry_run`."""

    model_config = ConfigDict(extra="allow")

    dry_run: bool = False

    @property
    def settings(self) -> Json:
        return self.model_extra or {}


def set_desired(ledger: Ledger, device_id: str, change: DesiredChange, by: str) -> Json:
    """Store the change and request the downlinks that it needs. Return the configuration with them."""
    with ledger.device(device_id, change.dry_run) as (connection, device):
        entries = change_desired(ledger, connection, device, change, by)
        return configuration_view(connection, device) | {"downlinks": [entry.view() for entry in entries]}


def change_desired(
    ledger: Ledger, connection: sa.Connection, device: Device, change: DesiredChange, by: str
) -> list[Downlink]:
    """Change a locked device's desired configuration, and return the new downlinks."""
    check_reachable(connection, device)
    before = device.configuration.get("desired", {})
    entries = []
    if commands := configurator_of(device).desire(
        device, change.settings, open_downlinks(connection, device.id)
    ):
        entries = ledger.add(
            connection, device, DownlinkRequest(commands=commands, dry_run=change.dry_run), by
        )
    changes = audit.differences(before, device.configuration.get("desired", {}))
    if changes and not change.dry_run:
        audit.record(connection, by, "configuration.change", device.id, changes)
    return entries


def read_back(ledger: Ledger, device_id: str, by: str) -> list[Downlink]:
    """Ask the device for all its settings, and return the downlinks. Open ones are not requested twice."""
    with ledger.device(device_id) as (connection, device):
        wanted = configurator_of(device).read_back(device)
        under_way = [entry for entry in open_downlinks(connection, device.id) if entry.commands[0] in wanted]
        missing = [command for command in wanted if all(entry.commands[0] != command for entry in under_way)]
        if not missing:
            return under_way
        return under_way + ledger.add(connection, device, DownlinkRequest(commands=missing), by)


def configuration_view(connection: sa.Connection, device: Device) -> Json:
    """Return the device's desired and reported configuration, as the API shows it."""
    pending = open_downlinks(connection, device.id)
    return configurator_of(device).view(device, pending) | {"open_downlinks": [entry.id for entry in pending]}


def configurator_of(device: Device) -> Configurator:
    """Return the configurator of the device's family, or raise Conflict if it has none."""
    if configurator := family_of(device).configurator:
        return configurator
    raise wrong_codec(device, [family for family in FAMILIES if family.configurator])

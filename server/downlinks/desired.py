"""Desired configurations: storing the settings that an operator wants, and sending the missing ones."""

from typing import TypedDict

import sqlalchemy as sa
from pydantic import ConfigDict, Field

from codec.base import CodecError, Json
from codec.validation import Strict
from server.base.errors import Conflict, NotFound
from server.downlinks.ledger import DownlinkRequest, Ledger, check_reachable, wrong_codec
from server.families import FAMILIES, family_of
from server.families.family import Configurator
from server.model.device import Device
from server.model.downlink import Downlink
from server.store import audit
from server.store.devices import ids_with_tag
from server.store.downlinks import open_downlinks


class DesiredChange(Strict):
    """A request to change a desired configuration. The device's family checks all keys except `dry_run`."""

    model_config = ConfigDict(extra="allow")

    dry_run: bool = False


class FleetChange(DesiredChange):
    tag: str = Field(min_length=1)


class FleetChangeResult(TypedDict):
    """What a change by tag did to one device."""

    device: str
    downlinks: list[Json]
    errors: list[str]


def set_desired(ledger: Ledger, device_id: str, change: DesiredChange, by: str) -> Json:
    """Store the change and request the downlinks that it needs. Return the configuration with them."""
    with ledger.device(device_id, change.dry_run) as (connection, device):
        check_reachable(connection, device)
        before = device.configuration.get("desired", {})
        pending, entries = open_downlinks(connection, device.id), []
        if commands := _configurator(device).desire(device, change.model_extra or {}, pending):
            entries = ledger.add(
                connection, device, DownlinkRequest(commands=commands, dry_run=change.dry_run), by
            )
        changes = audit.differences(before, device.configuration.get("desired", {}))
        if changes and not change.dry_run:
            audit.record(connection, by, "configuration.change", device.id, changes)
        return configuration_view(connection, device) | {"downlinks": [entry.view() for entry in entries]}


def set_desired_by_tag(ledger: Ledger, change: FleetChange, by: str) -> list[FleetChangeResult]:
    """Apply the change to every device with the tag. One device's error does not stop the others."""
    with ledger.store.read() as connection:
        tagged = ids_with_tag(connection, change.tag)
    if not tagged:
        raise NotFound(f"no device has the tag {change.tag[:100]!r}")
    results: list[FleetChangeResult] = []
    for device_id in tagged:
        try:
            downlinks = set_desired(ledger, device_id, change, by)["downlinks"]
            results.append({"device": device_id, "downlinks": downlinks, "errors": []})
        except (CodecError, Conflict) as error:
            results.append({"device": device_id, "downlinks": [], "errors": error.errors})
    return results


def read_back(ledger: Ledger, device_id: str, by: str) -> list[Downlink]:
    """Ask the device for all its settings, and return the downlinks. Open ones are not requested twice."""
    with ledger.device(device_id) as (connection, device):
        wanted = _configurator(device).read_back(device)
        under_way = [entry for entry in open_downlinks(connection, device.id) if entry.commands[0] in wanted]
        missing = [command for command in wanted if all(entry.commands[0] != command for entry in under_way)]
        if not missing:
            return under_way
        return under_way + ledger.add(connection, device, DownlinkRequest(commands=missing), by)


def configuration_view(connection: sa.Connection, device: Device) -> Json:
    """Return the device's desired and reported configuration, as the API shows it."""
    pending = open_downlinks(connection, device.id)
    return _configurator(device).view(device, pending) | {"open_downlinks": [entry.id for entry in pending]}


def _configurator(device: Device) -> Configurator:
    if configurator := family_of(device).configurator:
        return configurator
    raise wrong_codec(device, [family for family in FAMILIES if family.configurator])

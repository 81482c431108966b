"""Importing an application's devices.

A device gets what its next message would give it: its address, the server's name and tags, and a codec. What
an operator has set is kept apart from these, and takes precedence.
"""

from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from codec.base import CodecError
from integrations.network.admin.application import Skipped
from integrations.network.delivery import Group
from integrations.network.events import Sender
from server.base import clock
from server.base.errors import Conflict, Refusal, checked
from server.codecs.library import CodecLibrary
from server.devices.address import Address, set_address
from server.devices.changes import DeviceBatch
from server.devices.codec_choice import could_replace, offer_codec
from server.devices.merging import absorb_placeholder
from server.ingest.reading import network_key
from server.ingest.sender import codec_tag
from server.model.device import CodecSource, Device
from server.service.connect.request import ConnectRequest
from server.store import Store, audit
from server.store.devices import device_on_route, devices_by_id, multicast_groups
from server.store.downlinks import retry_unsent

_BATCH_SIZE = 50


@dataclass(frozen=True, slots=True)
class DeviceChange:
    """A device that is added or changed."""

    #: Its ID here.
    id: str
    sender: Sender
    is_new: bool
    #: The parts that change: "address", "name", "tags" or "codec".
    parts: list[str]


@dataclass(slots=True)
class DeviceReport:
    """What an import would do, or has done."""

    changes: list[DeviceChange] = field(default_factory=list)
    unchanged: int = 0
    skipped: list[Skipped] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class DeviceImport:
    store: Store
    library: CodecLibrary
    request: ConnectRequest

    def plan(self, listed: list[Sender | Skipped]) -> DeviceReport:
        """Compare the server's devices with ours."""
        report = DeviceReport(skipped=[item for item in listed if isinstance(item, Skipped)])
        senders: dict[str, Sender] = {}
        with self.store.read() as connection:
            groups = multicast_groups(connection)
            for sender in (item for item in listed if isinstance(item, Sender)):
                device_id = _id_here(connection, sender, groups)
                if senders.setdefault(device_id, sender) is not sender:
                    # The Things Stack allows that if their JoinEUIs differ.
                    reason = f"it has the same DevEUI as {senders[device_id].name}"
                    report.skipped.append(Skipped(sender.name or device_id, reason))
        for part in _batches(senders):
            with self.store.read() as connection:
                known = devices_by_id(connection, list(part))
                for device_id, sender in part.items():
                    self._compare(connection, device_id, known.get(device_id), sender, report)
        return report

    def apply(self, plan: DeviceReport, by: str) -> DeviceReport:
        """Make the planned changes. Each device is compared again, since it may have changed meanwhile."""
        report = DeviceReport(unchanged=plan.unchanged, skipped=list(plan.skipped))
        for part in _batches({change.id: change.sender for change in plan.changes}):
            with self.store.write() as connection:
                batch = DeviceBatch(connection)
                batch.lock([*part, *filter(None, map(network_key, part.values()))])
                for device_id, sender in part.items():
                    if wanted := self._compare(connection, device_id, batch.get(device_id), sender, report):
                        self._change(batch, wanted, sender, by)
                batch.save()
        return report

    def _compare(
        self,
        connection: sa.Connection,
        device_id: str,
        known: Device | None,
        sender: Sender,
        report: DeviceReport,
    ) -> Device | None:
        """Add the device to the report. Return a copy of it as it should be, if it must change."""
        device = known or Device(device_id)
        try:
            wanted = self._with_address(device, sender)
        except Refusal as error:
            report.skipped.append(Skipped(sender.name or device_id, str(error)))
            return None
        try:
            self._choose_codec(connection, wanted, sender)
        except CodecError as error:
            report.warnings.append(f"{device_id}: the codec that the server names was ignored: {error}")
        if sender.server == "ttn" and wanted.is_multicast and not (wanted.network or {}).get("gateways"):
            report.warnings.append(f"{device_id}: downlinks to this group need its gateways (--gateway)")
        if not (parts := _differences(device, wanted)):
            report.unchanged += 1
            return None
        report.changes.append(DeviceChange(device_id, sender, known is None, parts))
        return wanted

    def _with_address(self, device: Device, sender: Sender) -> Device:
        """Return a copy of the device with the server's address, name and tags."""
        known = device.network or {}
        if known.get("server") not in (None, sender.server) or (
            known.get("application_id") not in (None, sender.application_id)
        ):
            raise Conflict(
                f"{device.id} has an address in another application or on another server; "
                "its first message from this application will change that"
            )
        is_group = isinstance(sender, Group) or device.is_multicast
        address = {
            "server": sender.server,
            "server_name": self.request.name or known.get("server_name"),
            "application_id": sender.application_id,
            "device_id": sender.device_id,
            "multicast": is_group,
            "gateways": (known.get("gateways") or self.request.gateways) if is_group else [],
        }
        wanted = replace(device)
        set_address(wanted, checked(Address, address))
        assert wanted.network
        if sender.name is not None:
            wanted.network["name"] = sender.name
        if sender.tags is not None:
            wanted.network["tags"] = sender.tags
        # The server's list says who has the route now, so a device that was replaced gets no more downlinks.
        wanted.network_key = network_key(sender) or device.network_key
        return wanted

    def _choose_codec(self, connection: sa.Connection, wanted: Device, sender: Sender) -> None:
        """Offer the codecs that a message would offer, from the weakest source to the strongest."""

        def offer(name: str | None, source: CodecSource) -> None:
            if name and could_replace(wanted, source):
                wanted.codec, wanted.codec_source = name, source

        offer(self.request.codec, "webhook")
        if sender.product:
            offer(self.library.name_for(connection, sender.product), "model")
        if tag := codec_tag(sender):
            offer(self.library.resolve_name(connection, tag), "tag")

    def _change(self, batch: DeviceBatch, wanted: Device, sender: Sender, by: str) -> None:
        connection = batch.connection
        if batch.get(wanted.id) is None:
            batch.add([wanted.id])
            audit.record(connection, by, "device.add", wanted.id, {})
        device = batch.open(wanted.id)
        details = {"application": sender.application_id, "changed": _differences(device, wanted)}
        audit.record(connection, by, "device.connect", device.id, details)
        device.network = wanted.network
        if device.network_key != wanted.network_key:
            device.network_key, device.network_seen = wanted.network_key, clock.now()
            absorb_placeholder(batch, device)
        if wanted.codec_source:
            self.library.store_copy(connection, wanted.codec)
            offer_codec(connection, device, wanted.codec, wanted.codec_source)
        retry_unsent(connection, device.id)  # A downlink may have been waiting for a route.
        device.has_unpublished_change = device.frame_count > 0
        batch.evaluate(device)


def _id_here(connection: sa.Connection, sender: Sender, groups: list[Device]) -> str:
    """Return the ID under which the device is stored, or is to be."""
    if isinstance(sender, Group):
        # An operator may have registered the group under any ID.
        for group in groups:
            address = group.network or {}
            is_here = address.get("application_id") in (None, sender.application_id)
            if is_here and (address.get("server"), address.get("device_id")) == (
                sender.server,
                sender.device_id,
            ):
                return group.id
        if sender.server == "chirpstack" and sender.device_id:
            return sender.device_id
    if sender.dev_eui:
        return sender.dev_eui
    key = network_key(sender)
    assert key is not None, "a sender has a DevEUI or both of its network IDs"
    return device_on_route(connection, key) or key


def _differences(device: Device, wanted: Device) -> list[str]:
    def parts(device: Device) -> dict[str, object]:
        address = {key: value for key, value in (device.network or {}).items() if value}
        name, tags = address.pop("name", None), address.pop("tags", None)
        return {"address": (address, device.network_key), "name": name, "tags": tags, "codec": device.codec}

    return list(audit.differences(parts(device), parts(wanted)))


def _batches(senders: dict[str, Sender]) -> list[dict[str, Sender]]:
    """Split the work, so that no transaction keeps frames waiting for long."""
    items = list(senders.items())
    return [dict(items[start : start + _BATCH_SIZE]) for start in range(0, len(items), _BATCH_SIZE)]

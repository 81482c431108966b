"""Delivers events to a MindSphere tenant."""

from collections.abc import Sequence
from contextlib import closing

from codec.base import Json
from integrations.outputs.conditions import CONDITION
from integrations.outputs.destination import DONE, Destination, Host, Item, Verdict, Verdicts, by_device
from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.control import ControlLoop
from integrations.outputs.mindsphere.errors import TenantError
from integrations.outputs.mindsphere.families import family_of
from integrations.outputs.mindsphere.model import Mapping
from integrations.outputs.mindsphere.provisioning import Provisioner
from integrations.outputs.mindsphere.records import batches, current_alarm_slots, mapping_of, slots_of
from integrations.outputs.mindsphere.settings import Settings
from integrations.outputs.mindsphere.upload import Upload


class MindSphere(Destination):
    # Each request writes to one device, so a large fleet needs a large window to fill the batches.
    window = 1000
    follows_alarms = True
    _host: Host

    def __init__(self, settings: Settings) -> None:
        if CONDITION in settings.types:
            raise ValueError("types: MindSphere receives alarms as values, and does not accept conditions")
        self._settings = settings
        self._client = Client(settings)
        self._provisioner = Provisioner(settings, self._client)
        self._control: ControlLoop | None = None

    def start(self, host: Host) -> None:
        self._host = host
        self._client.open()
        if self._settings.control:
            self._control = ControlLoop(self._settings, self._client, self._provisioner, host)
            self._control.start()

    def stop(self) -> None:
        if self._control:
            self._control.stop()
        self._client.close()

    def check_receiver(self) -> str | None:
        """Sign in and read the tenant's root asset. Return the reason if that fails."""
        try:
            with closing(self._client):
                return None if self._client.find("assets", "root") else "no root asset was found; check url"
        except TenantError as error:
            return str(error)

    def status(self) -> Json:
        settings = self._settings
        return {
            "url": settings.url,
            "tenant": settings.tenant,
            "credentials": "app" if settings.app_name else "technical user",
            "control": self._control.status() if self._control else None,
        }

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        chunk_size = self._settings.batch_records
        for device_items in by_device(items):
            mapping = (
                None if device_items[0].is_gone else mapping_of(device_items[0].device, self._settings.assets)
            )
            # Report the results after each batch, so that delivery makes progress even under a rate limit.
            for chunk in (
                device_items[start : start + chunk_size] for start in range(0, len(device_items), chunk_size)
            ):
                try:
                    refused = self._send(mapping, chunk) if mapping else {}
                except TenantError as error:
                    yield chunk[0], error.verdict
                    if error.verdict.kind != "failed":
                        return
                    break
                for item in chunk:
                    reason = refused.get(item.event["id"]) if item.event else None
                    yield item, Verdict("refused", reason) if reason else DONE

    def _send(self, mapping: Mapping, items: list[Item]) -> dict[int, str]:
        """Write one device's items. Return the reason for each refused event, by the event's ID."""
        settings, host, device = self._settings, self._host, items[0].device
        repeats = family_of(device).repeat_filter(device["id"], host)
        events = [item.event for item in items if item.event]
        slots = slots_of(mapping, events, lambda event: host.simultaneous(Item(event, device)), repeats)
        if len(events) < len(items):
            slots += current_alarm_slots(mapping, device, events)
        if not slots:
            return {}
        upload = Upload(self._client, self._provisioner, mapping.asset, slots)
        for batch in batches(upload.without_mismatches(slots), settings.batch_records, settings.batch_bytes):
            upload.send(batch)
        repeats.save()
        return upload.refused

"""The output itself."""

from collections.abc import Sequence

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
    # A request serves one device, so the window has to be wide for a fleet's batches to fill.
    window = 1000
    follows_alarms = True
    _host: Host

    def __init__(self, settings: Settings) -> None:
        if CONDITION in settings.types:
            raise ValueError("types: MindSphere takes alarms as values, and no conditions")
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

    def status(self) -> Json:
        settings = self._settings
        return {
            "url": settings.url,
            "tenant": settings.tenant,
            "credentials": "app" if settings.app_name else "technical user",
            "control": self._control.status() if self._control else None,
        }

    def deliver(self, items: Sequence[Item]) -> Verdicts:
        step = self._settings.batch_records
        for own in by_device(items):
            mapping = None if own[0].is_gone else mapping_of(own[0].device, self._settings.assets)
            # Verdicts follow each batch, so that a tenant which throttles us still lets us get on.
            for chunk in (own[start : start + step] for start in range(0, len(own), step)):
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
        """Return why events were refused, by their ID."""
        settings, host, device = self._settings, self._host, items[0].device
        repeats = family_of(device).repeat_filter(device["id"], host)
        events = [item.event for item in items if item.event]
        slots = slots_of(mapping, events, lambda event: host.simultaneous(Item(event, device)), repeats)
        if len(events) < len(items):
            slots += current_alarm_slots(mapping, device, events)
        if not slots:
            return {}
        upload = Upload(self._client, self._provisioner, mapping.asset, slots)
        for batch in batches(upload.fitting(slots), settings.batch_records, settings.batch_bytes):
            upload.send(batch)
        repeats.save()
        return upload.refused

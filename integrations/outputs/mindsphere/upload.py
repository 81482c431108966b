"""Writes one asset's records, and finds the events that the tenant refuses."""

from dataclasses import replace

from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.errors import TenantError
from integrations.outputs.mindsphere.model import Asset, Record
from integrations.outputs.mindsphere.provisioning import Provisioner
from integrations.outputs.mindsphere.records import Slot


class Upload:
    """One attempt to write a device's slots. Every method raises TenantError if a retry may succeed."""

    def __init__(self, client: Client, provisioner: Provisioner, asset: Asset, slots: list[Slot]) -> None:
        self._client = client
        self._provisioner = provisioner
        self._asset = asset
        self._aspects = asset.aspects_including(part for slot in slots for part in slot.parts.values())
        self._target = provisioner.ensure(asset, self._aspects)
        self._was_set_up_again = False
        #: The reason for each refused event, by the event's ID.
        self.refused: dict[int, str] = {}

    def without_mismatches(self, slots: list[Slot]) -> list[Slot]:
        """Refuse the events whose values do not match the tenant's variables, and return what is left."""
        for slot in slots:
            for event_id, part in list(slot.parts.items()):
                if reason := self._target.mismatch(part):
                    self.refused[event_id] = reason
                    del slot.parts[event_id]
        return [slot for slot in slots if slot.parts]

    def send(self, batch: list[Slot]) -> None:
        """Write a batch.

        A refusal does not name the record, so a refused batch is halved until it is found.
        """
        reason = self._write([slot.merged() for slot in batch])
        if reason is None:
            return
        if len(batch) > 1:
            self.send(batch[: len(batch) // 2])
            self.send(batch[len(batch) // 2 :])
        elif len(batch[0].parts) == 1:
            self.refused |= dict.fromkeys(batch[0].parts, reason)
        else:
            self._send_by_parts(batch[0])

    def _send_by_parts(self, slot: Slot) -> None:
        """Add the slot's events one by one, so that the last successful write holds every accepted event."""
        accepted: list[int] = []
        for event_id in slot.parts:
            if reason := self._write([slot.merged([*accepted, event_id])]):
                self.refused[event_id] = reason
            else:
                accepted.append(event_id)

    def _write(self, records: list[Record]) -> str | None:
        """Write the records. Return the reason if the tenant refuses them."""
        aspect = records[0].aspect
        try:
            self._client.write(self._target.asset_id, aspect, [record.body() for record in records])
        except TenantError as error:
            if error.verdict.kind != "refused" and error.status != 404:
                raise
            if not self._was_set_up_again:
                self._set_up_again()
                return self._write(records)
            reason = f"writing {aspect}: {error}"
            if error.status == 404:  # Time Series may not know a new asset yet.
                raise TenantError(replace(error.verdict, kind="failed", reason=reason)) from None
            return reason
        return None

    def _set_up_again(self) -> None:
        """Provision the asset again.

        It or a variable may have been deleted, which is not an event's fault.
        """
        self._was_set_up_again = True
        self._provisioner.forget(self._asset)
        self._target = self._provisioner.ensure(self._asset, self._aspects)

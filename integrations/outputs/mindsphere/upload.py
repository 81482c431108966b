"""Writing one asset's records, and finding the events that a tenant will not take."""

from dataclasses import replace

from integrations.outputs.mindsphere.client import Client
from integrations.outputs.mindsphere.errors import TenantError
from integrations.outputs.mindsphere.model import Asset, Record
from integrations.outputs.mindsphere.provisioning import Provisioner
from integrations.outputs.mindsphere.records import Slot


class Upload:
    """Every call raises TenantError for what may succeed later."""

    def __init__(self, client: Client, provisioner: Provisioner, asset: Asset, slots: list[Slot]) -> None:
        self._client = client
        self._provisioner = provisioner
        self._asset = asset
        self._aspects = asset.aspects_with(part for slot in slots for part in slot.parts.values())
        self._target = provisioner.ensure(asset, self._aspects)
        self._is_checked = False
        #: Why, by the event's ID.
        self.refused: dict[int, str] = {}

    def fitting(self, slots: list[Slot]) -> list[Slot]:
        """The slots, less the parts that contradict the tenant's variables."""
        for slot in slots:
            for event_id, part in list(slot.parts.items()):
                if reason := self._target.misfit(part):
                    self.refused[event_id] = reason
                    del slot.parts[event_id]
        return [slot for slot in slots if slot.parts]

    def send(self, batch: list[Slot]) -> None:
        """A refusal does not say which record it is about, so the batch is halved until that shows."""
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
        """The last write that succeeds holds every sound part."""
        sound: list[int] = []
        for event_id in slot.parts:
            if reason := self._write([slot.merged([*sound, event_id])]):
                self.refused[event_id] = reason
            else:
                sound.append(event_id)

    def _write(self, records: list[Record]) -> str | None:
        """The reason, if the tenant refuses them."""
        aspect = records[0].aspect
        try:
            self._client.write(self._target.asset_id, aspect, [record.body() for record in records])
        except TenantError as error:
            if error.verdict.kind != "refused" and error.status != 404:
                raise
            if not self._is_checked:
                self._set_up_again()
                return self._write(records)
            reason = f"writing {aspect}: {error}"
            if error.status == 404:  # Time Series may not have heard of a new asset yet.
                raise TenantError(replace(error.verdict, kind="failed", reason=reason)) from None
            return reason
        return None

    def _set_up_again(self) -> None:
        """The asset or a variable may have been deleted, which is no fault of an event's."""
        self._is_checked = True
        self._provisioner.forget(self._asset)
        self._target = self._provisioner.ensure(self._asset, self._aspects)

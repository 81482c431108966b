"""A GD-20-W's downlinks, as the ledger asks for them."""

import sqlalchemy as sa

import codec
from codec.base import Json
from server.devices.device import Device
from server.devices.findings import amount
from server.events.position import Position
from server.families.family import Commander
from server.families.gd20w.packets import plan_packets, vet_raw
from server.families.gd20w.settlement import settle
from server.families.gd20w.thresholds import levels_meant, shifted
from server.ledger.entries import Entry


class Gd20wCommander(Commander):
    def commands(self, device: Device) -> dict[str, Json]:
        return codec.get("gd20w").commands()

    def plan(self, device: Device, asked: list[Json], pending: list[Entry], confirmed: bool) -> list[Entry]:
        return plan_packets(device, asked, pending, confirmed)

    def vet_raw(self, device: Device, entry: Entry, pending: list[Entry], confirmed: bool) -> None:
        vet_raw(device, entry, pending, confirmed)

    def settle(self, connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
        settle(connection, device, data, position)

    def objection(self, device: Device, entry: Entry) -> str | None:
        for asked, built in zip(entry.asked, entry.commands, strict=True):
            if built["command"] == "set_process_alarms":
                for alarm, shift in shifted(device, built["channel"], levels_meant(asked, built)).items():
                    return (
                        f"the range of channel {built['channel']} has changed, "
                        f"so the {alarm.replace('_', ' ')} "
                        f"would be {amount(shift.value, shift.unit)} and not {shift.meant}; resend it"
                    )
        return None

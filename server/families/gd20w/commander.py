"""The GD-20-W's side of the downlink ledger: it plans packets, and matches the sensor's answers to them."""

import sqlalchemy as sa

import codec
from codec.base import Json
from server.families.family import Commander
from server.families.gd20w.packets import plan_packets, validate_raw
from server.families.gd20w.settlement import settle, settle_afterwards
from server.families.gd20w.thresholds import intended_levels, shifted_levels
from server.model.device import Device
from server.model.downlink import Downlink
from server.model.findings import amount
from server.model.position import Position


class Gd20wCommander(Commander):
    def commands(self, device: Device) -> dict[str, Json]:
        return codec.get("gd20w").commands()

    def plan(
        self, device: Device, asked: list[Json], pending: list[Downlink], confirmed: bool
    ) -> list[Downlink]:
        return plan_packets(device, asked, pending, confirmed)

    def validate_raw(self, device: Device, entry: Downlink, pending: list[Downlink], confirmed: bool) -> None:
        validate_raw(device, entry, pending, confirmed)

    def settle(self, connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
        settle(connection, device, data, position)

    def settle_afterwards(self, connection: sa.Connection, device: Device, entry: Downlink) -> None:
        settle_afterwards(connection, device, entry)

    def rejection_reason(self, device: Device, entry: Downlink) -> str | None:
        for asked, built in zip(entry.asked, entry.commands, strict=True):
            if built["command"] == "set_process_alarms":
                for alarm, shift in shifted_levels(
                    device, built["channel"], intended_levels(asked, built)
                ).items():
                    return (
                        f"the range of channel {built['channel']} has changed, "
                        f"so the {alarm.replace('_', ' ')} "
                        f"would be {amount(shift.value, shift.unit)} and not {shift.intended}; resend it"
                    )
        return None

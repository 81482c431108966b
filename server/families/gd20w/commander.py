"""A GD-20-W's downlinks, as the ledger asks for them."""

import sqlalchemy as sa

import codec
from codec.base import Json
from server.devices.device import Device
from server.events.position import Position
from server.families.family import Commander
from server.families.gd20w.packets import plan_packets
from server.families.gd20w.settlement import settle
from server.ledger.entries import Entry


class Gd20wCommander(Commander):
    def commands(self, device: Device) -> dict[str, Json]:
        return codec.get("gd20w").commands()

    def plan(self, device: Device, asked: list[Json], pending: list[Entry], confirmed: bool) -> list[Entry]:
        return plan_packets(device, asked, pending, confirmed)

    def settle(self, connection: sa.Connection, device: Device, data: Json, position: Position) -> None:
        settle(connection, device, data, position)

"""A read-only Modbus TCP server of the current readings."""

from collections.abc import Sequence

from codec.base import Json
from codec.modbus.points import address_of
from integrations.outputs.modbus.connections import Connections
from integrations.outputs.modbus.registers import Registers
from integrations.outputs.modbus.settings import Settings
from integrations.outputs.points import Point, PointServer


class ModbusServer(PointServer):
    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._registers = Registers()
        self._connections: Connections | None = None

    def start(self, points: Sequence[Point]) -> None:
        self._registers = Registers()
        self._registers.update(points)
        self._connections = Connections(self._settings, self._answer)

    def _answer(self, request: bytes) -> bytes:
        self.before_reply()
        return self._registers.answer(request)

    def update(self, points: Sequence[Point]) -> None:
        self._registers.update(points)

    def stop(self) -> None:
        connections, self._connections = self._connections, None
        if connections is not None:
            connections.close()

    def locate(self, slot: int, key: str) -> Json:
        unit, address = address_of(slot)
        return {"unit_id": unit, "address": address}

    def status(self) -> Json:
        connections = self._connections
        return {
            "url": f"tcp://{self._settings.listen}",
            "clients": 0 if connections is None else len(connections),
            "last_refused": None if connections is None else connections.last_refused,
        }


SERVER = ModbusServer

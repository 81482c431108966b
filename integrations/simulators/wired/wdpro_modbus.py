"""A PATLITE WD PRO receiver's Modbus/TCP side."""

from codec.base import Json
from codec.registers.wdpro import MAP
from codec.wdpro.user_names import MAX_UNITS
from integrations.simulators.wired import wdpro_plant
from integrations.simulators.wired.device import Simulator
from integrations.simulators.wired.modbus import ModbusDevice, Refusal
from integrations.simulators.wired.wdpro_plant import Shift, Transmitter

_NAMES_FILE = "simulated-user-names.csv"
# Other addresses than the socket simulator's, so that both can feed one service.
_FLEET = slice(100, 103)


class Unit(ModbusDevice):
    """One place in the receiver's list of user names, which may be empty."""

    functions = ("read_holding_registers",)

    def __init__(self, unit: int, transmitter: Transmitter | None, lively: bool = False) -> None:
        super().__init__(MAP, unit, "tcp")
        self.transmitter = transmitter
        self._shift = Shift(unit) if lively else None

    def read(self, table: str, address: int, count: int, now: float) -> list[int]:
        one = self.transmitter
        if one is None:
            raise Refusal("server_device_failure")
        if self._shift:
            self._shift.step([one], now)
        self.image |= MAP.image({"ieee_address": one.ieee_address, "counter": one.counter, **one.signals})
        return super().read(table, address, count, now)


def units(transmitters: list[Transmitter], lively: bool = False) -> list[Unit]:
    places = dict(enumerate(transmitters, 1))
    return [Unit(unit, places.get(unit), lively) for unit in range(1, MAX_UNITS + 1)]


def _fleet() -> list[Transmitter]:
    return wdpro_plant.transmitters(_FLEET.stop)[_FLEET]


def _tables() -> list[Json]:
    return [{"id": "receiver-modbus", "driver": "wdpro-modbus", "user_names": _NAMES_FILE}]


SIMULATORS = {
    "wdpro-modbus": Simulator(
        "A PATLITE WD PRO receiver over Modbus/TCP, with three signal towers.",
        lambda lively: units(_fleet(), lively),
        _tables,
        files={_NAMES_FILE: "".join(f"{one.ieee_address.upper()},{one.user_name}\n" for one in _fleet())},
    )
}

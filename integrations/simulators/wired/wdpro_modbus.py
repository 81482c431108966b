"""A simulated Modbus/TCP interface of a PATLITE WD PRO receiver."""

from codec.base import Json
from codec.registers.wdpro import MAP
from codec.wdpro.user_names import MAX_UNITS
from integrations.simulators.wired import wdpro_plant
from integrations.simulators.wired.device import Simulator
from integrations.simulators.wired.modbus import ModbusDevice, Refusal
from integrations.simulators.wired.wdpro_plant import MachineActivity, Transmitter

_NAMES_FILE = "simulated-user-names.csv"
# These addresses differ from the socket simulator's, so that one service can use both simulators.
_TRANSMITTER_RANGE = slice(100, 103)


class Unit(ModbusDevice):
    """One Modbus unit, which is one position in the receiver's list of user names. It may be empty."""

    functions = ("read_holding_registers",)

    def __init__(self, unit: int, transmitter: Transmitter | None, lively: bool = False) -> None:
        super().__init__(MAP, unit, "tcp")
        self.transmitter = transmitter
        self._activity = MachineActivity(unit) if lively else None

    def read(self, table: str, address: int, count: int, now: float) -> list[int]:
        transmitter = self.transmitter
        if transmitter is None:
            raise Refusal("server_device_failure")
        if self._activity:
            self._activity.step([transmitter], now)
        self.image |= MAP.image(
            {"ieee_address": transmitter.ieee_address, "counter": transmitter.counter, **transmitter.signals}
        )
        return super().read(table, address, count, now)


def units(transmitters: list[Transmitter], lively: bool = False) -> list[Unit]:
    """Return all of a receiver's units, with the transmitters assigned in order from unit 1."""
    by_unit = dict(enumerate(transmitters, 1))
    return [Unit(unit, by_unit.get(unit), lively) for unit in range(1, MAX_UNITS + 1)]


def _transmitters() -> list[Transmitter]:
    return wdpro_plant.transmitters(_TRANSMITTER_RANGE.stop)[_TRANSMITTER_RANGE]


def _tables() -> list[Json]:
    return [{"id": "receiver-modbus", "driver": "wdpro-modbus", "user_names": _NAMES_FILE}]


SIMULATORS = {
    "wdpro-modbus": Simulator(
        "A PATLITE WD PRO receiver over Modbus/TCP, with three signal towers.",
        lambda lively: units(_transmitters(), lively),
        _tables,
        files={
            _NAMES_FILE: "".join(
                f"{transmitter.ieee_address.upper()},{transmitter.user_name}\n"
                for transmitter in _transmitters()
            )
        },
    )
}

"""A simulated Watanabe WPMZ-5/6 panel meter, limited to the points of the starter map."""

from codec.base import Json
from codec.modbus import wpmz
from codec.registers import resolve_map
from integrations.simulators.wired.device import Option, Simulator
from integrations.simulators.wired.modbus import ModbusDevice


class Wpmz(ModbusDevice):
    """A meter with the starter map.

    A real meter requires a write to a permission register before a setting can change. That register's
    address is unknown, so the simulator does not require it.
    """

    functions = wpmz.FUNCTIONS
    sub_functions = wpmz.SUB_FUNCTIONS

    def __init__(self, unit: int = 1, lively: bool = False) -> None:
        if unit not in wpmz.UNITS:
            raise ValueError(f"the unit must be {wpmz.UNITS[0]} to {wpmz.UNITS[-1]}")
        super().__init__(resolve_map("wpmz"), unit, "rtu", {"pulse_a_instantaneous": 123456.0}, lively)


def _tables(unit: int) -> list[Json]:
    return [{"id": f"wpmz-{unit}", "driver": "wpmz", "unit": unit}]


SIMULATORS = {
    "wpmz": Simulator(
        "A Watanabe WPMZ-5/6 panel meter, with the starter map's five points.",
        lambda lively, unit: [Wpmz(unit, lively)],
        _tables,
        options=(Option("unit", 1, "The meter's unit, 1 to 31."),),
        serial={"baud": 19200},
    )
}

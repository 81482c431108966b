"""The maps that ship with fieldcodec."""

from collections.abc import Callable
from functools import cache, partial

from codec.registers import wdpro
from codec.registers.model import RegisterMap
from codec.registers.point import Point


def _dl2200(order: str) -> RegisterMap:
    return RegisterMap(
        [
            *(Point(f"ai{n + 1}", "input", 2 * n, "float32", order) for n in range(24)),
            *(Point(f"di{n + 1}", "discrete", n) for n in range(4)),
            *(Point(f"do{n + 1}", "coil", n) for n in range(4)),
        ]
    )


def _wpmz() -> RegisterMap:
    """Return the points in the manual's worked examples. The full address map was not available."""
    return RegisterMap(
        [
            Point("pulse_a_instantaneous", "input", 0x0191, "int32"),
            Point("al1_simulation", "holding", 0x03E8),
            Point("al1_simulated_state", "holding", 0x03E9),
            Point("settings_control", "holding", 0x0BB8, "uint32", access="w", enum={0: "save"}),
            Point("pulse_a_pattern_1_input_type", "holding", 0x0BC2),
        ]
    )


BUILT_IN: dict[str, Callable[[], RegisterMap]] = {
    "dl2200": cache(partial(_dl2200, "ABCD")),
    "dl2200-low-word-first": cache(partial(_dl2200, "CDAB")),
    "wdpro": lambda: wdpro.MAP,
    "wpmz": cache(_wpmz),
}


def is_built_in(register_map: RegisterMap) -> bool:
    return any(register_map is make() for make in BUILT_IN.values())

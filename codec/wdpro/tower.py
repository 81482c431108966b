"""The model of a signal tower, and the codes that each of the receiver's four interfaces uses for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

#: The state of each unit by name. A number that has no name stays a number.
Tower = dict[str, str | int]

LIGHTS = ("red", "amber", "green", "blue", "white")
UNITS = (*LIGHTS, "buzzer")
CONNECTION = {0x00: "disconnected", 0x09: "connected"}
#: The reason that is given for a disconnected transmitter's stale values.
DISCONNECTED = "the transmitter is disconnected from its receiver"
INPUT_COUNT = 8
INPUTS = tuple(f"input_{number}" for number in range(1, INPUT_COUNT + 1))

DATABASE_COLUMNS = {unit: f"{unit}_information" for unit in UNITS}
MINDSPHERE_VARIABLES = {unit: unit.title() for unit in UNITS} | {"amber": "Yellow"}


@dataclass(frozen=True)
class Numbering:
    """The codes that one interface uses for the states of the lights and the buzzer."""

    lights: Mapping[int, str]
    buzzer: Mapping[int, str]

    def states(self, unit: str) -> Mapping[int, str]:
        return self.buzzer if unit == "buzzer" else self.lights

    def tower(self, numbers: Sequence[int]) -> Tower:
        """Convert six codes, in the order of UNITS, to a tower."""
        return {
            unit: self.states(unit).get(number, number) for unit, number in zip(UNITS, numbers, strict=True)
        }

    def number(self, unit: str, state: object) -> int | None:
        """Return the code for a state, or None if there is none. MindSphere has no "unused", for example."""
        return next((number for number, name in self.states(unit).items() if name == state), None)


# What the machine signals. Note that 1 is "off" on the socket and "on" everywhere else.
SOCKET = Numbering({0: "unused", 1: "off", 2: "on", 4: "flashing"}, {0: "off", 1: "on"})
MODBUS = DATABASE = MINDSPHERE = Numbering({0: "off", 1: "on", 2: "flashing"}, SOCKET.buzzer)

# What a host makes a WDT-PRO show, over the socket or MindSphere. "wired" leaves a unit to its control line.
CONTROL = Numbering(
    {0x00: "wired", 0x10: "off", 0x11: "on", 0x12: "flashing", 0x13: "triple_flash"},
    {0x00: "wired", 0x10: "off", 0x11: "on", 0x12: "intermittent"},
)

# The socket's reply to control and release also reports the state of each control line.
_LINE = {0x00: "wired_off", 0x01: "wired_on"}
CONTROL_RESULT = Numbering({**CONTROL.lights, **_LINE}, {**CONTROL.buzzer, **_LINE})


def inputs_of(bits: int) -> list[bool]:
    """Convert a bit mask to the list of external inputs. Input 1 is the lowest bit."""
    return [bool(bits >> bit & 1) for bit in range(INPUT_COUNT)]

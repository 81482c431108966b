"""Every command, with its code and bodies (section 5.2.2)."""

from dataclasses import dataclass

from codec.constructs import Record
from codec.wdpro import bodies

ERRORS = {
    0x80: "command_error",
    0x81: "mode_error",
    0x82: "data_error",
    0x83: "connection_unit_error",
    0x84: "wireless_module_error",
    0x86: "get_data_error",
    0xC0: "initialization_error",
    0xFF: "exception_error",
}


@dataclass(frozen=True)
class Message:
    """The command code and the body of one kind of frame."""

    code: int
    body: Record
    #: The status of a response that succeeded.
    success: int = 0x00


@dataclass(frozen=True)
class Command:
    """A request that the receiver accepts, together with its response."""

    code: int
    description: str
    request: Record = bodies.EMPTY
    response: Record = bodies.EMPTY
    success: int = 0x00
    for_receiver: bool = False
    #: The transmitter itself must act before the receiver answers (sections 5.1.2, 5.1.5 and 5.1.6).
    by_radio: bool = False


COMMANDS = {
    "get_status": Command(0x2002, "Read a transmitter's tower and inputs.", response=bodies.STATUS),
    "list_transmitters": Command(
        0x2003, "List the receiver's transmitters.", response=bodies.TRANSMITTER_LIST, for_receiver=True
    ),
    "get_transmitter_info": Command(
        0x2004, "Read a transmitter's name, versions and settings.", response=bodies.TRANSMITTER_INFO
    ),
    "get_receiver_info": Command(
        0x2005, "Read the receiver's version and network.", response=bodies.RECEIVER_INFO, for_receiver=True
    ),
    "reset_receiver": Command(0x2006, "Restart the receiver.", for_receiver=True),
    "get_counter": Command(0x2009, "Read a transmitter's counter.", response=bodies.COUNTER),
    "get_display": Command(0x200A, "Read what a WDT-PRO was told to show.", response=bodies.DISPLAY),
    "call_transmitter": Command(
        0x4010, "Make a transmitter's indicator flash blue.", success=0x01, by_radio=True
    ),
    "set_counter": Command(
        0x6001, "Set a transmitter's counter.", bodies.SET_COUNTER, success=0x01, by_radio=True
    ),
    "output_serial": Command(
        0x9011, "Send data from a WDT-PRO's RS-232C port.", bodies.OUTPUT_SERIAL, success=0x01, by_radio=True
    ),
    "control_tower": Command(
        0xE001,
        "Take control of a WDT-PRO's lights and buzzer.",
        bodies.CONTROL_TOWER,
        bodies.TOWER_RESULT,
        by_radio=True,
    ),
    "release_tower": Command(
        0xE0FF,
        "Give a WDT-PRO's tower back to its control lines.",
        response=bodies.TOWER_RESULT,
        by_radio=True,
    ),
}

#: By type, then by command.
MESSAGES = {
    "notification": {
        "status_changed": Message(0x2001, bodies.STATUS_CHANGED),
        "counter_changed": Message(0x2007, bodies.COUNTER_CHANGED),
        "display_changed": Message(0x2008, bodies.DISPLAY_CHANGED),
    },
    "request": {name: Message(command.code, command.request) for name, command in COMMANDS.items()},
    "response": {
        **{
            name: Message(command.code, command.response, command.success)
            for name, command in COMMANDS.items()
        },
        # It answers both control_tower and release_tower, and does not say which.
        "tower_result": Message(0xE000, bodies.TOWER_RESULT),
    },
}

"""Complete a parsed message with names, and with warnings about anything unusual."""

from codec.base import CodecError, Direction, Json
from codec.modbus import tables
from codec.modbus.events import describe_event

_CLEAR_EVENT_LOG = 0xFF00


class AddressOverflow(CodecError):
    """A range runs past the last address. A server answers exception 02 to this, and 03 to other faults."""


def interpret(message: Json, direction: Direction, serial: bool) -> list[str]:
    """Complete `message` in place, and return the warnings."""
    warnings = _unit_warnings(message, direction) if serial else []
    function = message["function"]
    if "exception_code" in message:
        _name_exception(message, warnings)
    elif isinstance(function, int):
        warnings.append(f"function 0x{function:02X} is not known; its bytes are kept as data")
    elif function == "diagnostics":
        warnings += _diagnostics_warnings(message, direction)
    elif "count" in message:
        if message["address"] + message["count"] - 1 > tables.LAST_ADDRESS:
            raise AddressOverflow(
                f"count: {message['count']} items from address {message['address']} "
                f"run past the last address, {tables.LAST_ADDRESS}"
            )
        if "bits" in message:
            trim_bits(message, message["count"], warnings)
    elif "status" in message:
        _describe_status(message, warnings)
    return warnings


def trim_bits(message: Json, count: int, warnings: list[str]) -> None:
    """Trim `bits` to `count`, in place. Padding bits that are not zero are kept as `spare_bits`."""
    bits = message["bits"]
    message["bits"] = bits[:count]
    if any(bits[count:]):
        message["spare_bits"] = bits[count:]
        warnings.append("the bits that fill the last byte should be zero; they are kept as spare_bits")


def _unit_warnings(message: Json, direction: Direction) -> list[str]:
    unit, function = message["unit"], message["function"]
    if unit > tables.LAST_SERIAL_UNIT:
        return [f"unit {unit} is reserved; devices on a serial line are 1 to {tables.LAST_SERIAL_UNIT}"]
    if unit != tables.BROADCAST_UNIT:
        return []
    if direction == "uplink":
        return ["unit 0 is the broadcast address, from which no device should reply"]
    if function in (*tables.WRITE_ONE_FUNCTIONS.values(), *tables.WRITE_MANY_FUNCTIONS.values()):
        return []
    return ["unit 0 is the broadcast address, which is for writes only: no device will reply"]


def _name_exception(message: Json, warnings: list[str]) -> None:
    function, code = message["function"] - tables.EXCEPTION_FLAG, message.pop("exception_code")
    message["function"] = tables.FUNCTIONS.get(function, function)
    message.update(exception=tables.EXCEPTIONS.get(code), exception_code=code)
    if code not in tables.EXCEPTIONS:
        warnings.append(f"exception code 0x{code:02X} is not known")


def _diagnostics_warnings(message: Json, direction: Direction) -> list[str]:
    name = message["sub_function"]
    if isinstance(name, int):
        return [f"sub-function 0x{name:04X} is reserved; its bytes are kept as data"]
    if name == tables.LOOP_BACK:
        return ["the data should be whole 16-bit words"] if len(message["data"]) % 4 else []
    if direction == "uplink":
        if name == tables.LISTEN_ONLY:
            raise CodecError(f"sub_function: {name} is never answered")
        return []
    value = message["value"]
    if name == "change_ascii_delimiter":
        usual, expected = not value & 0xFF, "the new character followed by 0x00"
    elif name == "restart_communications":
        usual, expected = value in (0, _CLEAR_EVENT_LOG), "0x0000, or 0xFF00 to clear the event log too"
    else:
        usual, expected = not value, "0x0000"
    return [] if usual else [f"the value is 0x{value:04X}, but {name} takes {expected}"]


def _describe_status(message: Json, warnings: list[str]) -> None:
    if isinstance(message["status"], int):
        warnings.append(f"status 0x{message['status']:04X} is neither ready nor busy")
    if "events" in message:
        message["events"] = [describe_event(code) for code in message["events"]]
        if unknown := sorted({event["code"] for event in message["events"] if event["kind"] is None}):
            warnings.append(f"these event bytes are not known: {', '.join(f'0x{n:02X}' for n in unknown)}")

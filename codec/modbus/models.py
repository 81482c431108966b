"""The models of each message, with their limits. They validate input and provide the JSON Schemas."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, WithJsonSchema, create_model

from codec.base import Json
from codec.hexadecimal import parse_hex
from codec.modbus import messages, tables
from codec.validation import Byte, Strict, Within, json_schema, one_of

Word = Annotated[int, Within(0, 0xFFFF)]
Address = Annotated[
    int,
    Within(0, tables.LAST_ADDRESS),
    Field(description="As sent, counting from 0: register 40001 is holding address 0."),
]
# Such fields let a decoded message encode to the same bytes. Forms should hide them.
_ROUND_TRIP: Json = {"readOnly": True}


def _word_or_name(names: Mapping[int, str]) -> Any:
    def named(given: object) -> object:
        if type(given) is int and 0 <= given <= 0xFFFF:
            return names.get(given, given)
        if given not in names.values():
            raise ValueError(f"{one_of(names.values())}, or a number from 0 to 65535")
        return given

    choices = [
        {"type": "string", "enum": [*names.values()]},
        {"type": "integer", "minimum": 0, "maximum": 0xFFFF},
    ]
    return Annotated[Any, AfterValidator(named), WithJsonSchema({"anyOf": choices})]


def _hex(min_bytes: int, max_bytes: int) -> Any:
    def plain(text: str) -> str:
        content = parse_hex(text)
        if not min_bytes <= len(content) <= max_bytes:
            raise ValueError(f"must be {min_bytes} to {max_bytes} bytes")
        return content.hex()

    return Annotated[str, AfterValidator(plain)]


class Header(Strict):
    unit: Byte = Field(description="The device: 1 to 247 on a serial line, where 0 writes to all.")


class TcpHeader(Header):
    transaction_id: Word = Field(0, title="Transaction ID", description="The reply repeats it.")


class Event(Strict):
    code: Byte
    kind: str | None = None
    flags: list[str] | None = None


def _count(function: str) -> Any:
    return Annotated[int, Within(1, tables.MAX_COUNTS[function])]


def _items(function: str) -> Json:
    limits: Json = {"min_length": 1, "max_length": tables.MAX_COUNTS[function]}
    if tables.ITEM_KEYS[tables.TABLES[function]] == "registers":
        return {"registers": (list[Word], Field(description="From the lowest address up.", **limits))}
    return {
        "bits": (list[bool], Field(description="From the lowest address up; true is on.", **limits)),
        "spare_bits": (
            list[bool] | None,
            Field(None, description="Normally absent.", json_schema_extra=_ROUND_TRIP),
        ),
    }


def _span(function: str) -> Json:
    count = Field(description="How many, from the address up.")
    return {"address": (Address, ...), "count": (_count(function), count)}


def _write_many(function: str) -> Json:
    count = Field(None, description="Follows from the list.", json_schema_extra=_ROUND_TRIP)
    return {"address": (Address, ...), "count": (_count(function) | None, count), **_items(function)}


_ECHOED: dict[str, Json] = {
    "write_coil": {"address": (Address, ...), "value": (bool, Field(description="True is on."))},
    "write_register": {"address": (Address, ...), "value": (Word, Field(description="Unsigned, unscaled."))},
    "diagnostics": {
        "sub_function": (_word_or_name(tables.SUB_FUNCTIONS), Field(title="Sub-function")),
        "value": (Word | None, Field(None, description="For all but return_query_data. 0 if left out.")),
        "data": (
            _hex(0, messages.MAX_DIAGNOSTIC_BYTES) | None,
            Field(
                None,
                description=f"For return_query_data: up to {messages.MAX_DIAGNOSTIC_BYTES} bytes as hex.",
            ),
        ),
    },
}
_COUNTERS: Json = {"status": (_word_or_name(tables.STATUSES), "ready"), "event_count": (Word, ...)}
_EventOrCode = Annotated[
    Event, BeforeValidator(lambda event: event if isinstance(event, dict) else {"code": event})
]

_REQUEST_FIELDS: dict[str, Json] = {
    **_ECHOED,
    **{function: _span(function) for function in tables.READ_FUNCTIONS.values()},
    **{function: _write_many(function) for function in tables.WRITE_MANY_FUNCTIONS.values()},
}
_REPLY_FIELDS: dict[str, Json] = {
    **_ECHOED,
    **{name: {"address": (Address | None, None), **_items(name)} for name in tables.READ_FUNCTIONS.values()},
    **{function: _span(function) for function in tables.WRITE_MANY_FUNCTIONS.values()},
    "get_event_counter": _COUNTERS,
    "get_event_log": {
        **_COUNTERS,
        "message_count": (Word, ...),
        "events": (list[_EventOrCode], Field([], max_length=tables.MAX_EVENTS)),
    },
    "report_server_id": {"data": (_hex(1, messages.MAX_SERVER_ID_BYTES), ...)},
}
_DESCRIPTIONS = {
    "read_coils": "Read outputs that are on or off.",
    "read_discrete_inputs": "Read inputs that are on or off.",
    "read_holding_registers": "Read 16-bit registers of the table that can also be written.",
    "read_input_registers": "Read 16-bit registers of the read-only table.",
    "write_coil": "Switch one output on or off.",
    "write_register": "Set one holding register.",
    "diagnostics": "Test the line, or read or clear the device's communication counters.",
    "get_event_counter": "Ask how many messages the device has completed, and whether it is busy.",
    "get_event_log": "Ask for the device's counters and its latest communication events.",
    "write_coils": "Switch a run of outputs on or off.",
    "write_registers": "Set a run of holding registers.",
    "report_server_id": "Ask the device to describe itself, in a form of its own.",
}


def _models(fields: dict[str, Json]) -> dict[str, type[Strict]]:
    return {
        name: create_model(name, __base__=Strict, **fields.get(name, {})) for name in tables.FUNCTION_CODES
    }


#: The model of the fields after the function code, by direction and function.
BODIES = {"downlink": _models(_REQUEST_FIELDS), "uplink": _models(_REPLY_FIELDS)}
UNKNOWN_BODY = create_model("unknown", __base__=Strict, data=(_hex(0, messages.MAX_DATA_BYTES), ...))


class ExceptionBody(Strict):
    exception: str | None = None
    exception_code: Byte | None = None
    address: Address | None = None


def command_schemas(header: type[Header]) -> dict[str, Json]:
    def command(name: str) -> type[Header]:
        class Titled(header):  # type: ignore[misc,valid-type]
            model_config = ConfigDict(title=name.replace("_", " ").capitalize().replace(" id", " ID"))

        fields: Json = {"function": (Literal[name], ...), **_REQUEST_FIELDS.get(name, {})}
        return create_model(name, __base__=Titled, __doc__=_DESCRIPTIONS[name], **fields)

    return {name: json_schema(command(name)) for name in tables.FUNCTION_CODES}

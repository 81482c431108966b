"""Validate a user's message, and convert it to the form that the schema builds."""

from pydantic import BaseModel

from codec.base import CodecError, Direction, Json
from codec.modbus import tables
from codec.modbus.fields import bytes_for_bits
from codec.modbus.models import BODIES, UNKNOWN_BODY, ExceptionBody, Header
from codec.modbus.pairing import HEADER_KEYS, echoed_keys
from codec.validation import one_of, shortened, validated


def without_nulls(data: Json) -> Json:
    """Return `data` without its nulls, and with a known function code replaced by its name."""
    given = {key: value for key, value in data.items() if value is not None}
    if type(function := given.get("function")) is int:
        given["function"] = tables.FUNCTIONS.get(function, function)
    return given


def with_echo(reply: Json, request: Json) -> Json:
    """Fill in the fields that a reply repeats from its request, unless they are given."""
    keys = HEADER_KEYS if _is_exception(reply) else (*HEADER_KEYS, *echoed_keys(request))
    return {**{key: request[key] for key in keys if key in request}, **reply}


def prepare_message(
    data: Json, direction: Direction, header: type[Header], has_map: bool
) -> tuple[Json, Json]:
    """Validate `data`. Return the message to build, and the derived fields that were given with it.

    Derived fields, such as `values`, are not built. `check_derived_fields` compares them with the finished
    frame.
    """
    exception = _is_exception(data)
    if exception and direction == "downlink":
        raise CodecError("exception: only a reply can be one; use the direction 'uplink'")
    function = _function(data, lowest_code=0 if exception else 1)
    body = ExceptionBody if exception else BODIES[direction].get(str(function), UNKNOWN_BODY)
    known = {"function", *header.model_fields, *body.model_fields}
    derived = {key: value for key, value in data.items() if key not in known}
    faults = (
        []
        if has_map and "values" in derived
        else [f"{shortened(key)}: is not a known key" for key in derived]
    )
    message: Json = {"function": function}
    model: type[BaseModel]
    for model in (header, body):
        try:
            fields = validated(model, {key: data[key] for key in model.model_fields if key in data})
            message.update(fields.model_dump(exclude_none=True))
        except CodecError as error:
            faults += error.errors
    if faults:
        raise CodecError(*faults)

    if exception:
        _number_exception(message)
    elif function == "diagnostics":
        _complete_diagnostics(message)
    elif "events" in message:
        derived["events"] = message["events"]
        message["events"] = [event["code"] for event in message["events"]]
    else:
        _check_items(message)
    if "address" in message:
        derived["address"] = message["address"]
    return message, derived


def check_derived_fields(message: Json, derived: Json, built: Json, request: Json | None) -> None:
    """Raise CodecError if a given derived field disagrees with `built`, the new frame decoded again."""
    faults = []
    if request and "bits" in built:
        given, count = len(message["bits"]), request["count"]
        if given not in (count, 8 * bytes_for_bits(count)):
            faults.append(f"bits: the reply has {given}, but the request asked for {count}")
    for key, given_value in derived.items():
        if key == "address":
            if built.get(key, given_value) != given_value:
                faults.append(f"address: is {given_value}, but the request has {built[key]}")
        elif key == "values":
            faults += _value_faults(given_value, built.get(key))
        elif key not in built:
            faults.append(f"{shortened(key)}: is not a known key")
        elif key == "events":
            faults += [
                f"events[{index}]: its kind or flags disagree with its code"
                for index, event in enumerate(given_value)
                if built[key][index] | event != built[key][index]
            ]
        elif key != "addresses" and given_value != built[key]:
            faults.append(f"{key}: disagrees with the raw items; give one or the other")
    if faults:
        raise CodecError(*faults)


def _value_faults(derived: object, values: Json | None) -> list[str]:
    if not isinstance(derived, dict):
        return ["values: must be an object"]
    if values is None:
        return ["values: cannot be checked; only writes have them, and read replies with context.request"]
    return [
        f"values.{shortened(name)}: disagrees with the raw items; give one or the other"
        for name, given_value in derived.items()
        if name not in values
        or given_value not in (values[name], values[name]["value"], {"value": values[name]["value"]})
    ]


def _is_exception(data: Json) -> bool:
    return "exception" in data or "exception_code" in data


def _function(data: Json, lowest_code: int) -> str | int:
    function = data.get("function")
    if isinstance(function, str) and function in tables.FUNCTION_CODES:
        return function
    if type(function) is int and lowest_code <= function < tables.EXCEPTION_FLAG:
        return function
    raise CodecError(
        f"function: {one_of(tables.FUNCTION_CODES)}, or a number from 1 to {tables.EXCEPTION_FLAG - 1}"
    )


def _number_exception(message: Json) -> None:
    if (name := message.get("exception")) is not None:
        if name not in tables.EXCEPTION_CODES:
            raise CodecError(f"exception: {one_of(tables.EXCEPTION_CODES)}")
        code = tables.EXCEPTION_CODES[name]
        if message.setdefault("exception_code", code) != code:
            raise CodecError(f"exception_code: must be {code} to agree with {name}")
    function = message["function"]
    number = tables.FUNCTION_CODES[function] if isinstance(function, str) else function
    message["function"] = number + tables.EXCEPTION_FLAG


def _complete_diagnostics(message: Json) -> None:
    name = message["sub_function"]
    if name in tables.VALUE_SUB_FUNCTIONS:
        wanted, unwanted = "value", "data"
        if name != "change_ascii_delimiter":
            message.setdefault("value", 0)
    else:
        wanted, unwanted = "data", "value"
    if unwanted in message:
        raise CodecError(f"{unwanted}: sub-function {name} takes {wanted} instead")
    if wanted not in message:
        raise CodecError(f"{wanted}: is required for sub-function {name}")


def _check_items(message: Json) -> None:
    items = message.get("registers") or message.get("bits")
    if items is None:
        return
    if message.get("count", len(items)) != len(items):
        raise CodecError(f"count: is {message['count']}, but the list has {len(items)}")
    spare = -len(items) % 8
    if "spare_bits" in message and len(message["spare_bits"]) != spare:
        raise CodecError(f"spare_bits: must have {spare} items, to fill the last byte")

"""The field types and the base model with which each network server's messages are declared.

A server posts an event only once, so rejecting it loses the frame. Only a field marked `ESSENTIAL` can make a
message malformed. An invalid value in any other field becomes None, with a warning.
"""

import base64
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import islice
from typing import Annotated, Any, Self, TypeVar, cast

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    OnErrorOmit,
    PlainValidator,
    ValidationError,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
)

from integrations import strict_json
from integrations.network.events import MalformedEvent, NetworkIds

MAX_TEXT_LENGTH = 256
MAX_ENTRIES = 100
MAX_WARNINGS = 10
ESSENTIAL = object()

_ABSENT: tuple[object, ...] = (None, "", [])
_EARLIEST_YEAR = 2000  # An earlier time comes from a clock that was never set.
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_UNSET_TIME = "0001-01-01T00:00:00Z"  # Go's zero value


def json_value(body: bytes) -> Any:
    try:
        return strict_json.loads_forgivingly(body)
    except strict_json.InvalidJson as error:
        raise MalformedEvent(str(error)) from error


def json_object(body: bytes) -> dict[str, Any]:
    message = json_value(body)
    if not isinstance(message, dict):
        raise MalformedEvent("the body must be a JSON object")
    return message


def present(**values: Any) -> dict[str, Any]:
    """Return the arguments that have a value. Zero and False count as values."""
    return {name: value for name, value in values.items() if value or value not in _ABSENT}


def network_ids(**ids: str | list[str] | None) -> NetworkIds:
    """Return the identifiers that have a value. The argument names must be keys of `NetworkIds`."""
    return cast(NetworkIds, present(**ids))


def quoted(name: str) -> str:
    """Quote a name from a message for use in an error, shortened and with only printable characters."""
    return ascii(name[:40])


def reference(value: Any) -> str | None:
    """Return a queued packet's ID in lower case, so that IDs can be compared, or None if it is not valid."""
    return value.lower() if isinstance(value, str) and re.fullmatch("[0-9A-Za-z-]{1,36}", value) else None


def from_base64(value: Any) -> bytes:
    # Protobuf's JSON mapping allows either alphabet, with or without padding.
    try:
        text = value.replace("-", "+").replace("_", "/").rstrip("=")
        return base64.b64decode(text + "=" * (-len(text) % 4), validate=True)
    except (AttributeError, TypeError, ValueError):
        raise ValueError("must be base64 text") from None


def hex_id(size: int, *, or_base64: bool = False) -> PlainValidator:
    """Return a validator that converts an identifier of `size` bytes to lower-case hex.

    With `or_base64`, the length of the text shows whether it is hex or base64.
    """
    digits = re.compile(f"[0-9a-fA-F]{{{2 * size}}}")

    def validate(value: Any) -> str:
        if isinstance(value, str) and digits.fullmatch(value):
            return value.lower()
        if or_base64 and len(raw := from_base64(value)) == size:
            return raw.hex()
        raise ValueError(f"must be {2 * size} hex digits" + f" or {size} bytes in base64" * or_base64)

    return PlainValidator(validate)


def _utc_time(value: Any) -> datetime | None:
    if value == _UNSET_TIME:
        return None
    try:
        time = datetime.fromisoformat(value)
        if time.tzinfo and time.year >= _EARLIEST_YEAR:
            return time.astimezone(UTC)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"must be an RFC 3339 time with a zone, in {_EARLIEST_YEAR} or later")


def _unix_time(per_second: int) -> PlainValidator:
    def validate(value: Any) -> datetime:
        with suppress(TypeError, ValueError, OverflowError):
            time = _EPOCH + timedelta(microseconds=round(float(value) * (1_000_000 // per_second)))
            if time.year >= _EARLIEST_YEAR:
                return time
        unit = "seconds" if per_second == 1 else "milliseconds"
        raise ValueError(f"must be {unit} since 1970, in {_EARLIEST_YEAR} or later")

    return PlainValidator(validate)


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _first_entries(value: Any) -> Any:
    return value[:MAX_ENTRIES] if isinstance(value, list) else value


def _first_tags(value: Any) -> Any:
    if not isinstance(value, dict) or len(value) <= MAX_ENTRIES:
        return value
    # The codec tag decides how frames are decoded, so it is always kept.
    return dict(islice(sorted(value.items(), key=lambda tag: tag[0] != "codec"), MAX_ENTRIES))


_T = TypeVar("_T")
_NUMBER = BeforeValidator(_not_boolean)

Text = Annotated[str, Field(max_length=MAX_TEXT_LENGTH, pattern=r"^[^\x00]*$")]
Entries = Annotated[list[OnErrorOmit[_T]], BeforeValidator(_first_entries)]
Tags = Annotated[dict[OnErrorOmit[Text], OnErrorOmit[Text]], BeforeValidator(_first_tags)]
Time = Annotated[datetime | None, PlainValidator(_utc_time)]
Seconds = Annotated[datetime | None, _unix_time(1)]
Milliseconds = Annotated[datetime | None, _unix_time(1000)]
Eui = Annotated[str, hex_id(8)]
DevAddr = Annotated[str, hex_id(4)]
Payload = Annotated[bytes, PlainValidator(from_base64), ESSENTIAL]
Port = Annotated[int, Field(ge=0, le=255), _NUMBER, ESSENTIAL]
Counter = Annotated[int, Field(ge=0, lt=2**32), _NUMBER, ESSENTIAL]
Decibels = Annotated[float, Field(ge=-300, le=300, allow_inf_nan=False), _NUMBER]
Hertz = Annotated[int, Field(ge=0, lt=2**32), _NUMBER]
DataRate = Annotated[int, Field(ge=0, le=15), _NUMBER]
SpreadingFactor = Annotated[int, Field(ge=5, le=12), _NUMBER]
#: Records only that the field is present. Its value is an encryption key, which must not be kept.
KeyPresent = Annotated[bool, PlainValidator(lambda value: value not in (None, ""))]


@dataclass
class _ReadContext:
    """The path of the field that is being validated, and the warnings so far."""

    path: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def warn(self, problem: str) -> None:
        warning = f"{'.'.join(self.path)} {problem}"
        if len(self.warnings) < MAX_WARNINGS and warning not in self.warnings:
            self.warnings.append(warning)


class Model(BaseModel):
    """Part of a message. Null and "" stand for a field's default, as they do in protobuf."""

    @classmethod
    def read(cls, message: dict[str, Any]) -> tuple[Self, list[str]]:
        """Return the message and the warnings about it, or raise `MalformedEvent`."""
        context = _ReadContext()
        try:
            return cls.model_validate(message, context=context), context.warnings
        except ValidationError as error:
            path = ".".join(map(str, error.errors()[0]["loc"]))
            # Not chained: pydantic's error quotes the body, which can hold keys.
            raise MalformedEvent(f"{path or 'the body'}: {_cause(error)}") from None

    @field_validator("*", mode="wrap")
    @classmethod
    def _drop_invalid(cls, value: Any, validate: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        """Validate a field. Unless it is essential, replace an invalid value with None and add a warning."""
        declared = cls.__pydantic_fields__[info.field_name or ""]
        if value in (None, "") and not declared.is_required():
            return declared.get_default()
        context = info.context
        assert isinstance(context, _ReadContext)
        context.path.append(declared.alias or info.field_name or "")
        try:
            result = validate(value)
            if type(result) in (list, dict) and len(result) < len(value):
                context.warn(f"has unusable or surplus entries; {len(value) - len(result)} left out")
            return result
        except ValidationError as error:
            if ESSENTIAL in declared.metadata:
                raise
            context.warn(f"was left out: {_cause(error)}")
            return None
        finally:
            context.path.pop()


def _cause(error: ValidationError) -> str:
    first = error.errors()[0]
    if first["type"] == "model_type":  # Pydantic's message would name our class.
        return "must be an object"
    return first["msg"].removeprefix("Value error, ").replace("Input should", "must")

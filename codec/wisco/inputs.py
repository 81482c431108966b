"""The names, scaling and units that a site configures for a logger's inputs."""

from collections import Counter
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from codec.base import Json
from codec.decimals import exact
from codec.plain_forms import plain_forms
from codec.registers.point import MAX_NAME_LENGTH, is_plain_text
from codec.spreadsheet.spelling import unknown
from codec.validation import Strict
from codec.wisco.replies import CHANNEL_NAMES

_NUMBERS = (*CHANNEL_NAMES["analog_inputs"], "counter")
_INPUTS = (*_NUMBERS, *CHANNEL_NAMES["digital_inputs"])


def _printable(text: str) -> str:
    if not is_plain_text(text):
        raise ValueError("must be printable text")
    return text


_Text = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_printable)]
_Factor = Annotated[float, Field(ge=-1e30, le=1e30)]


class Input(Strict):
    name: _Text | None = None
    scale: _Factor = 1
    offset: _Factor = 0
    unit: Annotated[_Text, AfterValidator(plain_forms)] | None = None

    def quantity(self, value: Any) -> Json:
        if value is not None and (self.scale, self.offset) != (1, 0):
            value = float(exact(value) * exact(self.scale) + exact(self.offset))
        return {"value": value, "unit": self.unit}


def _check(inputs: dict[str, Input]) -> dict[str, Input]:
    for channel, settings in inputs.items():
        if channel not in _INPUTS:
            raise ValueError(unknown("input", channel, _INPUTS))
        if settings.scale == 0:
            raise ValueError(f"{channel}: the scale cannot be 0")
        if channel not in _NUMBERS and (settings.scale, settings.offset, settings.unit) != (1, 0, None):
            raise ValueError(f"{channel}: a digital input takes only a name")
    ((name, count),) = Counter(names_with(inputs).values()).most_common(1)
    if count > 1:
        raise ValueError(f"the name {name!r} is used {count} times")
    return inputs


Inputs = Annotated[dict[str, Input], AfterValidator(_check)]


def names_with(inputs: dict[str, Input]) -> dict[str, str]:
    """Return the name of every channel: the configured one, or else the channel's own."""
    return {
        channel: inputs.get(channel, Input()).name or channel
        for channel in (*_INPUTS, *CHANNEL_NAMES["digital_outputs"])
    }


def apply_input_settings(values: Json, inputs: dict[str, Input]) -> Json:
    """Return the values under their configured names, scaled and with their units."""
    names = names_with(inputs)
    return {names[channel]: inputs.get(channel, Input()).quantity(value) for channel, value in values.items()}

"""The models of each command and reply, with their limits. The command models provide the JSON Schemas."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from codec.validation import Strict, Within
from codec.wisco.frames import ANALOG_CHANNELS, DIGITAL_CHANNELS

#: Each error's name and cause, by its code.
ERRORS = {
    1: ("illegal_function", "the command is unknown"),
    2: ("illegal_data_address", "the start position is out of range"),
    3: ("illegal_data_value", "a value in the command is wrong"),
    4: ("invalid_data_frame", "the command is malformed, as by a missing comma"),
    5: ("checksum_error", "the command was damaged on its way"),
    6: ("invalid_number_of_bytes", "some of the command's data is missing"),
}
UNKNOWN_ERROR = ("unknown", "the manual does not list this code")

Switches = Annotated[list[bool], Field(min_length=DIGITAL_CHANNELS, max_length=DIGITAL_CHANNELS)]


class Request(Strict):
    station: Annotated[int, Within(0, 254)] = Field(
        description="The logger's station number. At most 99 if it is sent in decimal."
    )


class ReadAnalogInputs(Request):
    """Ask for the 24 analog inputs."""

    model_config = ConfigDict(title="Read analog inputs")
    command: Literal["read_analog_inputs"]


class ReadDigitalInputs(Request):
    """Ask for the four digital inputs."""

    model_config = ConfigDict(title="Read digital inputs")
    command: Literal["read_digital_inputs"]


class ReadDigitalOutputs(Request):
    """Ask for the four digital outputs."""

    model_config = ConfigDict(title="Read digital outputs")
    command: Literal["read_digital_outputs"]


class ReadCounter(Request):
    """Ask for the counter on digital input 4."""

    model_config = ConfigDict(title="Read counter")
    command: Literal["read_counter"]


class ReadAll(Request):
    """Ask for every input, every output and the counter."""

    model_config = ConfigDict(title="Read everything")
    command: Literal["read_all"]


class WriteDigitalOutputs(Request):
    """Set all four digital outputs at once."""

    model_config = ConfigDict(title="Write digital outputs")
    command: Literal["write_digital_outputs"]
    digital_outputs: Switches = Field(title="Outputs", description="Outputs 1 to 4; true is on.")


COMMANDS: dict[str, type[Strict]] = {
    "read_analog_inputs": ReadAnalogInputs,
    "read_digital_inputs": ReadDigitalInputs,
    "read_digital_outputs": ReadDigitalOutputs,
    "read_counter": ReadCounter,
    "read_all": ReadAll,
    "write_digital_outputs": WriteDigitalOutputs,
}


class Reply(Strict):
    reply_to: str | None = None


class AnalogInputs(Reply):
    analog_inputs: list[float] = Field(min_length=1, max_length=ANALOG_CHANNELS)


class DigitalInputs(Reply):
    digital_inputs: Switches


class DigitalOutputs(Reply):
    digital_outputs: Switches


class Counter(Reply):
    counter: float


class Everything(AnalogInputs, DigitalInputs, DigitalOutputs, Counter):
    pass


class Refusal(Reply):
    error: str | None = None
    error_code: Annotated[int, Within(0, 9)] | None = None


REPLIES: dict[str, type[Reply]] = {
    "read_analog_inputs": AnalogInputs,
    "read_digital_inputs": DigitalInputs,
    "read_digital_outputs": DigitalOutputs,
    "read_counter": Counter,
    "read_all": Everything,
    "write_digital_outputs": Reply,
}

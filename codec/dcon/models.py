"""The models of each command and reply, with their limits. The command models provide the JSON Schemas."""

from typing import Annotated, Any, Literal

from pydantic import Field, create_model, field_validator, model_validator

from codec.dcon import frames
from codec.dcon.quantities import CHANNELS, DIGITAL_CHANNELS, QUANTITIES
from codec.validation import Byte, Strict, Within

WDT03_TYPE = 0x40
LAST_EEPROM_ADDRESS = 0x3E
LAST_CERTAIN_EEPROM_ADDRESS = 0x19
_LONGEST_TIMEOUT_S = QUANTITIES["timeout_raw"].value_of(0xFFFF)

Switches = Annotated[list[bool], Field(min_length=DIGITAL_CHANNELS, max_length=DIGITAL_CHANNELS)]
MonitoringChannel = Annotated[int, Within(0, len(CHANNELS) - 1)]
EepromAddress = Annotated[int, Within(0, LAST_EEPROM_ADDRESS)]


def _round_trip_field(default: int | None, description: str) -> Any:
    """Return a read-only field. It lets decoded data encode to the same bytes, and forms should hide it."""
    return Field(default, description=description, json_schema_extra={"readOnly": True})


def _tag(name: str) -> Any:
    return Literal[name], ...


class Addressed(Strict):
    address: Byte = Field(description="The module's address. It leaves the factory with 1.")


class Configuration(Addressed):
    module_type: Byte = _round_trip_field(WDT03_TYPE, "64 (0x40) for a WDT-03.")
    baud: int = Field(title="Baud rate", json_schema_extra={"enum": [*frames.BAUD_RATES.values()]})
    checksum_enabled: bool = Field(title="Checksum", description="Whether every line carries a checksum.")
    reserved: Byte = _round_trip_field(0, "The other bits of the checksum's byte. Normally 0.")


class SetConfiguration(Configuration):
    new_address: Byte = Field(title="New address", description="Repeat the address to keep it.")


class Outputs(Addressed):
    outputs: Switches | None = Field(None, description="Outputs 0, 1 and 2; true is on.")
    outputs_raw: Byte | None = _round_trip_field(None, "The byte as it is sent; bit 0 is output 0.")


class SetOutput(Addressed):
    channel: Annotated[int, Within(0, DIGITAL_CHANNELS - 1)] = Field(description="The output's number.")
    on: bool | None = Field(None, description="The output's new state.")
    on_raw: Byte | None = _round_trip_field(None, "The byte as it is sent.")


class Watchdog(Addressed):
    enabled: bool = Field(description="While it is enabled, host_ok must arrive within every timeout.")
    timeout_s: float | None = Field(
        None,
        title="Timeout",
        description="In steps of 0.03 s. Required to enable the watchdog.",
        json_schema_extra={"minimum": 0, "maximum": _LONGEST_TIMEOUT_S, "x-unit": "s"},
    )
    timeout_raw: Annotated[int, Within(0, 0xFFFF)] | None = _round_trip_field(
        None, "The timeout in steps of 0.03 s."
    )

    @field_validator("timeout_s")
    @classmethod
    def _fits_the_timer(cls, seconds: float | None) -> float | None:
        if seconds is not None and not 0 <= seconds <= _LONGEST_TIMEOUT_S:
            raise ValueError(f"must be 0 to {_LONGEST_TIMEOUT_S} s")
        return seconds

    @model_validator(mode="after")
    def _disabling_needs_no_timeout(self) -> "Watchdog":
        if not self.enabled and self.timeout_s is None and self.timeout_raw is None:
            self.timeout_raw = 0
        return self


class ReadChannel(Addressed):
    channel: MonitoringChannel = Field(
        description=", ".join(f"{number}: {name}" for number, (name, _) in enumerate(CHANNELS))
    )


class ReadEeprom(Addressed):
    eeprom_address: EepromAddress = Field(
        title="EEPROM address", description=f"Addresses above {LAST_CERTAIN_EEPROM_ADDRESS} may not exist."
    )


class WriteEeprom(ReadEeprom):
    value: Byte = Field(description="The byte to store.")


class SetPwm(Addressed):
    channel: Annotated[int, Within(0, 2)] = Field(description="The fan's number.")
    duty_percent: Annotated[float, Within(0, 100, "%")] | None = Field(
        None, title="Duty cycle", description="In steps of 1/255."
    )
    duty_raw: Byte | None = _round_trip_field(None, "The duty cycle as it is sent; 255 is 100 %.")


_COMMANDS: dict[str, tuple[type[Strict], str, str]] = {
    "set_configuration": (
        SetConfiguration,
        "Set address, baud rate and checksum",
        "A new baud rate or checksum setting is refused unless jumper J5 is in its initial position.",
    ),
    "read_configuration": (Addressed, "Read configuration", "Ask for the type, baud rate and checksum."),
    "read_reset_status": (
        Addressed,
        "Read reset status",
        "Ask whether it restarted since it was last asked.",
    ),
    "read_io": (Addressed, "Read inputs and outputs", "Ask for the three inputs and the three outputs."),
    "set_outputs": (Outputs, "Set all outputs", "Ignored while the host watchdog is tripped."),
    "set_output": (SetOutput, "Set one output", "Ignored while the host watchdog is tripped."),
    "read_firmware": (Addressed, "Read firmware version", "Ask for the version, such as A1.6."),
    "read_name": (Addressed, "Read module name", "Ask for the name, which is WDT-03."),
    "read_status": (Addressed, "Read system status", "Ask whether the host watchdog has tripped."),
    "reset_status": (Addressed, "Reset system status", "Clear a trip, so that outputs can be set again."),
    "read_watchdog": (Addressed, "Read host watchdog", "Ask whether it is enabled, and for its timeout."),
    "set_watchdog": (
        Watchdog,
        "Set host watchdog",
        "When it trips, the outputs take their safe states, and a host that is wired to the card is reset.",
    ),
    "read_power_on_outputs": (Addressed, "Read power-on outputs", "Ask for the states after a restart."),
    "read_safe_outputs": (Addressed, "Read safe outputs", "Ask for the states after a watchdog trip."),
    "store_power_on_outputs": (Addressed, "Store power-on outputs", "Use the present states after restarts."),
    "store_safe_outputs": (Addressed, "Store safe outputs", "Use the present states after a watchdog trip."),
    "read_channel": (ReadChannel, "Read one channel", "Ask for a voltage, temperature, speed or duty cycle."),
    "read_all_channels": (Addressed, "Read all channels", "Ask for all 14 monitoring channels."),
    "read_eeprom": (ReadEeprom, "Read EEPROM", "Ask for one byte of the user area."),
    "write_eeprom": (WriteEeprom, "Write EEPROM", "Store one byte. Writes must be enabled first."),
    "protect_eeprom": (Addressed, "Protect EEPROM", "Disable writes, as they are after power-on."),
    "enable_eeprom_writes": (Addressed, "Enable EEPROM writes", "Allow writes to the user area."),
    "set_pwm": (SetPwm, "Set fan duty cycle", "Set the PWM output of one fan."),
    "host_ok": (Strict, "Host is OK", "Restart every module's host watchdog. It gets no reply."),
}

COMMANDS: dict[str, type[Strict]] = {
    name: create_model(title, __base__=fields, __doc__=description, command=_tag(name))
    for name, (fields, title, description) in _COMMANDS.items()
}


class ResetStatus(Addressed):
    was_reset: bool


class InputsAndOutputs(Strict):
    address: Byte | None = None
    outputs: Switches | None = None
    outputs_raw: Byte | None = None
    inputs: Switches | None = None
    inputs_raw: Byte | None = None


class Firmware(Addressed):
    firmware: str


class Name(Addressed):
    name: str


class Status(Addressed):
    host_watchdog_tripped: bool
    reserved: Byte = 0


class Reading(Strict):
    channel: MonitoringChannel | None = None
    name: str | None = None
    raw: Byte | None = None
    value: float | None = None
    unit: str | None = None


class OneChannel(Strict):
    prefix: Literal["!", ">"] = "!"
    readings: list[Reading] = Field(min_length=1, max_length=1)


class AllChannels(OneChannel):
    address: Byte | None
    readings: list[Reading] = Field(min_length=len(CHANNELS), max_length=len(CHANNELS))


class EepromByte(Strict):
    eeprom_address: EepromAddress | None = None
    value: Byte


REPLY_FIELDS: dict[Any, type[Strict]] = {
    frames.REFUSED: Addressed,
    frames.IGNORED: Strict,
    frames.ACKNOWLEDGED: Addressed,
    frames.OUTPUT_SET: Strict,
    frames.CONFIGURATION: Configuration,
    frames.RESET_STATUS: ResetStatus,
    frames.IO: InputsAndOutputs,
    frames.FIRMWARE: Firmware,
    frames.NAME: Name,
    frames.STATUS: Status,
    frames.WATCHDOG: Watchdog,
    frames.STORED_OUTPUTS: Outputs,
    frames.ONE_CHANNEL: OneChannel,
    frames.ALL_CHANNELS: AllChannels,
    frames.EEPROM_BYTE: EepromByte,
}

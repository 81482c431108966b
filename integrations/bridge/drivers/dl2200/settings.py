"""The settings of a `dl2200` device."""

from typing import Annotated, Literal, Self

from pydantic import AliasChoices, ConfigDict, Field, model_validator

from codec.validation import Within
from codec.wisco.inputs import Inputs
from integrations.bridge.drivers.modbus.settings import modbus_place
from integrations.bridge.tables import DeviceSettings

_LAST_DECIMAL_STATION = 99
_PROTOCOL_OF_KEY = {"decimal_station": "wisco", "word_order": "modbus", "framing": "modbus"}


class Dl2200Settings(DeviceSettings):
    model_config = ConfigDict(title="Wisco DL2200")

    protocol: Literal["wisco", "modbus"] | None = None
    #: The same key as for other Modbus devices. Setting it selects Modbus.
    framing: Literal["ascii"] | None = None
    station: Annotated[int, Within(0, 254)] = Field(
        1,
        validation_alias=AliasChoices("station", "unit"),
        description="The station number that is set in the logger.",
    )
    decimal_station: bool = Field(False, description="Whether the station number is sent in decimal.")
    word_order: Literal["high-first", "low-first"] = "high-first"
    inputs: Inputs = Field(
        default_factory=dict, description="The name, scale, offset and unit of each input."
    )

    @property
    def effective_protocol(self) -> str:
        """The protocol in use: "wisco" or "modbus"."""
        return self.protocol or ("modbus" if self.framing else "wisco")

    def place(self) -> str:
        if self.effective_protocol == "modbus":
            return modbus_place(self.station)
        return f"Wisco station #{self.station:{'02d' if self.decimal_station else '02X'}}"

    @model_validator(mode="after")
    def _check_protocol(self) -> Self:
        for key, protocol in _PROTOCOL_OF_KEY.items():
            if key in self.model_fields_set and protocol != self.effective_protocol:
                raise ValueError(f'{key} is only for protocol = "{protocol}"')
        if self.decimal_station and self.station > _LAST_DECIMAL_STATION:
            raise ValueError(f"station must be 0 to {_LAST_DECIMAL_STATION} with decimal_station")
        if self.effective_protocol == "modbus" and self.station == 0:
            raise ValueError("station 0 is Modbus's broadcast address, which nothing answers")
        if self.effective_protocol == "modbus" and "counter" in self.inputs:
            raise ValueError('inputs: the counter is only read with protocol = "wisco"')
        return self

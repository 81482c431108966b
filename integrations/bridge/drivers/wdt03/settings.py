"""The settings of a `wdt03` device."""

from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, field_validator, model_validator

from codec.dcon.quantities import CHANNELS, QUANTITIES
from codec.validation import Within, one_of, shortened
from integrations.bridge.tables import DeviceSettings, Seconds, Table

#: The card supports 0.03 s, but a thread on a busy PC cannot reliably feed it that fast.
SHORTEST_WATCHDOG_S = 0.3
_LONGEST_WATCHDOG_S = QUANTITIES["timeout_raw"].value_of(0xFFFF)
_CHANNEL_NAMES = [name for name, _ in CHANNELS]


class Limit(Table):
    """The allowed range of one monitoring channel, in the channel's unit."""

    low: float | None = None
    high: float | None = None

    @model_validator(mode="after")
    def _check_ends(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("needs low, high or both")
        if self.low is not None and self.high is not None and self.low >= self.high:
            raise ValueError("low must be less than high, also on a negative rail")
        return self


class Wdt03Settings(DeviceSettings):
    model_config = ConfigDict(title="ICP DAS WDT-03")

    address: Annotated[int, Within(0, 0xFF)] = Field(1, description="The address that is set in the card.")
    checksum: bool = Field(False, description="Whether checksums are turned on in the card.")
    watchdog_s: Annotated[float, Field(ge=SHORTEST_WATCHDOG_S, le=_LONGEST_WATCHDOG_S)] | None = Field(
        None, description="Arm the host watchdog with this timeout, and feed it."
    )
    clear_trips: bool = Field(
        False, description="Clear a trip of the watchdog without waiting for a command."
    )
    limits: dict[str, Limit] = Field(
        default_factory=dict, description="The allowed range of each monitoring channel, by its name."
    )
    alarm_on: list[Literal["module_reset", "host_watchdog"]] = Field(
        default_factory=list, description="More causes for the alarm output."
    )
    listen_only: bool = Field(False, description="Send nothing, as the card's remote port requires.")
    silence_s: Seconds = 10

    @property
    def drives_alarm_output(self) -> bool:
        return bool(self.limits or self.alarm_on)

    def place(self) -> str:
        return f"DCON address {self.address}"

    @field_validator("limits")
    @classmethod
    def _check_channels(cls, limits: dict[str, Limit]) -> dict[str, Limit]:
        for name in limits:
            if name not in _CHANNEL_NAMES:
                raise ValueError(f"the channel {shortened(name)!r} {one_of(_CHANNEL_NAMES)}")
        return limits

    @model_validator(mode="after")
    def _check_mode(self) -> Self:
        if self.listen_only:
            for key in ("watchdog_s", "clear_trips", "alarm_on"):
                if getattr(self, key):
                    raise ValueError(f"{key} needs to send, so it cannot go with listen_only")
        elif "silence_s" in self.model_fields_set:
            raise ValueError("silence_s has no effect without listen_only")
        return self

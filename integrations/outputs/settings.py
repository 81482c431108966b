"""An `[[outputs]]` table."""

from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from codec.validation import Strict, Within, one_of
from integrations.outputs.conditions import CONDITION, Kind, Severity
from integrations.scripts.names import possible_codec

#: The kinds that serve current readings, and are sent no events; see `points.py`.
POINT_KINDS = ("modbus", "opcua")
#: Each is a module of this package, with `Settings`, and with `DESTINATION` or `SERVER`.
KINDS = ("influxdb", "mindsphere", "modbus", "mqtt", "notify", "opcua", "sql", "webhook")
#: How an event is sent: as the events route shows it, or as its readings in one shape for all devices.
MessageFormat = Literal["event", "readings"]


def module_of(kind: str) -> ModuleType:
    return import_module(f"{__package__}.{kind}")


class OutputSettings(Strict):
    """The keys that all outputs have. `model_validate` returns the subclass for the table's `kind`."""

    model_config = ConfigDict(frozen=True, hide_input_in_errors=True)

    name: str = Field(pattern=r"^\w[\w. -]*$", max_length=64)
    kind: str
    #: An event is delivered if it matches at least one entry in each of these lists that is not empty.
    codecs: list[Annotated[str, AfterValidator(possible_codec)]] = Field(default_factory=list)
    tags: list[Annotated[str, Field(min_length=1)]] = Field(default_factory=list)
    types: list[str] = Field(default_factory=list)
    #: These two filter conditions. `severity` is the lowest severity that is delivered.
    kinds: list[Kind] = Field(default_factory=list)
    severity: Severity = "warning"
    timeout_s: Annotated[float, Within(0.1, 300, "s")] = 10
    retry_max_s: Annotated[float, Within(0.1, 3600, "s")] = 30

    def certificate_file(self, data: Path) -> Path | None:
        """Return the file of the output's own certificate, if it has one. `data` is the data folder."""
        return getattr(self, "cert_file", None)

    @field_validator("kind")
    @classmethod
    def _check_kind(cls, kind: str) -> str:
        if kind not in KINDS:
            raise ValueError(one_of(KINDS))
        return kind

    @model_validator(mode="after")
    def _check_condition_filters(self) -> Self:
        if self.model_fields_set & {"kinds", "severity"} and CONDITION not in self.types:
            raise ValueError(f'kinds and severity choose among conditions, so types needs "{CONDITION}"')
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _by_kind(cls, table: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if cls is not OutputSettings or not isinstance(table, dict):
            return handler(table)
        if table.get("kind") in KINDS:
            return module_of(table["kind"]).Settings.model_validate(table)
        # With an unknown kind, its keys would all be reported as unknown and hide the real error.
        return handler({key: value for key, value in table.items() if key in cls.model_fields})

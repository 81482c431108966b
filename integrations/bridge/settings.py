"""Validates a `[[links]]` table and its `[[links.devices]]`, choosing the model by URL and by driver."""

from importlib import import_module
from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from codec.validation import Strict, one_of
from integrations.bridge import drivers
from integrations.bridge.tables import (
    MAX_DEVICES,
    DeviceSettings,
    FilePath,
    LineTable,
    LinkTable,
    PortSettings,
    Seconds,
)
from integrations.bridge.urls import is_database

__all__ = ["DeviceSettings", "FilePath", "LineSettings", "LinkSettings", "PortSettings", "Seconds"]

DATABASE_MODULE = "integrations.bridge.wdpro_database"


class _DriverChoice(Strict):
    model_config = ConfigDict(extra="ignore", hide_input_in_errors=True)
    driver: str

    @field_validator("driver")
    @classmethod
    def _check_known(cls, name: str) -> str:
        if name not in drivers.NAMES:
            raise ValueError(one_of(drivers.NAMES))
        return name


def _by_driver(table: object) -> object:
    if isinstance(table, DeviceSettings):
        return table
    return drivers.driver_named(_DriverChoice.model_validate(table).driver).Settings.model_validate(table)


class LinkSettings(LinkTable):
    """The settings of any link. `model_validate` returns the model that matches the table's `url`."""

    devices: list[Annotated[DeviceSettings, BeforeValidator(_by_driver)]] = Field(
        default_factory=list, max_length=MAX_DEVICES
    )

    @model_validator(mode="wrap")
    @classmethod
    def _by_url(cls, table: Any, handler: ValidatorFunctionWrapHandler) -> Any:
        if cls is not LinkSettings or not isinstance(table, dict):
            return handler(table)
        url = table.get("url")
        if isinstance(url, str) and is_database(url):
            return import_module(DATABASE_MODULE).Settings.model_validate(table)
        return LineSettings.model_validate(table)


class LineSettings(LinkSettings, LineTable):
    """The settings of a serial or socket link, with each device validated by its driver's model."""

"""The drivers, one for each kind of device. Each driver's module exports its class as `DRIVER`."""

from importlib import import_module
from typing import Any

from integrations.bridge.driver import Driver

NAMES = ("modbus", "wpmz", "dl2200", "wdt03", "wdpro", "wdpro-modbus")


def driver_named(name: str) -> type[Driver[Any]]:
    """Import and return the driver class for a value of the `driver` key."""
    driver: type[Driver[Any]] = import_module(f"{__name__}.{name.replace('-', '_')}").DRIVER
    return driver

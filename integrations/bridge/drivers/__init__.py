"""One thin driver for each kind of device. A driver's module names its class as `DRIVER`."""

from importlib import import_module
from typing import Any

from integrations.bridge.driver import Driver

NAMES = ("modbus", "wpmz", "dl2200", "wdt03", "wdpro", "wdpro-modbus")


def driver_named(name: str) -> type[Driver[Any]]:
    driver: type[Driver[Any]] = import_module(f"{__name__}.{name.replace('-', '_')}").DRIVER
    return driver

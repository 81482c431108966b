"""Optional dependencies, imported when they are first needed."""

from importlib import import_module
from types import ModuleType

from codec.extras import how_to_install


class MissingExtra(Exception):
    """An optional dependency is not installed. The message names the install command."""


def install_advice(module: str, extra: str) -> str:
    return f"{module} cannot be imported: {how_to_install(extra)}"


def require(module: str, extra: str) -> ModuleType:
    """Import a module of an optional dependency, or raise MissingExtra."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtra(install_advice(module, extra)) from error

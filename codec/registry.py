"""Look up codecs by name: the built-in ones, and those that other packages add through an entry point."""

from functools import cache, lru_cache
from importlib.metadata import EntryPoint, entry_points

from codec.base import Codec, CodecError
from codec.validation import shortened

ENTRY_POINT_GROUP = "fieldcodec.codecs"

_BUILT_IN = {
    "dcon": "codec.dcon:Dcon",
    "gd20w": "codec.gd20w:Gd20w",
    "lorawan": "codec.lorawan:Lorawan",
    "modbus-ascii": "codec.modbus:ModbusAscii",
    "modbus-rtu": "codec.modbus:ModbusRtu",
    "modbus-tcp": "codec.modbus:ModbusTcp",
    "wdpro": "codec.wdpro:Wdpro",
    "wdpro-database": "codec.wdpro.database:WdproDatabase",
    "wisco": "codec.wisco:Wisco",
}


def names() -> list[str]:
    """Return the names of all registered codecs, sorted."""
    return sorted(_entries())


def get(name: str) -> Codec:
    """Return the named codec. Raises CodecError if it is unknown or cannot be loaded."""
    if not isinstance(name, str):
        raise CodecError(f"a codec's name must be one of {', '.join(names())}")
    if name not in _BUILT_IN and name not in _entries():
        raise CodecError(f"unknown codec '{shortened(name)}'; the codecs are {', '.join(names())}")
    return _load(name)


def is_registered(name: str) -> bool:
    return name in _entries()


def registered_name(spelling: str) -> str | None:
    """Return the codec name that matches typed text such as "GD-20-W" or "Modbus RTU", or None."""
    wanted = letters(spelling)
    return next((name for name in names() if letters(name) == wanted), None)


def codec_named(spelling: str) -> str:
    """Return the codec name that matches typed text, or raise a CodecError that lists the choices."""
    if name := registered_name(spelling):
        return name
    raise CodecError(f"'{shortened(spelling)}' is not a codec; choose from {', '.join(names())}")


def loadable() -> list[Codec]:
    """Return every codec that can be loaded. A broken package is skipped, so the others keep working."""
    codecs = []
    for name in names():
        try:
            codecs.append(_load(name))
        except CodecError:
            continue
    return codecs


@lru_cache(maxsize=1024)
def letters(text: str) -> str:
    """Return only the letters and digits of a name, in lower case, for comparing spellings."""
    return "".join(filter(str.isalnum, text)).lower()


@cache
def _entries() -> dict[str, str]:
    return {entry.name: entry.value for entry in entry_points(group=ENTRY_POINT_GROUP)} | _BUILT_IN


@cache
def _load(name: str) -> Codec:
    target = _BUILT_IN.get(name) or _entries()[name]
    try:
        protocol = EntryPoint(name, target, ENTRY_POINT_GROUP).load()()
    except Exception as error:  # Another package's import can fail in any way.
        raise CodecError(f"the codec '{name}' cannot be loaded from {target}: {error!r}") from error
    if not isinstance(protocol, Codec) or getattr(protocol, "name", None) != name:
        raise CodecError(f"{target} must be a Codec class with the name '{name}'")
    return protocol

"""Lists the wired simulators, and generates the `[[links]]` table that connects to one."""

import json
from importlib import import_module
from pathlib import Path
from pkgutil import iter_modules
from typing import Any

from codec.base import Json
from integrations.simulators import wired
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.device import Simulator


def simulators() -> dict[str, Simulator]:
    """Return the `SIMULATORS` entries of all modules in this package, by name."""
    found: dict[str, Simulator] = {}
    for module in iter_modules(wired.__path__, f"{wired.__name__}."):
        found |= getattr(import_module(module.name), "SIMULATORS", {})
    return found


def link_table(name: str, simulator: Simulator, bench: Bench, folder: Path, **options: Any) -> Json:
    """Return the `[[links]]` table for a running bench.

    The files that the table refers to are written to `folder`. Raises ValueError if a different file of the
    same name exists there.
    """
    paths = {}
    for file_name, text in (simulator.files or {}).items():
        path = folder.absolute() / file_name
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        elif path.read_text(encoding="utf-8", errors="replace") != text:
            raise ValueError(f"{path} exists, and is not the simulator's file")
        paths[file_name] = str(path)
    table: Json = {"name": name, "url": bench.url}
    if bench.path:
        table |= simulator.serial or {}
    if bench.faults.echo:
        table["echo"] = True
    table["devices"] = [
        {key: paths.get(value, value) if isinstance(value, str) else value for key, value in device.items()}
        for device in simulator.link_devices(**options)
    ]
    return table


def link_toml(table: Json) -> str:
    """Format a link's table and its devices as TOML."""
    link_keys = {key: value for key, value in table.items() if key != "devices"}
    sections = [("links", link_keys), *(("links.devices", device) for device in table["devices"])]
    return "\n".join(toml_table(heading, keys) for heading, keys in sections)


def toml_table(heading: str, keys: Json) -> str:
    """Format the keys as one entry of a TOML array of tables."""
    return f"[[{heading}]]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(str(key))} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # DEL is the only character that TOML requires to be escaped and JSON does not.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

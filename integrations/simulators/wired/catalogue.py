"""Every wired simulator, and the `[[links]]` table that reaches one."""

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
    """The `SIMULATORS` of all modules in this package."""
    found: dict[str, Simulator] = {}
    for module in iter_modules(wired.__path__, f"{wired.__name__}."):
        found |= getattr(import_module(module.name), "SIMULATORS", {})
    return found


def link_table(name: str, simulator: Simulator, bench: Bench, folder: Path, **options: Any) -> Json:
    """The table for a running bench. The files that it names are put in `folder`, unless they are there."""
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
    own = {key: value for key, value in table.items() if key != "devices"}
    sections = [("links", own), *(("links.devices", device) for device in table["devices"])]
    return "\n".join(toml_table(heading, keys) for heading, keys in sections)


def toml_table(heading: str, keys: Json) -> str:
    return f"[[{heading}]]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(str(key))} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # DEL is the one character that JSON leaves bare and TOML does not.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")

"""The options that say how a register list is read, as a device's keys do."""

import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from codec.base import Json
from server.base.errors import Invalid, checked
from server.base.files import read_file
from server.cli.options import Command

if TYPE_CHECKING:
    from codec.registers import RegisterMap

_OPTIONS: tuple[Callable[[Command], Command], ...] = (
    click.option(
        "--columns",
        metavar="PAIRS",
        help="A vendor's headings: name=Title,address=Register, or the line that `map show` suggests.",
    ),
    click.option("--types", metavar="PAIRS", help="A vendor's type names: INT=int16."),
    click.option("--table", "map_table", metavar="TABLE", help="For a list that names none."),
    click.option("--order", metavar="ABCD", help="For a list that names none."),
    click.option("--address-offset", type=int, help="Added to each address of the list."),
    click.option("--hex-addresses", is_flag=True, default=None, help="The list's addresses are hex."),
    click.option("--sheet", help="Of a workbook."),
    click.option("--encoding", help="The file's code page, if that cannot be told."),
)


@dataclass(frozen=True)
class MapReader:
    encoding: str | None
    keys: Json

    def load(self, name: str) -> "RegisterMap":
        """A file, or a built-in map."""
        from codec.registers import ListOptions, load_map, resolve_map

        path = Path(name)
        if not (path.suffix or path.is_file()):
            return resolve_map(name)
        return load_map(read_file(path), name, self.encoding, checked(ListOptions, self.keys))


def with_map_reader(command: Command) -> Command:
    """Add the options, and pass the command `reader` instead."""

    @wraps(command)
    def prepared(**given: Any) -> None:
        keys = {key: given.pop(key) for key in ("order", "address_offset", "hex_addresses", "sheet")}
        keys |= {key: _pairs(key, given.pop(key)) for key in ("columns", "types")} | {
            "table": given.pop("map_table")
        }
        reader = MapReader(
            given.pop("encoding"), {key: value for key, value in keys.items() if value is not None}
        )
        command(reader=reader, **given)

    decorated: Command = prepared
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def _pairs(option: str, text: str | None) -> Any:
    if text is None:
        return None
    if "{" in text:
        try:
            return tomllib.loads(f"pairs = {text[text.index('{') :]}")["pairs"]
        except tomllib.TOMLDecodeError as error:
            raise Invalid(f"--{option}: is not a TOML table: {error}") from None
    pairs = [part.partition("=") for part in text.split(",") if part.strip()]
    if not all(sign for _, sign, _ in pairs):
        raise Invalid(f"--{option}: must be pairs such as a=b,c=d, or a TOML table")
    return {key.strip(): value.strip().strip('"') for key, _, value in pairs}

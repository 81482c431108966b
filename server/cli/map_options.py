"""The options for reading a vendor's register list. They match the keys of a device's table."""

import re
import shlex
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
        multiple=True,
        help="The vendor's column headings, such as name=Title,address=Register. "
        "You can also paste the line that `map show` suggests.",
    ),
    click.option(
        "--types", metavar="PAIRS", multiple=True, help="The vendor's type names, such as INT=int16."
    ),
    click.option("--default-type", metavar="TYPE", help="The type of the registers whose row gives none."),
    click.option(
        "--ignore-columns",
        metavar="LIST",
        multiple=True,
        help="The headings of columns that change no value.",
    ),
    click.option(
        "--replace",
        metavar="TABLE",
        multiple=True,
        help='Cells to read differently: {unit = {"01.c" = "0.1°C"}}.',
    ),
    click.option(
        "--where", metavar="PAIRS", multiple=True, help="Read only the rows with these cells: Model=B2."
    ),
    click.option("--skip-lines", metavar="LIST", multiple=True, help="The numbers of lines to leave out."),
    click.option(
        "--join-words",
        metavar="true|false|LIST",
        help="Whether high and low rows are one value, or which are.",
    ),
    click.option(
        "--accept",
        metavar="LIST",
        multiple=True,
        help="The assumptions to confirm, as the warnings name them.",
    ),
    click.option(
        "--table", "map_table", metavar="TABLE", help="The register table, if the list does not give one."
    ),
    click.option("--order", metavar="ABCD", help="The byte order, if the list does not give one."),
    click.option("--address-offset", type=int, help="A number to add to each address in the list."),
    click.option("--hex-addresses", is_flag=True, default=None, help="The list's addresses are hex."),
    click.option(
        "--no-value",
        metavar="MARKERS",
        help='The raw numbers that mean "no value": sunspec, sma, or pairs such as int32=0x80000000.',
    ),
    click.option("--sheet", help="The sheet to read, if the file is a workbook."),
    click.option(
        "--encoding", "--map-encoding", "encoding", help="The file's code page, if it cannot be detected."
    ),
)


@dataclass(frozen=True)
class MapReader:
    """Loads register maps with the options from the command line."""

    encoding: str | None
    keys: Json

    def load(self, name: str) -> "RegisterMap":
        """Load the map in the file `name`, or the built-in map with that name."""
        from codec.registers import ListOptions, load_map, resolve_map

        path = Path(name)
        if not (path.suffix or path.is_file()):
            return resolve_map(name)
        return load_map(read_file(path), name, self.encoding, checked(ListOptions, self.keys))


def with_map_reader(command: Command) -> Command:
    """Add the options, and pass the command `reader` instead."""

    @wraps(command)
    def prepared(**values: Any) -> None:
        keys = {key: values.pop(key) for key in ("order", "address_offset", "hex_addresses", "sheet")}
        for key, parse in _REPEATABLE.items():
            for text in values.pop(key):
                keys = _with_option(keys, key, parse(key.replace("_", "-"), text))
        default_type, joined = values.pop("default_type"), values.pop("join_words")
        keys["default_type"] = (
            _pairs("default-type", default_type) if "{" in (default_type or "") else default_type
        )
        keys["join_words"] = joined and {"true": True, "false": False}.get(
            joined, _items("join-words", joined)
        )
        keys["table"] = values.pop("map_table")
        markers = values.pop("no_value")
        keys["no_value"] = _pairs("no-value", markers) if "=" in (markers or "") else markers
        reader = MapReader(
            values.pop("encoding"), {key: value for key, value in keys.items() if value is not None}
        )
        command(reader=reader, **values)

    decorated: Command = prepared
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def _pairs(option: str, text: str | None) -> Any:
    """Parse `a=b,c=d` or a TOML inline table into a dict."""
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


def _items(option: str, text: str) -> Any:
    """Parse `a,b` or a TOML array into a list."""
    if array := re.fullmatch(r"(?:\w+ ?= ?)?(\[.*\])", text.strip(), re.DOTALL):
        try:
            return tomllib.loads(f"items = {array[1]}")["items"]
        except tomllib.TOMLDecodeError as error:
            raise Invalid(f"--{option}: is not a TOML array: {error}") from None
    items = [item.strip() for item in text.split(",") if item.strip()]
    return [
        int(item) if option == "skip-lines" and re.fullmatch("[0-9]{1,9}", item) else item for item in items
    ]


#: The options that can be given several times, so that an answer is simply added to a command.
_REPEATABLE: dict[str, Callable[[str, str], Any]] = dict.fromkeys(
    ("columns", "types", "replace", "where"), _pairs
)
_REPEATABLE |= dict.fromkeys(("ignore_columns", "skip_lines", "accept"), _items)


def _with_option(keys: Json, key: str, value: object) -> Json:
    from codec.registers.notices import merged

    return merged(keys, {key: value})


def as_arguments(settings: Json) -> str:
    """Return a device's keys as options for a shell."""
    from codec.registers.notices import toml_value

    words = []
    for key, value in settings.items():
        words.append(f"--{key.replace('_', '-')}")
        if key != "hex_addresses":
            words.append(value if isinstance(value, str) else toml_value(value))
    return shlex.join(words)

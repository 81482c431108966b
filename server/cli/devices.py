"""`fieldcodec devices`"""

import json
from collections.abc import Iterator
from typing import get_args

import click

from codec.base import Json
from server.base.errors import checked
from server.cli.options import open_store, with_config
from server.cli.table import echo_table
from server.config import Config
from server.devices.search import Flag, FleetQuery, search_fleet


@click.command()
@click.argument("words", nargs=-1)
@click.option("--tag", default="", metavar="KEY[=VALUE]", help="Only those with this tag.")
@click.option("--flag", type=click.Choice(get_args(Flag)), help="Only those that need this attention.")
@click.option("--json", "as_json", is_flag=True, help="Print each device whole, on a line.")
@with_config
def devices(config: Config, words: tuple[str, ...], tag: str, flag: str | None, as_json: bool) -> None:
    """List the fleet, or the devices that WORDS find. Those that need attention come first."""
    store, asked = open_store(config), {"q": " ".join(words), "tag": tag, "flag": flag, "limit": 1000}

    def found() -> Iterator[Json]:
        offset = 0
        with store.read() as connection:
            while page := search_fleet(connection, checked(FleetQuery, asked | {"offset": offset}))[
                "devices"
            ]:
                offset += len(page)
                yield from page

    if as_json:
        for device in found():
            click.echo(json.dumps(device, ensure_ascii=False))
    elif rows := [_row(device) for device in found()]:
        echo_table(["id", "name", "codec", "last seen", "attention", "tags"], rows)
    else:
        click.echo(f"No device was found in {store.location}.", err=True)


def _row(device: Json) -> list[object]:
    reasons = dict.fromkeys(
        [*device["flags"], *(one["kind"] for one in device["conditions"]), *["retired"] * device["retired"]]
    )
    seen = device["last_seen"] and f"{device['last_seen'][:19]}Z"
    return [
        device["id"],
        device["name"],
        device["codec"],
        seen,
        ", ".join(reasons) or None,
        ", ".join(map("=".join, device["tags"].items())) or None,
    ]

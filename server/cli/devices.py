"""The command `fieldcodec devices`, which lists and searches the fleet."""

import json
from collections.abc import Iterator
from typing import get_args

import click

from codec.base import Json
from server.base.errors import checked
from server.cli.options import open_store, with_config
from server.cli.table import echo_table
from server.config import Config
from server.devices.search import FleetQuery, search_fleet
from server.devices.view import device_view
from server.store import Store
from server.store.fleet_search import Flag


@click.command()
@click.argument("words", nargs=-1)
@click.option("--tag", default="", metavar="KEY[=VALUE]", help="List only devices with this tag.")
@click.option("--flag", type=click.Choice(get_args(Flag)), help="List only devices with this flag.")
@click.option("--json", "as_json", is_flag=True, help="Print each device as one line of JSON.")
@with_config
def devices(config: Config, words: tuple[str, ...], tag: str, flag: str | None, as_json: bool) -> None:
    """List all devices, or those that match WORDS. Devices that need attention come first."""
    store = open_store(config)
    query = checked(FleetQuery, {"q": " ".join(words), "tag": tag, "flag": flag, "limit": 1000})
    views = _matching_devices(store, query)
    if as_json:
        for view in views:
            click.echo(json.dumps(view, ensure_ascii=False))
    elif rows := [_row(view) for view in views]:
        echo_table(["id", "name", "codec", "last seen", "attention", "tags"], rows)
    else:
        click.echo(f"No device was found in {store.location}.", err=True)


def _matching_devices(store: Store, query: FleetQuery) -> Iterator[Json]:
    """Yield the devices of all pages, as the API shows them."""
    with store.read() as connection:
        while page := search_fleet(connection, query).devices:
            yield from map(device_view, page)
            query = query.model_copy(update={"offset": query.offset + len(page)})


def _row(device: Json) -> list[object]:
    reasons = [*device["flags"], *(condition["kind"] for condition in device["conditions"])]
    if device["retired"]:
        reasons.append("retired")
    last_seen = f"{device['last_seen'][:19]}Z" if device["last_seen"] else None
    return [
        device["id"],
        device["name"],
        device["codec"],
        last_seen,
        ", ".join(dict.fromkeys(reasons)) or None,
        ", ".join(f"{key}={value}" for key, value in device["tags"].items()) or None,
    ]

"""`fieldcodec mindsphere`"""

import json
from collections.abc import Iterator

import click
import sqlalchemy as sa

from codec.base import Json
from server.cli.options import open_store, with_config
from server.cli.table import echo_table, echo_warnings
from server.config import Config
from server.outputs.assets import DEFAULT_EVENTS, asset_plan, mindsphere_output, mindsphere_outputs
from server.store.devices import find_device
from server.store.tables import devices


@click.group()
def mindsphere() -> None:
    """Prepare for a MindSphere (Insights Hub) tenant."""


@mindsphere.command()
@click.argument("device_ids", metavar="[DEVICE]...", nargs=-1)
@click.option("--output", metavar="NAME", help="The output whose overrides apply.  [default: the only one]")
@click.option(
    "--limit",
    type=click.IntRange(1, 1000),
    default=DEFAULT_EVENTS,
    show_default=True,
    help="How many of each device's last events to show as records.",
)
@click.option("--json", "as_json", is_flag=True, help="Print a line of JSON for each device.")
@with_config
def plan(config: Config, device_ids: tuple[str, ...], output: str | None, limit: int, as_json: bool) -> None:
    """Show the assets, types and records that stored devices would have. No tenant is contacted."""
    names = list(mindsphere_outputs(config))
    if output is None and len(names) > 1:
        raise click.UsageError(f"give --output, as one of {', '.join(names)}")
    settings = mindsphere_output(config, output or next(iter(names), None))
    with open_store(config).read() as connection:
        chosen = device_ids or connection.scalars(sa.select(devices.c.id).order_by(devices.c.id)).all()
        if not chosen:
            echo_warnings(["the store has no devices yet"])
        for device_id in chosen:
            shown = asset_plan(connection, find_device(connection, device_id), settings, limit)
            if as_json:
                click.echo(json.dumps(shown))
            else:
                _echo_plan(shown)


def _echo_plan(shown: Json) -> None:
    if asset := shown["asset"]:
        row = [shown["device"], asset["name"], asset["typeId"], asset["externalId"]]
        echo_table(["device", "asset", "type", "external ID"], [row])
        click.echo()
        echo_table(["aspect", "variable", "type", "unit"], list(_variables(shown)))
        click.echo()
    if shown["records"]:
        rows = [[aspect, json.dumps(record)] for aspect, own in shown["records"].items() for record in own]
        echo_table(["aspect", "record"], rows)
        click.echo()
    echo_warnings([f"{shown['device']}: {warning}" for warning in shown["warnings"]])


def _variables(shown: Json) -> Iterator[list[object]]:
    for aspect, aspect_type in zip(shown["asset_type"]["aspects"], shown["aspect_types"], strict=True):
        for variable in aspect_type["variables"]:
            yield [aspect["name"], variable["name"], variable["dataType"], variable.get("unit")]

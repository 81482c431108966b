"""`fieldcodec mindsphere`: showing what a MindSphere output would create and send."""

import json
from collections.abc import Iterator

import click

from codec.base import Json
from server.cli.options import open_store, with_config
from server.cli.stored_tables import whole_config
from server.cli.table import echo_table, echo_warnings
from server.config import Config
from server.outputs.assets import DEFAULT_EVENTS, asset_plan, mindsphere_output, mindsphere_outputs
from server.store.devices import all_device_ids, find_device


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
    config = whole_config(config)
    names = list(mindsphere_outputs(config))
    if output is None and len(names) > 1:
        raise click.UsageError(f"give --output, as one of {', '.join(names)}")
    settings = mindsphere_output(config, output or next(iter(names), None))
    with open_store(config).read() as connection:
        selected_ids = device_ids or all_device_ids(connection)
        if not selected_ids:
            echo_warnings(["the store has no devices yet"])
        for device_id in selected_ids:
            device_plan = asset_plan(connection, find_device(connection, device_id), settings, limit)
            if as_json:
                click.echo(json.dumps(device_plan))
            else:
                _echo_plan(device_plan)


def _echo_plan(device_plan: Json) -> None:
    if asset := device_plan["asset"]:
        row = [device_plan["device"], asset["name"], asset["typeId"], asset["externalId"]]
        echo_table(["device", "asset", "type", "external ID"], [row])
        click.echo()
        echo_table(["aspect", "variable", "type", "unit"], list(_variables(device_plan)))
        click.echo()
    if device_plan["records"]:
        rows = [
            [aspect, json.dumps(record)]
            for aspect, records in device_plan["records"].items()
            for record in records
        ]
        echo_table(["aspect", "record"], rows)
        click.echo()
    echo_warnings([f"{device_plan['device']}: {warning}" for warning in device_plan["warnings"]])


def _variables(device_plan: Json) -> Iterator[list[object]]:
    for aspect, aspect_type in zip(
        device_plan["asset_type"]["aspects"], device_plan["aspect_types"], strict=True
    ):
        for variable in aspect_type["variables"]:
            yield [aspect["name"], variable["name"], variable["dataType"], variable.get("unit")]

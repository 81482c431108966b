"""The command `fieldcodec redecode`, which decodes stored frames again."""

from functools import partial
from typing import Literal

import click

from server.base import clock
from server.base.periodic import DeviceFaults
from server.cli.options import open_store, operator, with_config
from server.cli.progress import Progress
from server.config import Config
from server.ingest import redecoding
from server.store.devices import all_device_ids, find_device


@click.command()
@click.argument("device_ids", metavar="[DEVICE]...", nargs=-1)
@click.option("--all", "all_devices", is_flag=True, help="Decode the frames of every device.")
@click.option("--since", type=clock.parse, metavar="TIME", help="Decode only frames from this time on (UTC).")
@click.option(
    "--ranges",
    type=click.Choice(["current", "original"]),
    default="current",
    show_default=True,
    help="Scale by the current ranges, or by those that applied at each frame's time (undoes `current`).",
)
@with_config
def redecode(
    config: Config,
    device_ids: tuple[str, ...],
    all_devices: bool,
    since: int | None,
    ranges: Literal["current", "original"],
) -> None:
    """Decode stored frames again. An event that changes keeps its ID and gets a new revision."""
    if all_devices == bool(device_ids):
        raise click.UsageError("name one or more devices, or give --all")
    store = open_store(config)
    with store.read() as connection:
        if all_devices:
            selected_ids = all_device_ids(connection)
        else:
            selected_ids = [find_device(connection, device_id).id for device_id in device_ids]
    progress = Progress()

    def show(number: int, changed: int) -> None:
        progress.show(f"device {number:,} of {len(selected_ids):,}: {changed:,} events changed so far")

    with DeviceFaults() as faults:
        for number, device_id in enumerate(selected_ids, 1):
            with faults.of(device_id):
                changed = redecoding.redecode(
                    store, device_id, since or 0, ranges, operator(), partial(show, number)
                )
                progress.clear()
                click.echo(f"{device_id}: {changed} {'event' if changed == 1 else 'events'} changed")

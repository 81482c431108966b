"""`fieldcodec redecode`"""

from functools import partial
from typing import Literal

import click
import sqlalchemy as sa

from server.base import clock
from server.base.periodic import DeviceFaults
from server.cli.options import open_store, operator, with_config
from server.cli.progress import Progress
from server.config import Config
from server.ingest import redecoding
from server.store.devices import find_device
from server.store.tables import devices


@click.command()
@click.argument("device_ids", metavar="[DEVICE]...", nargs=-1)
@click.option("--all", "everything", is_flag=True, help="Every device.")
@click.option("--since", type=clock.parse, metavar="TIME", help="Only frames from this time on (UTC).")
@click.option(
    "--ranges",
    type=click.Choice(["current", "original"]),
    default="current",
    show_default=True,
    help="Scale by today's ranges, or by those that held at each frame's time (which undoes `current`).",
)
@with_config
def redecode(
    config: Config,
    device_ids: tuple[str, ...],
    everything: bool,
    since: int | None,
    ranges: Literal["current", "original"],
) -> None:
    """Decode stored frames again. Events that change keep their ID and raise their revision."""
    if everything == bool(device_ids):
        raise click.UsageError("name one or more devices, or give --all")
    store = open_store(config)
    with store.read() as connection:
        if everything:
            chosen = list(connection.scalars(sa.select(devices.c.id).order_by(devices.c.id)))
        else:
            chosen = [find_device(connection, device_id).id for device_id in device_ids]
    progress = Progress()

    def show(number: int, changed: int) -> None:
        progress.show(f"device {number:,} of {len(chosen):,}: {changed:,} events changed so far")

    with DeviceFaults() as faults:
        for number, device_id in enumerate(chosen, 1):
            with faults.of(device_id):
                changed = redecoding.redecode(
                    store, device_id, since or 0, ranges, operator(), partial(show, number)
                )
                progress.clear()
                click.echo(f"{device_id}: {changed} {'event' if changed == 1 else 'events'} changed")

"""`fieldcodec spool`: feed a spool that the service does not feed by itself."""

from contextlib import closing
from pathlib import Path

import click

from server.base.errors import Invalid
from server.cli.options import open_store, with_config
from server.config import Config
from server.service import Service
from server.store.spool import SpoolUnavailable, unreadable, waiting
from server.store.spool.file import FoundSpool

#: A running service locks the file for a moment whenever it searches the folder.
_WAIT_S = 2


@click.group()
def spool() -> None:
    """Work with spool files, which hold the frames that a store could not accept in time."""


@spool.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@with_config
def feed(config: Config, file: Path) -> None:
    """Move the entries of the spool FILE into this store, whichever store they were accepted for.

    The service may keep running. If FILE has a -wal file, leave that beside it.
    """
    open_store(config)  # The service would create a missing store.
    service = Service(config, runs_links=False)
    click.get_current_context().call_on_close(service.stop)
    is_own = file.resolve() == service.spool.path.resolve()
    try:
        with closing(service.spool if is_own else FoundSpool(file, alone=True, wait_s=_WAIT_S)) as found:
            entries, bodies = waiting.totals(found).entries, unreadable.count(service.spool)
            for _ in service.writer.feed_file(found):
                pass
            if not is_own:
                unreadable.move_all(found, service.spool)
            bodies = unreadable.count(service.spool) - bodies
    except SpoolUnavailable as error:
        raise Invalid(f"{file}: {error}") from error
    click.echo(f"Fed {entries:,} entries into {service.store.location}.")
    if bodies:
        click.echo(f"Warning: the list of unreadable bodies has {bodies:,} more now.", err=True)

"""`fieldcodec backup`, `restore` and `copy`"""

import shutil
import tempfile
from contextlib import closing
from pathlib import Path

import click

from server.base.errors import Invalid
from server.cli.options import open_spool, open_store, with_config
from server.config import Config
from server.store import Store
from server.store.copying import back_up, copy_store, open_file
from server.store.spool.waiting import totals

_SQLITE_HEADER = b"SQLite format 3\0"


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@with_config
def backup(config: Config, file: Path) -> None:
    """Write the whole store to FILE. The service may keep running."""
    back_up(open_store(config), file)
    click.echo(f"Wrote {file} ({file.stat().st_size:,} bytes).")
    _warn_if_spool_has_entries(config)


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@with_config
def restore(config: Config, file: Path) -> None:
    """Restore a backup into an empty SQLite or PostgreSQL store."""
    with file.open("rb") as content:
        if content.read(len(_SQLITE_HEADER)) != _SQLITE_HEADER:
            raise Invalid(f"{file} is not a backup of a fieldcodec store")
    # Opening a store migrates it, so open a copy and leave the backup unchanged.
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_file(shutil.copyfile(file, Path(folder) / "backup.db"))) as source,
    ):
        _copy(source, open_store(config, create=True))


@click.command()
@click.argument("url", envvar="FIELDCODEC_COPY_TO")
@with_config
def copy(config: Config, url: str) -> None:
    """Copy the store to the empty database at URL, such as postgresql://user@host/name.

    Stop the service first. Otherwise, data that it receives during the copy stays only in the old store.
    """
    source = open_store(config)
    with closing(Store(url)) as target:
        _copy(source, target)
    _warn_if_spool_has_entries(config)


def _warn_if_spool_has_entries(config: Config) -> None:
    if (spool := open_spool(config)) and (entries := totals(spool).entries):
        click.echo(
            f"Warning: the spool is not empty: {entries:,} entries in {spool.path} have not reached the "
            "store, so they were left out. The service moves them into the store while it runs.",
            err=True,
        )


def _copy(source: Store, target: Store) -> None:
    copy_store(source, target, lambda table, count: click.echo(f"{table}: {count:,}"))
    click.echo(f"Copied to {target.location}.")

"""`fieldcodec backup`, `restore` and `copy`"""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import click

from codec.file_formats import SQLITE, format_of
from server.base.errors import Invalid
from server.cli.options import open_store, with_config
from server.cli.stored_tables import stored_rows
from server.config import Config
from server.ingest.spool_search import describe_foreign
from server.store import Store
from server.store.copying import SpoolPlace, back_up, copy_store, open_file, pop_spool_place
from server.store.identity import marks_of
from server.store.spool import SpoolUnavailable, spool_path
from server.store.spool.file import FoundSpool, is_at_address_of
from server.store.spool.folder import belongs_to, copy_into, other_spools
from server.store.spool.waiting import totals

_SNIFF_BYTES = 2**14
_FEED_BY_HAND = "Run `fieldcodec spool feed FILE` on the spool where it is, with the options of this command"


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@with_config
def backup(config: Config, file: Path) -> None:
    """Write the whole store to FILE. The service may keep running."""
    back_up(open_store(config), file, _spool_place(config))
    click.echo(f"Wrote {file} ({file.stat().st_size:,} bytes).")
    if any(row.secrets for row in stored_rows(config)):
        click.echo(f"Its settings' secrets need the key in {config.key_path}. Save that file apart from it.")
    _warn_if_spool_has_entries(config)


@click.command()
@click.argument("file", type=click.Path(exists=True, dir_okay=False, path_type=Path))
@with_config
def restore(config: Config, file: Path) -> None:
    """Restore a backup into an empty SQLite or PostgreSQL store.

    Frames that wait in the old data folder's spool are copied too, if that folder is on this host.
    """
    with file.open("rb") as content:
        found = format_of(content.read(_SNIFF_BYTES))
    if found != SQLITE:
        raise Invalid(
            f"{file} is not a backup of a fieldcodec store" + (f"; it is {found.name}" if found else "")
        )
    # Opening a store migrates it, so open a copy and leave the backup unchanged.
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(open_file(shutil.copyfile(file, Path(folder) / "backup.db"))) as source,
    ):
        old, target = pop_spool_place(source), open_store(config, create=True)
        _copy(source, target)
    _bring_spools(old, _spool_place(config), target)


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
    for spool, entries in _spools_with_entries(_spools_at(_spool_place(config))):
        click.echo(
            f"Warning: the spool is not empty: {entries:,} entries in {spool.path} have not reached the "
            "store, so they were left out. The service moves them into the store while it runs.",
            err=True,
        )


def _bring_spools(old: SpoolPlace | None, new: SpoolPlace, target: Store) -> None:
    """Give the restored store what waits for it in the old spools, and say what happens to each spool.

    The old ones are copied and not moved, since the restore may be a trial while their store lives on.
    """
    here, there = _spools_at(new), _spools_at(old) if old else []
    own_files = [Path(place["file"]) for place in (old, new) if place]
    for spool, entries in _spools_with_entries(sorted({*here, *there})):
        store = marks_of(target)
        has_its_address = any(is_at_address_of(own, spool.path) for own in own_files)
        if not belongs_to(spool, store, has_its_address=has_its_address):
            click.echo(f"Warning: {spool.path} {describe_foreign(spool.path)}.", err=True)
            continue
        if spool.path not in here:
            try:
                copy_into(Path(new["file"]).parent, spool, store)
            except (OSError, SpoolUnavailable) as error:
                raise Invalid(
                    f"the store is restored, but {spool.path} could not be copied: {error}. {_FEED_BY_HAND}"
                ) from error
        click.echo(f"{entries:,} entries from {spool.path} will be stored when the service starts.")
    if not (here or there):
        click.echo(
            f"No spool was found. If the old data folder has one, frames may wait in it. {_FEED_BY_HAND}."
        )


def _spool_place(config: Config) -> SpoolPlace:
    return SpoolPlace(
        file=str(spool_path(config.database_url, config.data)), data=str(config.data.absolute())
    )


def _spools_at(place: SpoolPlace) -> list[Path]:
    own = Path(place["file"])
    # Unlike Path.exists, this does not fail on a folder that only another user may read.
    return [*other_spools(own, Path(place["data"])), *([own.resolve()] if os.path.exists(own) else [])]  # noqa: PTH110


def _spools_with_entries(paths: list[Path]) -> Iterator[tuple[FoundSpool, int]]:
    """Yield each spool that is not empty, with its number of entries. Warn of those that cannot be read."""
    for path in paths:
        try:
            with closing(FoundSpool(path, alone=False, wait_s=2)) as spool:
                if entries := totals(spool).entries:
                    yield spool, entries
        except SpoolUnavailable as error:
            click.echo(f"Warning: {path}: {error}.", err=True)


def _copy(source: Store, target: Store) -> None:
    copy_store(source, target, lambda table, count: click.echo(f"{table}: {count:,}"))
    click.echo(f"Copied to {target.location}.")

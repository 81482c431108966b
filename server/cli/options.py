"""Options and helpers that many commands share, such as those that locate the store.

The configuration and the store are imported on use: they are slow to import, and decoding needs neither.
"""

import math
import os
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from server.config import Config
    from server.store import Store
    from server.store.spool import SpoolFile

#: No uplink is waiting for a command to finish, so a command can wait long for another program's lock.
_LOCK_TIMEOUT_S = 60

Command = Callable[..., None]
PORT = click.IntRange(0, 65535)


class Finite(click.FloatRange):
    """A range of floats that also rejects NaN."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if math.isnan(number):  # NaN gets through the range check, because every comparison is false.
            self.fail("must be a number", param, ctx)
        return number


def _load(file: Path | None, data: Path | None, database: str | None) -> "Config":
    from server.config import load_config

    return load_config(file, data=data, database=database)


def with_lazy_config(command: Command) -> Command:
    """Add --config, --data and --database, and pass the command `get_config` instead."""

    @click.option(
        "--config",
        "config_file",
        type=click.Path(dir_okay=False, path_type=Path),
        envvar="FIELDCODEC_CONFIG",
        help="A TOML configuration file.",
    )
    @click.option(
        "--data",
        type=click.Path(file_okay=False, path_type=Path),
        envvar="FIELDCODEC_DATA",
        help="The folder of the SQLite store.  [default: ./fieldcodec-data]",
    )
    @click.option(
        "--database", metavar="URL", envvar="FIELDCODEC_DATABASE", help="A database URL, instead of --data."
    )
    @wraps(command)
    def configured(config_file: Path | None, data: Path | None, database: str | None, **options: Any) -> None:
        command(get_config=partial(_load, config_file, data, database), **options)

    return configured


def with_config(command: Command) -> Command:
    """Add the options of `with_lazy_config`, but pass the command the loaded `config`."""

    @with_lazy_config
    @wraps(command)
    def configured(get_config: Callable[[], "Config"], **options: Any) -> None:
        command(config=get_config(), **options)

    return configured


def open_store(config: "Config", *, create: bool = False) -> "Store":
    """Open the store. It is closed when the command ends."""
    from server.store import Store

    store = Store(config.database_url, create=create, wait_s=_LOCK_TIMEOUT_S)
    click.get_current_context().call_on_close(store.close)
    return store


def open_spool(config: "Config") -> "SpoolFile | None":
    """Open the service's spool, or return None if there is none on this host."""
    from server.store.spool import SpoolFile, spool_path

    path = spool_path(config.database_url, config.data)
    if not path.exists():
        return None
    spool = SpoolFile(path)
    click.get_current_context().call_on_close(spool.close)
    return spool


def operator() -> str:
    """Return the name of the command-line user, for the downlink ledger and the audit trail."""
    return f"command line ({os.environ.get('USER') or os.environ.get('USERNAME') or '?'})"

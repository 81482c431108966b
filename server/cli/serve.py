"""The command `fieldcodec serve`."""

import os
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from server.cli.options import PORT, with_lazy_config
from server.config import DEFAULT_PORT, Config
from server.config.loading import DEFAULT_FILE
from server.config.settings import MOST_WORKERS
from server.web import serving


@click.command()
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=PORT, help=f"0 chooses a free port.  [default: {DEFAULT_PORT}]")
@click.option(
    "--workers",
    type=click.IntRange(1, MOST_WORKERS),
    help="The number of worker processes. More than one need PostgreSQL.  [default: 1]",
)
@click.option(
    "--share-port", is_flag=True, help="Share the port with a running service, to take over from it."
)
@with_lazy_config
def serve(get_config: Callable[[], Config], share_port: bool, **flags: Any) -> None:
    """Run the service. SIGHUP makes it read its configuration again.

    The first start prints an admin token, unless FIELDCODEC_TOKEN sets one.
    A socket that systemd passes (socket activation) is used instead of the host and port.
    """
    read_config = partial(_with_flags, get_config, flags)
    config = read_config()
    # `init` writes this file and `check` finds it, so a user can expect the service to find it too.
    # Unlike `Path.is_file`, `os.access` raises no error in a folder that this user may not enter.
    if config.file is None and os.access(DEFAULT_FILE, os.F_OK):
        click.echo(f"Warning: {DEFAULT_FILE} is not read. To use it, add --config {DEFAULT_FILE}.", err=True)
    serving.serve(config, os.environ.get("FIELDCODEC_TOKEN", "").strip() or None, read_config, share_port)


def _with_flags(get_config: Callable[[], Config], flags: dict[str, Any]) -> Config:
    """Read the configuration, and override it with the flags that were given."""
    return get_config().model_copy(
        update={key: value for key, value in flags.items() if value not in (None, "")}
    )

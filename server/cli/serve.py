"""`fieldcodec serve`"""

import os
from collections.abc import Callable
from functools import partial

import click

from server.cli.options import with_lazy_config
from server.config import DEFAULT_PORT, Config
from server.web import serving


@click.command()
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help=f"0 takes a free one.  [default: {DEFAULT_PORT}]")
@click.option("--share-port", is_flag=True, help="Listen beside a running service, to take over from it.")
@with_lazy_config
def serve(get_config: Callable[[], Config], host: str | None, port: int | None, share_port: bool) -> None:
    """Run the service. SIGHUP makes it read its configuration again.

    The first start prints an admin token, unless FIELDCODEC_TOKEN sets one.
    """
    read_config = partial(_with_address, get_config, host, port)
    serving.serve(
        read_config(), os.environ.get("FIELDCODEC_TOKEN", "").strip() or None, read_config, share_port
    )


def _with_address(get_config: Callable[[], Config], host: str | None, port: int | None) -> Config:
    config = get_config()
    return config.model_copy(
        update={"host": host or config.host, "port": config.port if port is None else port}
    )

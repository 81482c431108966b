"""`fieldcodec serve`"""

import os

import click

from server.cli.options import with_config
from server.config import DEFAULT_PORT, Config
from server.web import serving


@click.command()
@click.option("--host", help="The address to listen on.  [default: 127.0.0.1]")
@click.option("--port", type=click.IntRange(0, 65535), help=f"0 takes a free one.  [default: {DEFAULT_PORT}]")
@with_config
def serve(config: Config, host: str | None, port: int | None) -> None:
    """Run the service.

    The first start prints an admin token, unless FIELDCODEC_TOKEN sets one.
    """
    config = config.model_copy(
        update={"host": host or config.host, "port": config.port if port is None else port}
    )
    serving.serve(config, os.environ.get("FIELDCODEC_TOKEN", "").strip() or None)

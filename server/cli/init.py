"""`fieldcodec init`: write a starter configuration."""

from importlib.resources import files
from pathlib import Path

import click

from server.base.errors import Invalid
from server.config.loading import DEFAULT_FILE


@click.command()
@click.argument("file", default=DEFAULT_FILE, type=click.Path(path_type=Path))
def init(file: Path) -> None:
    """Write a starter configuration with comments.

    FILE is fieldcodec.toml by default. An existing file is never overwritten.
    """
    file = file / DEFAULT_FILE if file.is_dir() else file
    try:
        with file.open("xb") as target:
            target.write(files("server.config").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise Invalid(f"{file}: {error.strerror}; nothing was written") from None
    click.echo(
        f"Wrote {file}. Edit it, and then run:\n\n"
        f"    fieldcodec check {file}\n"
        f"    fieldcodec serve --config {file}"
    )

"""`fieldcodec init`"""

from importlib.resources import files
from pathlib import Path

import click

from server.base.errors import Invalid
from server.config.loading import USUAL_FILE


@click.command()
@click.argument("file", default=USUAL_FILE, type=click.Path(path_type=Path))
def init(file: Path) -> None:
    """Write a commented configuration, as fieldcodec.toml unless named. None is ever replaced."""
    file = file / USUAL_FILE if file.is_dir() else file
    try:
        with file.open("xb") as written:
            written.write(files("server.config").joinpath("starter.toml").read_bytes())
    except OSError as error:
        raise Invalid(f"{file}: {error.strerror}; nothing was written") from None
    click.echo(
        f"Wrote {file}. Edit it, and then:\n\n    fieldcodec check {file}\n    fieldcodec serve --config "
        f"{file}"
    )

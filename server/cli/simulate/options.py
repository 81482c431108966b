"""What the simulators' options share."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


def echo_configuration(tables: str) -> None:
    click.echo(f"# For the configuration file of `fieldcodec serve`:\n{tables}", nl=False)


@contextmanager
def blaming(option: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise click.ClickException(f"{option}: {getattr(error, 'strerror', None) or error}") from None

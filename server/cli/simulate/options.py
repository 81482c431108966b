"""Helpers that the `simulate` commands share."""

from collections.abc import Iterator
from contextlib import contextmanager

import click


def echo_configuration(tables: str) -> None:
    click.echo(f"# For the configuration file of `fieldcodec serve`:\n{tables}", nl=False)


@contextmanager
def errors_attributed_to(option: str) -> Iterator[None]:
    """Report an OSError or ValueError in the block as an error in the given option."""
    try:
        yield
    except (OSError, ValueError) as error:
        raise click.ClickException(f"{option}: {getattr(error, 'strerror', None) or error}") from None

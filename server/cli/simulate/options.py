"""What the simulators' options share."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import click

PORT = click.IntRange(0, 65535)


class Finite(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if math.isnan(number):  # It passes every comparison.
            self.fail("must be a number", param, ctx)
        return number


@contextmanager
def blaming(option: str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise click.ClickException(f"{option}: {getattr(error, 'strerror', None) or error}") from None

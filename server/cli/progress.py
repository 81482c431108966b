"""Showing the progress of long-running commands."""

import sys
import time

import click

_TERMINAL_INTERVAL_S = 0.2
_LOG_INTERVAL_S = 2


class Progress:
    """Shows progress on standard error. A terminal gets one updating line, and a log gets a line now and
    then.
    """

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._shown_at = time.monotonic()

    def show(self, text: str) -> None:
        if time.monotonic() - self._shown_at >= (
            _TERMINAL_INTERVAL_S if self._is_terminal else _LOG_INTERVAL_S
        ):
            self._shown_at = time.monotonic()
            click.echo(f"{text}\x1b[K\r" if self._is_terminal else text, nl=not self._is_terminal, err=True)

    def clear(self) -> None:
        if self._is_terminal:
            click.echo("\x1b[K", nl=False, err=True)

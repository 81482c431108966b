"""Showing that long work goes on."""

import sys
import time

import click

_ON_A_TERMINAL_S = 0.2
_IN_A_LOG_S = 2


class Progress:
    """One line on standard error that is rewritten; or, where that is no terminal, a line now and then."""

    def __init__(self) -> None:
        self._is_terminal = sys.stderr.isatty()
        self._shown_at = time.monotonic()

    def show(self, text: str) -> None:
        if time.monotonic() - self._shown_at >= (_ON_A_TERMINAL_S if self._is_terminal else _IN_A_LOG_S):
            self._shown_at = time.monotonic()
            click.echo(f"{text}\x1b[K\r" if self._is_terminal else text, nl=not self._is_terminal, err=True)

    def clear(self) -> None:
        if self._is_terminal:
            click.echo("\x1b[K", nl=False, err=True)

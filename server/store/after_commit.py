"""Callbacks that run only if their transaction is committed, such as those that count stored frames."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import sqlalchemy as sa

_KEY = "after commit"


def after_commit(connection: sa.Connection, callback: Callable[[], None]) -> None:
    """Call `callback` once the transaction of `Store.write` is on disk."""
    connection.info[_KEY].append(callback)


@contextmanager
def collecting_callbacks(connection: sa.Connection) -> Iterator[list[Callable[[], None]]]:
    """Yield the list to which `after_commit` adds during one transaction."""
    info = connection.info  # It cannot be reached through a connection that has broken.
    try:
        yield info.setdefault(_KEY, [])
    finally:
        info.pop(_KEY, None)

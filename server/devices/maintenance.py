"""Putting a device, or all devices with a tag, into maintenance."""

from collections.abc import Iterator
from contextlib import contextmanager

import sqlalchemy as sa

from server.base import clock
from server.base.errors import Invalid
from server.conditions.suppressions import begin, end, refresh_suppressions
from server.devices.changes import changing_device
from server.model.suppression import Suppression
from server.store import Store
from server.store.reviews import request_review_of_tag
from server.store.suppressions import open_suppressions

MAX_DAYS_AHEAD = 366


def maintenance_windows(connection: sa.Connection) -> list[Suppression]:
    """Return the running and planned windows."""
    return [window for window in open_suppressions(connection, key=None) if window.until > clock.now()]


def add_maintenance(store: Store, window: Suppression) -> None:
    """Store the window, and set its `id`."""
    if window.start > clock.now() + MAX_DAYS_AHEAD * clock.DAY:
        raise Invalid(f"from: must be at most {MAX_DAYS_AHEAD} days from now")
    with _changing(store, window) as connection:
        begin(connection, window)


def end_maintenance(store: Store, window: Suppression, by: str, note: str | None) -> None:
    """End a running window now, or cancel a planned one."""
    with _changing(store, window) as connection:
        end(connection, window, by, note)


@contextmanager
def _changing(store: Store, window: Suppression) -> Iterator[sa.Connection]:
    """Yield a transaction in which to change the window. A tag's devices then become due for review."""
    with store.write() as connection:
        if window.device:
            with changing_device(connection, window.device, create=False) as device:
                yield connection
                refresh_suppressions(connection, device)
        elif window.tag:
            yield connection
            request_review_of_tag(connection, window.tag)

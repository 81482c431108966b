"""The background job that closes downlinks whose lifetime is over."""

from collections.abc import Iterator

from server.base import clock
from server.base.periodic import DeviceFaults
from server.devices.changes import changing_downlink
from server.model.downlink import Downlink
from server.store import Store
from server.store.downlinks import overdue_downlinks


def expire_overdue(store: Store) -> Iterator[None]:
    """Expire the overdue downlinks, yielding after each."""
    with store.read() as connection:
        overdue = overdue_downlinks(connection)
    with DeviceFaults() as faults:
        for key in overdue:
            with faults.of(key.device), changing_downlink(store, key.device, key.id) as (_, _, entry):
                _expire(entry)
            yield


def _expire(entry: Downlink) -> None:
    # The downlink may have been closed or resent before we got its device's lock.
    if entry.expires_at is not None and entry.expires_at <= clock.now():
        cause = "the device did not confirm it" if entry.awaits_answer else "no transmission was reported"
        entry.move("expired", f"{cause} in time; it was {entry.state}: {entry.reason}")

"""The background job that closes downlinks whose lifetime is over."""

from collections.abc import Iterator

from server.base import clock
from server.base.periodic import DeviceFaults
from server.devices.changes import changing_downlink
from server.model.downlink import Downlink
from server.store import Store
from server.store.downlinks import overdue_downlinks
from server.store.hearing import read_hearing

_BROKER_PATIENCE = 5 * clock.MINUTE


def expire_overdue(store: Store) -> Iterator[None]:
    """Expire the overdue downlinks, yielding after each.

    An answer that waits in a queue of ours is in time.
    """
    with store.read() as connection:
        hearing = read_hearing(connection)
        overdue = overdue_downlinks(connection, hearing.as_of)
    with DeviceFaults() as faults:
        for key in overdue:
            with faults.of(key.device), changing_downlink(store, key.device, key.id) as (_, device, entry):
                # A broker that stays away must not keep a downlink open for ever.
                _expire(entry, max(hearing.coverage_of(device).as_of, hearing.as_of - _BROKER_PATIENCE))
            yield


def _expire(entry: Downlink, as_of: int) -> None:
    # The downlink may have been closed or resent before we got its device's lock.
    if entry.expires_at is not None and entry.expires_at <= as_of:
        cause = "the device did not confirm it" if entry.awaits_answer else "no transmission was reported"
        entry.move("expired", f"{cause} in time; it was {entry.state}: {entry.reason}")

"""Finding the devices that are due for a review, which evaluates their conditions without a frame."""

from collections.abc import Collection, Sequence

import sqlalchemy as sa

from server.store.devices import may_have_tag
from server.store.tables import devices


def ids_due_for_review(connection: sa.Connection, now: int) -> list[str]:
    """Return the IDs of the devices that are due, in order."""
    # With ORDER BY, the database would scan all devices in order instead of using the index on `review_at`.
    return sorted(connection.scalars(sa.select(devices.c.id).where(devices.c.review_at <= now)))


def lock_for_review(connection: sa.Connection, device_ids: Collection[str], now: int) -> Sequence[str]:
    """Lock those of the devices that are still due, and return their IDs.

    A device that another transaction has locked is skipped.
    """
    due = sa.select(devices.c.id).where(devices.c.review_at <= now, devices.c.id.in_(device_ids))
    query = due.order_by(devices.c.id).with_for_update(key_share=True, skip_locked=True)
    return connection.scalars(query).all()


def request_review_of_tag(connection: sa.Connection, tag: str) -> None:
    """Make every device with the tag due at once."""
    connection.execute(sa.update(devices).where(may_have_tag(tag)).values(review_at=0))


def request_review_of_stale(connection: sa.Connection) -> None:
    """Make the wired devices that do not answer due at once. A locked one is being evaluated anyway."""
    stale = sa.select(devices.c.id).where(devices.c.stale.is_not(None)).correlate(None)
    unlocked = stale.with_for_update(key_share=True, skip_locked=True)
    connection.execute(sa.update(devices).where(devices.c.id.in_(unlocked)).values(review_at=0))


def request_reviews_planned_after(connection: sa.Connection, time: int) -> None:
    """Make the devices due that are to be reviewed after this time."""
    later = sa.select(devices.c.id).where(devices.c.review_at > time).correlate(None)
    unlocked = later.with_for_update(key_share=True, skip_locked=True)
    connection.execute(sa.update(devices).where(devices.c.id.in_(unlocked)).values(review_at=time))


def has_requested_reviews(connection: sa.Connection) -> bool:
    """Return whether any device still waits for a review that an upgrade or a tag's limits requested."""
    return connection.scalar(sa.select(devices.c.id).where(devices.c.review_at == 0).limit(1)) is not None

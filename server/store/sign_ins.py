"""The table of sign-ins. It holds only the digests of their secrets."""

from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.store.tables import sign_ins

_FIND = sa.select(sign_ins).filter_by(digest=sa.bindparam("digest"))


class Holder(NamedTuple):
    """Whom a sign-in stands for. At most one field is set, and none for the environment's token."""

    user_id: int | None = None
    wall_id: int | None = None
    #: The token's digest.
    token: str | None = None


class StoredSignIn(NamedTuple):
    digest: str
    holder: Holder
    #: Ties it to the environment's token.
    admin_proof: str | None
    #: None if it lasts until it is ended.
    expires_at: int | None
    #: Whether using it makes `expires_at` later.
    slides: bool


def find_sign_in(connection: sa.Connection, digest: str) -> StoredSignIn | None:
    if (row := connection.execute(_FIND, {"digest": digest}).first()) is None:
        return None
    holder = Holder(row.user_id, row.wall_id, row.token)
    return StoredSignIn(digest, holder, row.admin_proof, row.expires_at, row.slides)


def sign_in_digests(connection: sa.Connection) -> set[str]:
    return set(connection.scalars(sa.select(sign_ins.c.digest)))


def insert_sign_in(connection: sa.Connection, new: StoredSignIn, most: int) -> None:
    """Insert the sign-in. Delete the expired ones, and its holder's first to expire beyond `most`."""
    held = sa.select(sign_ins.c.digest).filter_by(**new.holder._asdict())
    surplus = held.order_by(sign_ins.c.expires_at.desc()).offset(most - 1).correlate(None)
    is_expired = sign_ins.c.expires_at <= clock.now()
    connection.execute(sa.delete(sign_ins).where(is_expired | sign_ins.c.digest.in_(surplus)))
    row = new._asdict()
    holder = row.pop("holder")
    connection.execute(sa.insert(sign_ins), row | holder._asdict())


def extend_sign_in(connection: sa.Connection, digest: str, expires_at: int) -> None:
    connection.execute(sa.update(sign_ins).filter_by(digest=digest).values(expires_at=expires_at))


def delete_sign_in(connection: sa.Connection, digest: str) -> None:
    connection.execute(sa.delete(sign_ins).filter_by(digest=digest))


def delete_sign_ins_of(connection: sa.Connection, holder: Holder, keep: str = "") -> None:
    """Delete the holder's sign-ins, except the one with the digest `keep`."""
    connection.execute(sa.delete(sign_ins).filter_by(**holder._asdict()).where(sign_ins.c.digest != keep))

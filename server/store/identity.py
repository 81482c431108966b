"""The store's identity. It is part of the data, so it stays through a failover, a backup and a restore."""

import hashlib
import uuid
from typing import NamedTuple

import sqlalchemy as sa

from server.store.database import Store
from server.store.notes import read_note
from server.store.statements import insert_if_absent
from server.store.tables import notes
from server.store.tokens import list_tokens


class StoreMarks(NamedTuple):
    """What a store can be recognised by."""

    identity: str
    #: The digests of all its tokens, including the revoked ones.
    tokens: frozenset[str]
    #: The names of the spools that release 0.1 fed into it.
    spools: frozenset[str]


def read_identity(connection: sa.Connection) -> str | None:
    identity: str | None = read_note(connection, "store", "identity")
    return identity


def marks_of(store: Store, within_s: float | None = None) -> StoreMarks:
    """Return the store's marks. If it has no identity yet, give it one."""
    return store.look_up(_read_marks, within_s) or store.commit(_create_identity, within_s)


def _read_marks(connection: sa.Connection) -> StoreMarks | None:
    if (identity := read_identity(connection)) is None:
        return None
    parts = connection.scalars(sa.select(notes.c.part).filter_by(key="fed"))
    return StoreMarks(
        identity,
        tokens=frozenset(token.digest for token in list_tokens(connection)),
        spools=frozenset(part.removeprefix("spool ") for part in parts),
    )


def _create_identity(connection: sa.Connection) -> StoreMarks:
    # The first token is random too. With it, a backup from before this moment gets the same identity.
    seed = next((token.digest for token in list_tokens(connection)), uuid.uuid4().hex)
    identity = hashlib.sha256(seed.encode()).hexdigest()[:32]
    insert_if_absent(connection, notes, {"part": "store", "key": "identity", "value": identity})
    marks = _read_marks(connection)
    assert marks
    return marks

"""The table of access tokens. It holds only their digests."""

from collections.abc import Iterable
from typing import NamedTuple

import sqlalchemy as sa

from server.base import clock
from server.model.scopes import Scope
from server.store.documents import load_json
from server.store.prepared import PreparedStatement, select_list
from server.store.tables import tokens

_ACTIVE = tokens.c.revoked_at.is_(None)
_FIND = PreparedStatement(
    f"SELECT {select_list(tokens.c.name, tokens.c.scopes)} FROM tokens "
    "WHERE digest IN ({rows}) AND revoked_at IS NULL",
    tokens.c.digest,
)
_REVOKED = PreparedStatement(
    "SELECT digest, revoked_at FROM tokens WHERE digest IN ({rows}) AND revoked_at IS NOT NULL",
    tokens.c.digest,
)


class StoredToken(NamedTuple):
    name: str
    digest: str
    scopes: list[Scope]
    created_at: int
    revoked_at: int | None


def find_active_token(connection: sa.Connection, digest: str) -> tuple[str, list[Scope]] | None:
    """Return the token's name and scopes, unless it is unknown or revoked."""
    return next(((name, load_json(scopes)) for name, scopes in _FIND.run(connection, [(digest,)])), None)


def revocation_times(connection: sa.Connection, digests: Iterable[str]) -> dict[str | None, int]:
    """Return when each was revoked, for those of the tokens that have been."""
    return {row[0]: row[1] for row in _REVOKED.run(connection, [(digest,) for digest in digests])}


def list_tokens(connection: sa.Connection, *, only_active: bool = False) -> list[StoredToken]:
    query = sa.select(*(tokens.c[name] for name in StoredToken._fields)).order_by(tokens.c.id)
    return [StoredToken(*row) for row in connection.execute(query.where(_ACTIVE) if only_active else query)]


def insert_token(connection: sa.Connection, name: str, digest: str, scopes: list[Scope]) -> None:
    connection.execute(
        sa.insert(tokens).values(name=name, digest=digest, scopes=scopes, created_at=clock.now())
    )


def rename_tokens(connection: sa.Connection, name: str, new_name: str) -> bool:
    """Rename the tokens with this name, also the revoked ones, and return whether there were any."""
    return connection.execute(sa.update(tokens).filter_by(name=name).values(name=new_name)).rowcount > 0


def revoke_token(connection: sa.Connection, name: str) -> bool:
    """Revoke the active token with this name, and return whether there was one."""
    update = sa.update(tokens).where(tokens.c.name == name, _ACTIVE).values(revoked_at=clock.now())
    return connection.execute(update).rowcount > 0

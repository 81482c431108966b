"""The names of users and tokens. The audit trail shows only a name, so it must be clear whose it is."""

import unicodedata
from typing import Annotated

import sqlalchemy as sa
from pydantic import Field

from server.store import audit
from server.store.postgresql import lock_until_commit
from server.store.tokens import list_tokens
from server.store.users import user_by_key

MAX_NAME_LENGTH = 64
Name = Annotated[str, Field(pattern=r"^\w[\w.@ -]*$", max_length=MAX_NAME_LENGTH)]

ENVIRONMENT_TOKEN = "FIELDCODEC_TOKEN"
#: The console shows the environment's token as "the administrator".
_RESERVED = (audit.SERVICE, audit.UNNAMED, ENVIRONMENT_TOKEN, "the administrator")


def key_of(name: str) -> str:
    """Return the form by which names are compared. It ignores letter case and repeated spaces."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def lock_access(connection: sa.Connection) -> None:
    """Make other changes to tokens, users, wall views and sign-ins wait until the transaction ends."""
    lock_until_commit(connection, "tokens")


def non_user_with_name(connection: sa.Connection, name: str) -> str | None:
    """Return who else than a user has or had this name, in words, or None."""
    key = key_of(name)
    if key in map(key_of, _RESERVED):
        return "the service itself"
    return "a token" if any(key_of(token.name) == key for token in list_tokens(connection)) else None


def was_users_name(connection: sa.Connection, name: str) -> bool:
    """Return whether a user has or had this name."""
    return user_by_key(connection, key_of(name), or_removed=True) is not None

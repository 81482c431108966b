"""The names of users and tokens. The audit trail shows only a name, so it must be clear whose it is."""

import re
import unicodedata
from typing import Annotated

import sqlalchemy as sa
from pydantic import AfterValidator, Field

from server.store import audit
from server.store.postgresql import lock_until_commit
from server.store.tokens import list_tokens, rename_tokens
from server.store.users import user_by_key

MAX_NAME_LENGTH = 64
#: What a name may have beside letters and digits, except as its first character.
_PUNCTUATION = " .@'+-"
#: Unicode's joiners, fillers and variation selectors. Many of them count as letters or accents.
_INVISIBLE = re.compile(
    r"[\u034f\u115f\u1160\u17b4\u17b5\u180b-\u180f\u200b-\u200f\u3164\ufe00-\ufe0f\ufeff\uffa0"
    r"\U000e0100-\U000e01ef]"
)

#: The token that the first start creates has the first of these names, until a user wants that.
FIRST_TOKEN, FIRST_TOKEN_OTHERWISE = "admin", "first-admin"
ENVIRONMENT_TOKEN = "FIELDCODEC_TOKEN"
_ENVIRONMENT_TOKEN_IN_CONSOLE = "the administrator"
_RESERVED = (audit.SERVICE, audit.UNNAMED, ENVIRONMENT_TOKEN, _ENVIRONMENT_TOKEN_IN_CONSOLE)


def key_of(name: str) -> str:
    """Return the form by which names are compared, without case, repeated spaces and invisible characters."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", name)).casefold().split())


def _check_visible(name: str) -> str:
    if not key_of(name):
        raise ValueError("must have a character that can be seen")
    return name


Name = Annotated[
    str,
    Field(pattern=rf"^\w[\w{_PUNCTUATION}]*$", max_length=MAX_NAME_LENGTH),
    AfterValidator(_check_visible),
]


def name_from(text: str) -> str:
    """Return a valid name that is close to the text. An underscore replaces what a name cannot have."""
    plain = " ".join(unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).split())
    # Python's \w leaves out marks, with which many scripts write their vowels.
    name = "".join(
        character if character in _PUNCTUATION or unicodedata.category(character)[0] in "LMN" else "_"
        for character in plain
    )
    return re.sub(r"^\W", "_", name)[:MAX_NAME_LENGTH].strip() or "_"


def actors_named(connection: sa.Connection, typed: str) -> set[str]:
    """Return the names in the audit trail that someone may mean by this one."""
    if key_of(typed) == _ENVIRONMENT_TOKEN_IN_CONSOLE:
        return {typed, ENVIRONMENT_TOKEN}
    user = user_by_key(connection, key_of(typed), or_removed=True)
    return {typed, user.name if user else typed}


def lock_access(connection: sa.Connection) -> None:
    """Make other changes to tokens, users, wall views and sign-ins wait until the transaction ends."""
    lock_until_commit(connection, "tokens")


def non_user_with_name(connection: sa.Connection, name: str) -> str | None:
    """Return who else than a user has or had this name, in words, or None."""
    key = key_of(name)
    if key in map(key_of, _RESERVED):
        return "the service itself"
    return "a token" if any(key_of(token.name) == key for token in list_tokens(connection)) else None


def rename_first_token(connection: sa.Connection, by: str) -> None:
    """Free the first token's name for a user, unless its other name has been used too."""
    if was_ever_used(connection, FIRST_TOKEN_OTHERWISE):
        return
    if rename_tokens(connection, FIRST_TOKEN, FIRST_TOKEN_OTHERWISE):
        details = {"name": {"from": FIRST_TOKEN, "to": FIRST_TOKEN_OTHERWISE}}
        audit.record(connection, by, "token.rename", None, details)


def was_ever_used(connection: sa.Connection, name: str) -> bool:
    """Return whether a user, a token or the service has or had this name."""
    return was_users_name(connection, name) or non_user_with_name(connection, name) is not None


def was_users_name(connection: sa.Connection, name: str) -> bool:
    """Return whether a user has or had this name."""
    return user_by_key(connection, key_of(name), or_removed=True) is not None

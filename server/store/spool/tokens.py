"""A copy of the active tokens' digests, for checking a token while the store is unavailable."""

import json
from typing import Any

from server.store.spool.file import SpoolFile

#: A token's name and scopes, by its digest.
TokenCopy = dict[str, tuple[str, list[Any]]]


def read_copy(file: SpoolFile) -> TokenCopy | None:
    """Return the copy, or None if none has ever been made."""
    rows = file.run("SELECT * FROM tokens")
    if not rows and not file.note("has tokens"):
        return None
    return {digest: (name, json.loads(scopes)) for digest, name, scopes in rows}


def replace_copy(file: SpoolFile, active: TokenCopy) -> None:
    if active != read_copy(file):
        with file.transaction() as connection:
            connection.execute("DELETE FROM tokens")
            rows = [(digest, name, json.dumps(scopes)) for digest, (name, scopes) in active.items()]
            connection.executemany("INSERT INTO tokens VALUES (?, ?, ?)", rows)
            connection.execute("REPLACE INTO notes VALUES ('has tokens', 1)")

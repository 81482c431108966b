"""What a transaction keeps in memory, so that many frames need only a few statements.

Writes that it holds back are made before any statement through SQLAlchemy, so other code need not know.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

import sqlalchemy as sa

from server.store.tables import metadata

Writer = Callable[[sa.Connection, list[Any]], object]
Whole = TypeVar("Whole")
_KEY = "transaction"
_ORDER = {table: place for place, table in enumerate(metadata.sorted_tables)}


class Transaction:
    def __init__(self, connection: sa.Connection) -> None:
        self._connection = connection
        self._info = connection.info
        self._held: dict[tuple[sa.Table, Writer], list[Any]] = {}
        #: Called once it is on disk.
        self.followers: list[Callable[[], None]] = []
        #: What has been read from each table. A statement that changes the table empties it.
        self.known: dict[sa.Table, dict[Any, Any]] = defaultdict(dict)

    def __enter__(self) -> "Transaction":
        self._info[_KEY] = self
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._info.pop(_KEY, None)
        if kind is not None:
            for key in [key for key in self._info if isinstance(key, sa.Table)]:
                del self._info[key]

    def hold_back(self, table: sa.Table, write: Writer, item: Any) -> None:
        """Each writer gets its items in order."""
        self._held.setdefault((table, write), []).append(item)

    def write_out(self) -> None:
        held, self._held = self._held, {}
        for table, write in sorted(held, key=lambda pair: _ORDER[pair[0]]):
            write(self._connection, held[table, write])


def transaction_of(connection: sa.Connection) -> Transaction:
    transaction: Transaction = connection.info[_KEY]
    return transaction


def known_of(connection: sa.Connection, table: sa.Table) -> dict[Any, Any]:
    """Outside of a transaction, nothing is kept."""
    return transaction.known[table] if (transaction := connection.info.get(_KEY)) else {}


def read_once(
    connection: sa.Connection, table: sa.Table, read: Callable[[sa.Connection], Whole], key: str | None = None
) -> Whole:
    """All of a small table, or its part for `key`, for as long as the transaction does not change it."""
    if key not in (known := known_of(connection, table)):
        known[key] = read(connection)
    whole: Whole = known[key]
    return whole


def lasting(connection: sa.Connection, table: sa.Table) -> dict[Any, Any]:
    """For rows that never change. It is kept with the connection, until a transaction is rolled back."""
    kept: dict[Any, Any] = connection.info.setdefault(table, {})
    return kept


def after_commit(connection: sa.Connection, follower: Callable[[], None]) -> None:
    transaction_of(connection).followers.append(follower)


def before_statement(conn: sa.Connection, context: Any, **_: Any) -> None:
    if transaction := conn.info.get(_KEY):
        transaction.write_out()
        if context and context.is_crud:
            transaction.known.pop(context.compiled.statement.table, None)

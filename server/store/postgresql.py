"""A store in PostgreSQL, which several replicas can share."""

import hashlib
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from integrations.extras import require

#: PostgreSQL ends the session of a process that holds a lock and has been idle for this long.
IDLE_TIMEOUT_S = 10
#: The size of the pool for writing, and of the one for reading.
CONNECTIONS = 8
_READ_ONLY_TRANSACTION = "25006"
_HOLD_ALL_TEXT = ("UTF8", "SQL_ASCII")

#: The timeouts detect a server that has vanished without closing the connection. The URL can override all.
_CONNECT = {
    "application_name": "fieldcodec",
    "client_encoding": "UTF8",
    "connect_timeout": "2",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": f"{IDLE_TIMEOUT_S * 1000}",
}


def postgresql_engine(address: sa.URL, wait_s: float, **options: Any) -> sa.Engine:
    require("psycopg", "postgresql")

    def configure(connection: Any, _: object) -> None:
        connection.execute(f"SET lock_timeout = {int(wait_s * 1000)}")
        connection.execute(f"SET idle_in_transaction_session_timeout = {IDLE_TIMEOUT_S * 1000}")
        # A plan that was prepared while a table was small would keep scanning the whole table.
        connection.execute("SET enable_seqscan = off; SET jit = off")
        connection.prepared_max = 300
        if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
            connection.execute("SET synchronous_commit = on")
        if connection.info.parameter_status("server_encoding") not in _HOLD_ALL_TEXT:
            _replace_missing_characters(connection, options["json_serializer"])
        connection.commit()

    engine = sa.create_engine(
        _with_defaults(address),
        isolation_level="READ COMMITTED",
        pool_size=CONNECTIONS,
        pool_use_lifo=True,
        # A webhook is not sent again, so it must not fail on a connection from before a restart.
        pool_pre_ping=True,
        **{"max_overflow": 0} | options,
    )
    sa.event.listen(engine, "connect", configure)
    sa.event.listen(engine, "handle_error", _reconnect_if_read_only)
    return engine


def plain_engine(address: sa.URL) -> sa.Engine:
    """Return an engine that leaves nothing behind in a session, which a pooler may pass to other clients."""
    require("psycopg", "postgresql")
    return sa.create_engine(
        _with_defaults(address),
        isolation_level="AUTOCOMMIT",
        poolclass=sa.NullPool,
        use_native_hstore=False,
        connect_args={"prepare_threshold": None, "autocommit": True},
    )


def _with_defaults(address: sa.URL) -> sa.URL:
    return address.set(drivername="postgresql+psycopg", query=_CONNECT | dict(address.query))


def _replace_missing_characters(connection: Any, to_json: Callable[[Any], str]) -> None:
    """Send `?` for each character that the database's encoding lacks, or a name could cost an uplink."""
    from psycopg.types.json import set_json_dumps
    from psycopg.types.string import StrDumperUnknown

    # The driver knows Python's name only for the client's encoding. This ends with the transaction.
    connection.execute("SELECT set_config('client_encoding', current_setting('server_encoding'), true)")
    encoding = connection.info.encoding

    def storable(text: str) -> str:
        return text.encode(encoding, "replace").decode(encoding)

    class StorableText(StrDumperUnknown):
        def dump(self, obj: str) -> Any:
            return super().dump(storable(obj))

    connection.adapters.register_dumper(str, StorableText)
    set_json_dumps(lambda value: storable(to_json(value)), connection)


def _reconnect_if_read_only(context: sa.engine.ExceptionContext) -> None:
    """Drop the pool's sessions.

    They stay read-only after a setting is corrected, or the address has moved.
    """
    if getattr(context.original_exception, "sqlstate", None) == _READ_ONLY_TRANSACTION:
        context.is_disconnect = True


def lock_key(name: str) -> int:
    """Return the number of the advisory lock with this name."""
    return int.from_bytes(hashlib.sha256(f"fieldcodec {name}".encode()).digest()[:8], signed=True)


def lock_keys(name: str) -> tuple[sa.ColumnElement[int], sa.ColumnElement[int]]:
    """Return the two advisory locks of a name. The first is taken as shared, and then the second alone.

    Advisory locks belong to a database, which may have stores in several schemas. So the second number
    depends on the store's tables. Release 0.1.0 takes only the first, and takes it alone. Sharing that one
    keeps such a replica out during an upgrade, and does not hinder another store.
    """
    key = sa.literal(lock_key(name), sa.BigInteger)
    return key, key.bitwise_xor(sa.literal_column("'devices'::regclass::oid::bigint"))


def try_lock_until_commit(connection: sa.Connection, name: str) -> bool:
    """Take a lock that release 0.1.0 does not have, unless another transaction holds it."""
    if connection.dialect.name != "postgresql":
        return True
    return bool(connection.scalar(sa.select(sa.func.pg_try_advisory_xact_lock(lock_keys(name)[1]))))


def lock_until_commit(connection: sa.Connection, name: str) -> None:
    """Take a named lock until the transaction ends. On SQLite, the write lock already does this."""
    if connection.dialect.name == "postgresql":
        shared, own = lock_keys(name)
        connection.execute(
            sa.select(sa.func.pg_advisory_xact_lock_shared(shared), sa.func.pg_advisory_xact_lock(own))
        )

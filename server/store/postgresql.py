"""A store in PostgreSQL, which several replicas can share."""

import hashlib
from typing import Any

import sqlalchemy as sa

from integrations.extras import require

#: PostgreSQL ends the session of a process that holds a lock and has said nothing for this long.
SILENCE_S = 10
#: For writing, and as many again for reading.
CONNECTIONS = 8

#: A URL's own parameters come first. These notice a server that has vanished without a reset.
_CONNECT = {
    "application_name": "fieldcodec",
    "connect_timeout": "2",
    "keepalives_idle": "5",
    "keepalives_interval": "2",
    "tcp_user_timeout": f"{SILENCE_S * 1000}",
}


def postgresql_engine(address: sa.URL, wait_s: float, **options: Any) -> sa.Engine:
    require("psycopg", "postgresql")

    def configure(connection: Any, _: object) -> None:
        connection.execute(f"SET lock_timeout = {int(wait_s * 1000)}")
        connection.execute(f"SET idle_in_transaction_session_timeout = {SILENCE_S * 1000}")
        # A plan that was prepared while a table was small would go on reading all of it.
        connection.execute("SET enable_seqscan = off; SET jit = off")
        connection.prepared_max = 300
        if connection.execute("SHOW synchronous_commit").fetchone() == ("off",):
            connection.execute("SET synchronous_commit = on")
        connection.commit()

    engine = sa.create_engine(
        address.set(drivername="postgresql+psycopg", query=_CONNECT | dict(address.query)),
        isolation_level="READ COMMITTED",
        pool_size=CONNECTIONS,
        pool_use_lifo=True,
        # A webhook comes only once, so it must not meet a connection from before a restart.
        pool_pre_ping=True,
        **{"max_overflow": 0} | options,
    )
    sa.event.listen(engine, "connect", configure)
    return engine


def lock_key(name: str) -> int:
    """The number of an advisory lock."""
    return int.from_bytes(hashlib.sha256(f"fieldcodec {name}".encode()).digest()[:8], signed=True)


def lock_until_commit(connection: sa.Connection, name: str) -> None:
    """Keep other transactions that call this with the same name waiting. SQLite's writers always wait."""
    if connection.dialect.name == "postgresql":
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_key(name))))

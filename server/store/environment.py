"""Finding out, without changing it, whether a database can be the store. Each problem names its cure."""

import os
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from server.base.errors import Conflict, StoreUnavailable
from server.store.migrate import REVISIONS, VERSION_TABLE, checked_revision
from server.store.postgresql import plain_engine
from server.store.tables import metadata

#: The device search needs the trigram tokenizer, which came with this version.
MIN_SQLITE = (3, 34)
#: Claims need `idle_session_timeout`, which came with this version.
MIN_POSTGRESQL = 14
#: No frame can be stored without reading these tables and adding to them.
_FRAME_TABLES = {"devices", "events", "notes"}
_MAX_NAMED = 4
_WRITABLE_CURE = "give the service's user the right to write there, on a file system that is not read-only"

_SETTINGS = sa.text("""
SELECT quote_ident(current_user) AS role, quote_ident(current_database()) AS database,
    quote_ident(current_schema()) AS schema, has_schema_privilege(current_schema(), 'CREATE') AS may_create,
    current_setting('server_encoding') AS encoding, current_setting('server_version_num')::int AS version,
    pg_is_in_recovery() AS is_standby, current_setting('transaction_read_only')::bool AS is_read_only""")
#: The role's rights on the tables with these names, and on the sequences that number their rows.
_RIGHTS = sa.text("""
SELECT relname AS name, relnamespace::regnamespace::text AS schema,
    pg_has_role(relowner, 'USAGE') AS is_owner,
    has_table_privilege(t.oid, 'SELECT') AS may_read, has_table_privilege(t.oid, 'INSERT') AS may_insert,
    has_table_privilege(t.oid, 'UPDATE') AND has_table_privilege(t.oid, 'DELETE') AS may_change,
    NOT EXISTS (
        SELECT FROM pg_depend JOIN pg_sequence ON seqrelid = objid
        WHERE refobjid = t.oid AND NOT has_sequence_privilege(seqrelid, 'USAGE, UPDATE')) AS may_number
FROM pg_class t WHERE t.oid IN (SELECT to_regclass(name) FROM unnest(CAST(:names AS text[])) AS name)""")


@dataclass
class Problems:
    """What is wrong with a database."""

    #: The service does not start with these.
    refusals: list[str] = field(default_factory=list)
    #: An existing store keeps frames despite these, or the spool does. Refusing to start would lose them.
    warnings: list[str] = field(default_factory=list)
    #: The store has yet to be created or migrated, so the refusals stop every command. Unknown for SQLite.
    needs_migration: bool = False


def find_problems(address: sa.URL) -> Problems:
    """Examine the database. Raise Conflict if not even a command that only reads could use it."""
    if address.get_backend_name() == "sqlite":
        _check_sqlite_library()
        return Problems(list(_unwritable(Path(address.database or "").resolve())))
    with reading_unchanged(address) as connection:
        problems = _postgresql_problems(connection)
        if _shares_sessions(connection):
            problems.refusals.append(
                "a pooler in transaction or statement mode is between the service and PostgreSQL, so locks "
                "would not hold; connect to PostgreSQL directly, or set pool_mode = session in PgBouncer"
            )
        return problems


@contextmanager
def reading_unchanged(address: sa.URL) -> Iterator[sa.Connection]:
    """Yield a connection for queries to a database that is neither created nor migrated for it."""
    if address.get_backend_name() == "sqlite":
        path = Path(address.database or "").resolve()
        # Even a reader would create the log's files and leave them. Without a log, the file has everything.
        mode = "mode=ro" if Path(f"{path}-wal").exists() else "immutable=1"
        uri = f"{path.as_uri()}?{mode}"
        engine = sa.create_engine(
            "sqlite://", creator=lambda: sqlite3.connect(uri, uri=True), poolclass=sa.NullPool
        )
    else:
        engine = plain_engine(address)
    with raising_store_unavailable(), engine.connect() as connection:
        yield connection


@contextmanager
def raising_store_unavailable() -> Iterator[None]:
    """Turn the database's errors into StoreUnavailable, except those that show a bug of ours."""
    try:
        yield
    except (sa.exc.IntegrityError, sa.exc.DataError):
        raise  # This is a bug of ours, so trying again would not help.
    except sa.exc.DBAPIError as error:
        cause = str(error.orig).partition("\n")[0]
        public = f"the store is unavailable ({_kind_of(error.orig)})"
        raise StoreUnavailable(f"the store is unavailable ({cause})", public) from error
    except sa.exc.TimeoutError as error:
        raise StoreUnavailable("the store is busy") from error


def _kind_of(error: BaseException | None) -> str:
    """Return the cause of a driver's error without PostgreSQL's text, which names hosts and roles."""
    if isinstance(error, sqlite3.Error):
        return str(error)
    if code := getattr(error, "sqlstate", None):
        return f"PostgreSQL's error {code}, {type(error).__name__}"
    return "the connection to the database has failed"


def _check_sqlite_library() -> None:
    cure = "use a Python that comes with a newer SQLite, such as the container image's, or use PostgreSQL"
    if sqlite3.sqlite_version_info < MIN_SQLITE:
        needed = ".".join(map(str, MIN_SQLITE))
        raise Conflict(f"Python has SQLite {sqlite3.sqlite_version}, but {needed} or later is needed; {cure}")
    with closing(sqlite3.connect(":memory:")) as connection:
        try:
            connection.execute("CREATE VIRTUAL TABLE trial USING fts5(text, tokenize = 'trigram')")
        except sqlite3.OperationalError:
            raise Conflict(
                f"Python's SQLite was built without FTS5, which the search needs; {cure}"
            ) from None


def _unwritable(path: Path) -> Iterator[str]:
    """Yield a problem for the store's folder and for each of its files, if this user cannot write there."""
    folder = next(folder for folder in path.parents if os.path.exists(folder))  # noqa: PTH110
    if not folder.is_dir():
        yield f"cannot make the folder {path.parent}, because {folder} is a file; choose another place"
    elif not os.access(folder, os.W_OK | os.X_OK):
        yield f"the folder {folder} is read-only, but SQLite must create files in it; {_WRITABLE_CURE}"
    for file in (f"{path}{suffix}" for suffix in ("", "-wal", "-shm")):
        if os.access(file, os.F_OK) and not os.access(file, os.R_OK | os.W_OK):
            yield f"the file {file} is read-only; {_WRITABLE_CURE}"


def _postgresql_problems(connection: sa.Connection) -> Problems:
    found = connection.execute(_SETTINGS).one()
    if found.schema is None:
        raise Conflict(
            f"the search_path of the role {found.role} names no schema that exists and that it may use; "
            f"run CREATE SCHEMA name AUTHORIZATION {found.role}, "
            f"or GRANT USAGE ON SCHEMA name TO {found.role}"
        )
    tables = connection.execute(_RIGHTS, {"names": [VERSION_TABLE, *metadata.tables]}).all()
    if any(table.name == VERSION_TABLE and not table.may_read for table in tables):
        raise Conflict(
            f"{_lacking_rights(found.role, tables)}. If these tables are another program's, give fieldcodec "
            "a database or a schema of its own instead"
        )
    revision = checked_revision(connection)
    problems = Problems(needs_migration=revision != REVISIONS[-1])
    unless_in_use = problems.warnings if revision else problems.refusals

    if found.version < MIN_POSTGRESQL * 10_000:
        problems.refusals.append(
            f"the server is PostgreSQL {found.version // 10_000}; upgrade it to {MIN_POSTGRESQL} or later"
        )
    if found.encoding != "UTF8":
        moving = ", and move the store there with `fieldcodec copy`" if revision else ""
        unless_in_use.append(
            f"the database's encoding is {found.encoding}, which cannot hold or search all text; make a new "
            f"one with CREATE DATABASE name ENCODING 'UTF8' LOCALE 'C' TEMPLATE template0{moving}"
        )
    if found.is_standby:
        unless_in_use.append("the server is a read-only standby; connect to the primary, or promote this one")
    elif found.is_read_only:
        unless_in_use.append(
            f"the database is read-only; set default_transaction_read_only = off for the database "
            f"{found.database} and the role {found.role}"
        )

    if problems.needs_migration:
        problems.refusals += _migration_problems(found, tables)
    elif not all(map(_has_all_rights, tables)):
        needed = [table for table in tables if table.name in _FRAME_TABLES]
        stores_frames = all(table.may_read and table.may_insert and table.may_number for table in needed)
        (problems.warnings if stores_frames else problems.refusals).append(
            _lacking_rights(found.role, tables)
        )
    return problems


def _migration_problems(found: Any, tables: Sequence[Any]) -> Iterator[str]:
    if not found.may_create:
        yield (
            f"the role {found.role} may not create the store's tables; "
            f"run GRANT CREATE ON SCHEMA {found.schema} TO {found.role}"
        )
    if foreign := [table.name for table in tables if not table.is_owner]:
        yield (
            f"the store must be migrated, but the role {found.role} does not own {_some_of(foreign)}; "
            "start this release once as their owner, and then grant the rights on any new tables"
        )


def _has_all_rights(table: Any) -> bool:
    """Return whether the role may do all that the service does with this row of `_RIGHTS`."""
    may_write = table.may_insert and table.may_change and table.may_number
    return bool(table.may_read and (may_write or table.name == VERSION_TABLE))


def _lacking_rights(role: str, tables: Sequence[Any]) -> str:
    lacking = [table for table in tables if not _has_all_rights(table)]
    where = f"IN SCHEMA {lacking[0].schema} TO {role}"
    return (
        f"the role {role} lacks rights on {_some_of([table.name for table in lacking])}; run GRANT SELECT, "
        f"INSERT, UPDATE, DELETE ON ALL TABLES {where}; GRANT ALL ON ALL SEQUENCES {where}"
    )


def _some_of(tables: list[str]) -> str:
    more = f" and {len(tables) - _MAX_NAMED} more" if len(tables) > _MAX_NAMED else ""
    return f"the table{'s' if len(tables) > 1 else ''} {', '.join(sorted(tables)[:_MAX_NAMED])}{more}"


def _shares_sessions(connection: sa.Connection) -> bool:
    """Return whether a pooler moves clients between the server's sessions."""
    session = sa.select(sa.func.pg_backend_pid())
    driver: Any = connection.connection.dbapi_connection
    if connection.scalar(session) == driver.info.backend_pid:  # A pooler announces a number of its own.
        return False
    with connection.engine.connect() as other:
        # Each asks twice in a row, so that a pooler cannot keep them apart by chance as it takes turns.
        seen = [client.scalar(session) for client in (connection, connection, other, other) * 2]
    first, second = seen[0], seen[2]
    return first == second or seen != [first, first, second, second] * 2

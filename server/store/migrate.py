"""Bringing a database to this release's schema."""

import re
from pathlib import Path

import sqlalchemy as sa

from server.base.errors import Conflict
from server.store.postgresql import lock_key
from server.store.tables import metadata

_MIGRATIONS = Path(__file__).with_name("migrations")
#: Oldest first. Read from the files' names, so that a current store opens without importing Alembic.
REVISIONS = sorted(path.name.partition("_")[0] for path in _MIGRATIONS.glob("versions/[0-9]*.py"))
VERSION_TABLE = "alembic_version"
#: Every release has these. Other programs use Alembic too, and some number their revisions as we do.
_FIRST_TABLES = {"devices", "events", "joins", "channel_reports", "tokens"}
_OWN_PLACE = "give fieldcodec a database of its own, or on PostgreSQL a schema of its own"


def migrate(connection: sa.Connection) -> None:
    """Run the missing migrations. A newer or foreign database raises Conflict, and is left unchanged."""
    revision = checked_revision(connection)
    is_sqlite = connection.dialect.name == "sqlite"
    if is_sqlite:
        connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    if revision == REVISIONS[-1]:
        return

    from alembic import command
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
    # Processes that start together take turns. The later ones find nothing left to do.
    if is_sqlite:
        connection.exec_driver_sql("BEGIN IMMEDIATE")
    else:
        connection.exec_driver_sql("SET LOCAL lock_timeout = 0")
        # This lock covers the whole database, because the store's own locks need its tables.
        connection.execute(sa.select(sa.func.pg_advisory_xact_lock(lock_key("migration"))))
    checked_revision(connection)
    try:
        command.upgrade(config, "head")
    except sa.exc.DBAPIError as error:
        # Unlike an outage, a name that is taken or a missing right does not pass by itself.
        is_sqlite_refusal = getattr(error.orig, "sqlite_errorname", None) == "SQLITE_ERROR"
        if not (is_sqlite_refusal or isinstance(error, sa.exc.ProgrammingError)):
            raise
        cause = str(error.orig).partition("\n")[0]
        raise Conflict(f"the store cannot be migrated ({cause}), and is unchanged; {_OWN_PLACE}") from error
    connection.commit()


def checked_revision(connection: sa.Connection) -> str | None:
    """Return the database's revision, or None if it has none yet.

    Raise Conflict if it is newer or foreign.
    """
    inspector = sa.inspect(connection)
    names = {*inspector.get_table_names(), *inspector.get_view_names()}
    revision: str | None = None
    if names >= {VERSION_TABLE, *_FIRST_TABLES}:
        revision = connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
    if not (revision and re.fullmatch(r"\d{4}", revision)):
        if taken := sorted(names & {VERSION_TABLE, *metadata.tables}):
            raise Conflict(
                f"the database is not a fieldcodec store, yet has a table named {taken[0]}, which is "
                f"probably another program's; {_OWN_PLACE}"
            )
    elif revision not in REVISIONS:
        raise Conflict(
            f"the database has schema {revision}, from a newer release than this one "
            f"(schema {REVISIONS[-1]}); it was left untouched. Upgrade fieldcodec"
        )
    return revision

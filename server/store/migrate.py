"""Bringing a database to this release's schema."""

from pathlib import Path

import sqlalchemy as sa

from server.base.errors import Conflict
from server.store.postgresql import lock_until_commit
from server.store.tables import metadata

_MIGRATIONS = Path(__file__).with_name("migrations")
#: Oldest first. Read from the files' names, so that a current store opens without importing Alembic.
REVISIONS = sorted(path.name.partition("_")[0] for path in _MIGRATIONS.glob("versions/[0-9]*.py"))


def migrate(connection: sa.Connection) -> None:
    """Run the missing migrations. A newer or foreign database raises Conflict, and is left unchanged."""
    revision = _checked_revision(connection)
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
    connection.exec_driver_sql("BEGIN IMMEDIATE" if is_sqlite else "SET LOCAL lock_timeout = 0")
    lock_until_commit(connection, "migration")
    _checked_revision(connection)
    command.upgrade(config, "head")
    connection.commit()


def _checked_revision(connection: sa.Connection) -> str | None:
    """Return the database's revision, or None if it has none yet."""
    tables = set(sa.inspect(connection).get_table_names())
    revision: str | None = None
    if "alembic_version" in tables:
        revision = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
    if revision is None:
        if taken := sorted(tables & set(metadata.tables)):
            raise Conflict(f"the database is not a fieldcodec store, yet has a table named {taken[0]}")
    elif revision not in REVISIONS:
        raise Conflict(
            f"the database has schema {revision}, from a newer release than this one "
            f"(schema {REVISIONS[-1]}); it was left untouched. Upgrade fieldcodec"
        )
    return revision

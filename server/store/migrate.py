"""Bring a database to this release's schema, or refuse it untouched."""

from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from server.errors import Conflict
from server.store.tables import metadata


def migrate(connection: sa.Connection) -> None:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(Path(__file__).with_name("migrations")).replace("%", "%%"))
    scripts = ScriptDirectory.from_config(config)

    revision = _checked_revision(connection, scripts)
    connection.exec_driver_sql("PRAGMA journal_mode = WAL")
    if revision == scripts.get_current_head():
        return
    # Processes that start together take turns; those that come second find nothing left to do.
    connection.exec_driver_sql("BEGIN IMMEDIATE")
    _checked_revision(connection, scripts)
    command.upgrade(config, "head")
    connection.commit()


def _checked_revision(connection: sa.Connection, scripts: ScriptDirectory) -> str | None:
    tables = set(sa.inspect(connection).get_table_names())
    revision = MigrationContext.configure(connection).get_current_revision()
    if revision is None:
        if taken := sorted(tables & set(metadata.tables)):
            raise Conflict(f"the database is not a fieldcodec store, yet has a table named {taken[0]}")
    elif revision not in {script.revision for script in scripts.walk_revisions()}:
        raise Conflict(
            f"the database has schema {revision}, from a newer release than this one "
            f"(schema {scripts.get_current_head()}); it was left untouched. Upgrade fieldcodec"
        )
    return revision

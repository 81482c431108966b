"""The migration that copies SQLite's table of conditions keeps its counter and its indexes."""

import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy as sa
from alembic import command
from alembic.config import Config

import server.store
from server.store import Store


def test_the_id_of_a_deleted_condition_is_not_given_out_again(tmp_path):
    path = tmp_path / "old.db"
    with sa.create_engine(f"sqlite:///{path}", poolclass=sa.NullPool).begin() as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(Path(server.store.__file__).with_name("migrations")))
        command.upgrade(config, "0011")
        connection.exec_driver_sql("INSERT INTO sqlite_sequence VALUES ('conditions', 41)")
    Store(f"sqlite:///{path}").close()
    with closing(sqlite3.connect(path)) as store:
        columns = "key, kind, severity, message, raised_at"
        added = store.execute(f"INSERT INTO conditions ({columns}) VALUES ('a', 'system', 'alarm', 'a', 1)")
        is_partial = {row[1]: row[4] for row in store.execute("PRAGMA index_list(conditions)")}
    assert (added.lastrowid, is_partial["conditions_active"], is_partial["conditions_by_device"]) == (
        42,
        1,
        0,
    )

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from server.downlinks.entries import Entry
from server.errors import Refusal
from server.events import Event
from server.store import Store, tables
from tests.support.process import run


def test_the_migrations_build_the_declared_tables(service):
    with service.store.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), tables.metadata) == []


@pytest.mark.parametrize(("record", "table"), [(Event, tables.events), (Entry, tables.downlinks)])
def test_records_follow_their_tables_column_order(record, table):
    assert [field.name for field in fields(record)] == table.columns.keys()


def test_every_commit_waits_for_the_disk(service):
    full = 2
    with service.store.write() as connection:
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == full


def test_processes_that_start_together_migrate_once(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        results = list(
            pool.map(lambda n: run("token", "create", n, "--scope", "read", "--data", tmp_path), "abcd")
        )
    assert [result.returncode for result in results] == [0] * 4, results


def test_a_database_from_a_newer_release_is_refused_untouched(tmp_path):
    path = tmp_path / "fieldcodec.db"
    Store(f"sqlite:///{path}").close()
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        database.execute("UPDATE alembic_version SET version_num = '9999'")
    before = path.read_bytes()

    result = run("serve", "--port", 0, "--data", tmp_path)
    assert result.returncode == 1
    assert "newer release" in result.stderr
    assert path.read_bytes() == before


def test_another_programs_file_is_refused_untouched(tmp_path):
    notes, foreign = tmp_path / "notes.txt", tmp_path / "foreign.db"
    notes.write_text("Not a database. " * 100)
    with closing(sqlite3.connect(foreign)) as database:
        database.execute("CREATE TABLE devices (x)")

    for path, fault in [(notes, "not a database"), (foreign, "not a fieldcodec store")]:
        before = path.read_bytes()
        with pytest.raises(Refusal, match=fault):
            Store(f"sqlite:///{path}")
        assert path.read_bytes() == before

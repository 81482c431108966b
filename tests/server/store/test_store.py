import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import fields

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from server.base.errors import Refusal
from server.config import Config
from server.model.downlink import Downlink
from server.model.event import Event
from server.store import Store, tables
from tests.support.bodies import chirpstack_up
from tests.support.ports import free_port
from tests.support.process import run
from tests.support.waiting import until


def test_the_migrations_build_the_declared_tables(service):
    with service.store.read() as connection:
        # The trigram index is specific to each database.
        options = {"include_name": lambda name, *_: not (name or "").startswith("standings_text")}
        assert compare_metadata(MigrationContext.configure(connection, opts=options), tables.metadata) == []


@pytest.mark.parametrize(("record", "table"), [(Event, tables.events), (Downlink, tables.downlinks)])
def test_records_follow_their_tables_column_order(record, table):
    assert [field.name for field in fields(record) if field.name != "damage"] == [
        name.replace("place", "sequence_key")
        for name in list(table.columns.keys())
        if name not in ("pattern", "packed", "dictionary", "checksum")
    ]


def test_every_commit_waits_for_the_disk(service):
    asked, full = ("PRAGMA synchronous", 2) if service.store.is_sqlite else ("SHOW synchronous_commit", "on")
    with service.store.write() as connection:
        assert connection.exec_driver_sql(asked).scalar() == full


def test_commits_wait_for_the_disk_even_if_the_database_is_set_not_to(postgresql, postgresql_url):
    postgresql.run(f"ALTER DATABASE {postgresql_url.rpartition('/')[2]} SET synchronous_commit = off")
    with (
        closing(Store(postgresql_url.replace("postgresql:", "postgres:"))) as store,
        store.write() as connection,
    ):
        assert connection.exec_driver_sql("SHOW synchronous_commit").scalar() == "on"


def test_a_claim_has_one_holder_until_it_is_released_or_the_holder_ends(service):
    claims = service.store.claims
    with closing(Store(service.config.database_url)) as other:
        assert [other.claims.hold("a"), other.claims.hold("a"), other.claims.hold("b")] == [True] * 3
        assert [claims.hold("a"), claims.hold("b"), claims.hold("c")] == [False, False, True]
        other.claims.release("a")
        assert [claims.hold("a"), claims.hold("b"), other.claims.hold("a")] == [True, False, False]
    until(lambda: claims.hold("b"))


def test_a_password_is_never_shown():
    for password in ("s3cret", "s3@cret"):
        result = run(
            "serve", "--port", 0, "--database", f"postgresql://me:{password}@127.0.0.1:{free_port()}/x"
        )
        assert result.returncode == 1
        assert "cret" not in result.stdout + result.stderr


def test_text_with_a_nul_can_be_stored(api):
    body = chirpstack_up("080063")
    body["deviceInfo"]["deviceName"] = "bay\0one"
    assert api.chirpstack(body)["outcome"] == "stored"
    assert api.get("/v1/fleet", params={"q": "y\0o"})["total"] == 0
    api.call("DELETE", "/v1/tokens/a%00b", status=404)


def test_processes_that_start_together_migrate_once(store_settings):
    store = ("--database", Config(**store_settings).database_url)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda n: run("token", "create", n, "--scope", "read", *store), "abcd"))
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

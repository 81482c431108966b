"""What the start and `fieldcodec check` say of a database that is unfit, and that their cure works."""

import os
import re
import shutil
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path

import psycopg
import pytest
from click.testing import CliRunner

from server.base.errors import Conflict
from server.cli import main
from server.config import Config
from server.service import Service
from server.store import Store, database
from server.store.environment import MIN_SQLITE
from tests.support.api import ADMIN, Api
from tests.support.bodies import chirpstack_up
from tests.support.description import ROOT
from tests.support.pgbouncer import pgbouncer
from tests.support.ports import free_port
from tests.support.postgresql import PostgreSql
from tests.support.process import FIELDCODEC, run
from tests.support.programs import find_program
from tests.support.released import FIXTURES, as_released_in
from tests.support.waiting import until

UPLINK = chirpstack_up("080063")
TABLES = "SELECT tablename FROM pg_tables WHERE schemaname = 'public'"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(database, "_EXAMINE_AGAIN_S", 0.2)


@pytest.fixture
def plain_role(postgresql):
    """Return a function that changes a URL to that of a role without any rights."""
    if not postgresql.run("SELECT 1 FROM pg_roles WHERE rolname = 'plain'"):
        postgresql.run("CREATE ROLE plain LOGIN")
    return lambda url: url.replace("postgres@", "plain@")


def check(url, *arguments):
    return CliRunner().invoke(main, ["check", "--database", url, *arguments], catch_exceptions=False)


def complaint(url):
    """Return why `check` fails."""
    result = check(url)
    assert result.exit_code == 1, result.output
    return result.output


def refusal(url):
    """Return why the start refuses, which `check` must say too. The admin token must not make it spool."""
    with pytest.raises(Conflict) as refused:
        Service(Config(database=url), ADMIN).stop()
    assert complaint(url) == "Error: " + "\n".join(refused.value.errors) + "\n"
    return str(refused.value)


@contextmanager
def serving(url):
    service = Service(Config(database=url, system_after_s=1), ADMIN)
    try:
        service.start()
        yield Api.in_process(service)
    finally:
        service.stop()


def alarms(api):
    return {
        alarm["key"]: alarm["message"]
        for alarm in api.get("/v1/conditions?kind=system&active=true")["conditions"]
    }


def assert_stores_a_frame(api, device="70b3d5e75e00aaaa", name="Bay 1", stored_name=None):
    """Post an uplink and wait for its event. On a busy machine it may pass through the spool."""
    body = chirpstack_up("080063", dev_eui=device)
    body["deviceInfo"]["deviceName"] = name
    assert api.request("POST", "/v1/webhooks/chirpstack?event=up", json=body).ok
    until(lambda: api.request("GET", f"/v1/devices/{device}").ok)
    assert (api.device(device)["name"], len(api.events(device))) == (stored_name or name, 1)


def name_of(url):
    return url.rpartition("/")[2]


@pytest.mark.parametrize("encoding", ["LATIN1", "SQL_ASCII"])
def test_a_new_store_needs_utf8(postgresql, encoding):
    with postgresql.database(f"ENCODING '{encoding}'") as url:
        assert re.search(f"encoding is {encoding}.*ENCODING 'UTF8'", refusal(url))
        assert postgresql.run(TABLES, url) == []


def test_an_existing_store_in_latin1_starts_with_an_alarm_and_can_be_moved(postgresql, postgresql_url):
    with postgresql.database("ENCODING 'LATIN1'") as url:
        as_released_in(url, FIXTURES / "store-0.1.db")
        assert "fieldcodec copy" in complaint(url)
        with serving(url) as api:
            assert_stores_a_frame(api)
            assert_stores_a_frame(api, "70b3d5e75e00f001", name="Łódź 2", stored_name="?ód? 2")
            api.put("/v1/devices/70b3d5e75e00f001", {"tags": {"site": "Łódź"}})  # The audit trail is JSON.
            assert "LATIN1" in until(lambda: alarms(api).get("database"))
        assert CliRunner().invoke(main, ["copy", postgresql_url, "--database", url]).exit_code == 0
    assert check(postgresql_url).exit_code == 0


def test_the_clients_encoding_does_not_limit_text(postgresql_store, monkeypatch):
    with postgresql_store.borrow() as url:
        monkeypatch.setenv("PGCLIENTENCODING", "LATIN1")
        with serving(url) as api:
            assert_stores_a_frame(api, name="Łódź 2")


def test_a_role_that_may_not_create_tables(postgresql, postgresql_url, plain_role):
    postgresql.run("REVOKE CREATE ON SCHEMA public FROM PUBLIC", postgresql_url)
    url = plain_role(postgresql_url)
    assert "names no schema that exists" in refusal(f"{url}?options=-csearch_path=missing")

    postgresql.run(re.search("run (GRANT.*)", refusal(url))[1], postgresql_url)
    assert check(url).exit_code == 0
    assert postgresql.run(TABLES, url) == []
    with serving(url) as api:
        assert_stores_a_frame(api)


def test_a_role_without_rights_on_the_tables(postgresql, postgresql_url, plain_role):
    Store(postgresql_url).close()
    url = plain_role(postgresql_url)
    assert "the role plain lacks rights" in refusal(url)

    postgresql.run("GRANT SELECT ON ALL TABLES IN SCHEMA public TO plain", postgresql_url)
    assert "lacks rights" in refusal(url)
    assert CliRunner().invoke(main, ["token", "list", "--database", url]).exit_code == 0

    postgresql.run("GRANT ALL ON ALL TABLES IN SCHEMA public TO plain", postgresql_url)
    cure = re.search("run (GRANT.*)", refusal(url))[1]  # The sequences are still missing.
    postgresql.run(f"{cure}; REVOKE DELETE ON audit FROM plain", postgresql_url)
    assert "lacks rights on the table audit;" in complaint(url)
    with serving(url) as api:
        assert_stores_a_frame(api)
        assert "the table audit" in until(lambda: alarms(api).get("database"))
        postgresql.run(cure, postgresql_url)
        until(lambda: not alarms(api))


def test_only_the_owner_can_migrate(postgresql, postgresql_url, plain_role):
    as_released_in(postgresql_url, FIXTURES / "store-0.1.db")
    grants = "GRANT ALL ON SCHEMA public TO plain; GRANT ALL ON ALL TABLES IN SCHEMA public TO plain"
    postgresql.run(grants, postgresql_url)
    assert "must be migrated, but the role plain does not own" in refusal(plain_role(postgresql_url))


def test_a_read_only_database(postgresql, postgresql_url):
    setting = f"ALTER DATABASE {name_of(postgresql_url)} SET default_transaction_read_only ="
    postgresql.run(f"{setting} on")
    assert "set default_transaction_read_only = off" in refusal(postgresql_url)

    postgresql.run(f"{setting} off")
    Store(postgresql_url).close()
    postgresql.run(f"{setting} on")
    assert "set default_transaction_read_only = off" in complaint(postgresql_url)
    with serving(postgresql_url) as api:
        api.chirpstack(UPLINK, status=202)
        postgresql.run(f"{setting} off")
        until(lambda: not api.get("/v1/status")["spool"]["entries"])
        assert len(api.events()) == 1


def test_a_store_on_a_standby_spools_until_the_promotion(caplog):
    with PostgreSql("fsync=off") as server:
        Store(server.url()).close()
        server.restart_as_standby()
        assert "read-only standby; connect to the primary" in complaint(server.url())
        with serving(server.url()) as api:
            assert "read-only standby" in caplog.text
            api.chirpstack(UPLINK, status=202)
            server.run("SELECT pg_promote()")
            until(lambda: not api.get("/v1/status")["spool"]["entries"])
            assert len(api.events()) == 1


@pytest.mark.parametrize(
    "settings",
    [
        {"pool_mode": "transaction"},
        {"pool_mode": "transaction", "default_pool_size": 1},
        {"pool_mode": "transaction", "server_round_robin": 1},
        {"pool_mode": "statement"},
    ],
)
def test_a_pooler_that_shares_sessions_is_refused(postgresql, postgresql_url, tmp_path, settings):
    with pgbouncer(tmp_path, postgresql_url, **settings) as url:
        if "server_round_robin" in settings:  # It needs two sessions to take turns with.
            with psycopg.connect(url) as first, psycopg.connect(url) as second:
                first.execute("SELECT 1")
                second.execute("SELECT 1")
        assert "pool_mode = session" in refusal(url)
        assert postgresql.run("SHOW enable_seqscan", url) == [("on",)]


def test_a_pooler_in_session_mode_works(postgresql_store, tmp_path):
    with postgresql_store.borrow() as direct, pgbouncer(tmp_path, direct, pool_mode="session") as url:
        assert check(url).exit_code == 0
        with serving(url) as api, closing(Store(url)) as other:
            assert_stores_a_frame(api)
            assert [api.service.store.claims.hold("a"), other.claims.hold("a")] == [True, False]


@pytest.mark.parametrize(
    "statement",
    [
        "CREATE TABLE alembic_version AS SELECT '3f2a9c1be7d4' AS version_num",
        "CREATE TABLE alembic_version AS SELECT '0002' AS version_num",
        "CREATE TABLE alembic_version (version_num text)",
        "CREATE TABLE notes (text text)",
        "CREATE VIEW events AS SELECT 1 AS id",
    ],
)
def test_another_programs_tables(store_settings, request, statement):
    if url := store_settings.get("database"):
        request.getfixturevalue("postgresql").run(statement, url)
    else:
        url = "sqlite:///other.db"
        with closing(sqlite3.connect("other.db", isolation_level=None)) as other:
            other.execute(statement)
    assert re.search(f"named {statement.split()[2]}.*another program's.*of its own", refusal(url))


def test_a_name_that_a_migration_needs_is_taken(postgresql, postgresql_url):
    as_released_in(postgresql_url, FIXTURES / "store-0.1.db")
    postgresql.run("CREATE TABLE lanes (width int)", postgresql_url)
    with pytest.raises(Conflict, match=r'cannot be migrated.*"lanes" already exists'):
        Service(Config(database=postgresql_url), ADMIN)


def test_a_store_that_turns_out_unfit_after_the_start(postgresql, postgresql_url, caplog):
    allowing = f"ALTER DATABASE {name_of(postgresql_url)} ALLOW_CONNECTIONS"
    postgresql.run("CREATE TABLE alembic_version (version_num text)", postgresql_url)
    postgresql.run(f"{allowing} false")
    with serving(postgresql_url) as api:
        api.chirpstack(UPLINK, status=202)
        postgresql.run(f"{allowing} true")
        until(lambda: "another program's" in api.get("/v1/status")["store_fault"]["message"])
        until(lambda: "another program's" in api.service.listener.faults.get("store", {}).get("message", ""))
        until(lambda: "store" in api.service.watch.alarms)
        assert "another program's" in caplog.text

        postgresql.run("DROP TABLE alembic_version", postgresql_url)
        until(lambda: not api.get("/v1/status")["spool"]["entries"])
        assert len(api.events()) == 1


def test_check_only_warns_of_a_database_that_it_cannot_reach():
    result = check(f"postgresql://me:s3cret@127.0.0.1:{free_port()}/x")
    assert (result.exit_code, "was not checked" in result.output, "cret" in result.output) == (0, True, False)


def test_check_neither_creates_nor_migrates_a_store(tmp_path):
    assert check("sqlite:///new/fieldcodec.db").exit_code == 0
    assert list(tmp_path.iterdir()) == []

    Path("site.toml").write_text('[[network_servers]]\nname = "a"\nkind = "chirpstack"\ncodec = "nonesuch"')
    for fixture in ("store-0.1.db", "store-0010.db"):
        shutil.copyfile(FIXTURES / fixture, "old.db")
        before = {file: file.read_bytes() for file in tmp_path.iterdir()}
        assert "'nonesuch' is not a codec" in check("sqlite:///old.db", "site.toml").output
        assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before


@pytest.mark.parametrize(
    ("command", "locked"), [(["check"], "data"), (["serve", "--port=0"], "data/fieldcodec.db")]
)
def test_a_read_only_file_or_folder(new_sqlite_store, tmp_path, command, locked):
    Path("data").mkdir()
    shutil.copy(new_sqlite_store, "data")
    Path(locked).chmod(0o500)
    words = [FIELDCODEC, *command, "--data", "data"]
    if os.geteuid() == 0:  # Root would write there all the same.
        words = [find_program("setpriv"), "--bounding-set=-dac_override", "--inh-caps=-dac_override", *words]
    result = run(*words[1:], command=words[0], cwd=tmp_path, FIELDCODEC_TOKEN=ADMIN)
    assert result.returncode == 1
    assert re.search(f"{tmp_path / locked} is read-only.*the right to write", result.stderr)


def test_an_older_sqlite_is_refused(monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 33, 0))
    assert "3.34 or later is needed; use a Python" in refusal("sqlite:///fieldcodec.db")


def test_no_statement_for_sqlite_has_returning():
    """It came with 3.35, which the machine that runs the tests is likely to have."""
    assert MIN_SQLITE < (3, 35)
    only_for_postgresql = {"device_counts.py": 1, "prepared.py": 1, "statements.py": 1}
    uses = {
        file.name: count
        for file in (ROOT / "server").rglob("*.py")
        if (count := len(re.findall(r"RETURNING|\.returning\(", file.read_text())))
    }
    assert uses == only_for_postgresql

"""The SQL output, against a real PostgreSQL server and an SQLite file."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime
from functools import partial

import psycopg
import pytest

from integrations.outputs import rows
from integrations.outputs.destination import Item
from server.store import Store
from tests.support.databases import EARLIER, LATER, TIME, frame, reading, run_sql
from tests.support.destinations import fault_of, item, kinds, only_verdict, started
from tests.support.ports import free_port
from tests.support.postgresql import PostgreSql

ONE = frame(1, reading("level", 1.5))


@pytest.fixture(params=["sqlite", "postgresql"])
def url(request, tmp_path):
    if request.param == "sqlite":
        return f"sqlite:///{tmp_path}/readings.db"
    return request.getfixturevalue("postgresql_url")


@pytest.fixture
def output(url):
    with started("sql", url) as destination:
        yield destination


def write(output, *items):
    assert kinds(output, *items) == ["done"] * len(items)


def stored(url, columns="name, value"):
    return run_sql(url, f"SELECT {columns} FROM readings ORDER BY device, name, time")


def error_of_test(output):
    (result,) = output.send_test("ann", "")
    return result["error"]


def test_a_reading_is_a_row_at_its_own_time(url, output):
    write(output, frame(2**40, reading("level", 0.1 + 0.2, unit="m"), reading("level", 2, EARLIER, unit=77)))
    time = str if url.startswith("sqlite") else datetime.fromisoformat
    assert stored(url, "*") == [
        (time(EARLIER), "a", "level", 2, None, "unit 77", "good", 2**40, 1, time(TIME)),
        (time(TIME), "a", "level", 0.1 + 0.2, None, "m", "good", 2**40, 1, time(TIME)),
    ]


def test_each_kind_of_value(url, output):
    expected = [
        (True, 1, None, "good"),
        (False, 0, None, "good"),
        (2**53, 2**53, None, "good"),
        (2**64 - 1, 2.0**64, "18446744073709551615", "good"),
        (10**400, None, "1" + "0" * 400, "good"),
        (5e-324, 5e-324, None, "good"),
        (float("nan"), None, None, "invalid"),
        (float("-inf"), None, None, "invalid"),
        ("007", None, "007", "good"),
        ("", None, "", "good"),
    ]
    readings = [reading(str(n), value) for n, (value, *_) in enumerate(expected)]
    write(output, frame(1, *readings, reading("x", None, quality="unscaled")))
    assert stored(url, "value, text, quality") == [*(row[1:] for row in expected), (None, None, "unscaled")]


def test_text_stays_text(url, output):
    text = "a'); DROP TABLE readings; -- \" %s ? ,\\\n\\u0000 é😀"
    given, kept = f"{text}\0\ud800", f"{text}␀\ufffd"
    write(output, frame(1, reading(given, given, unit=given), device=given, tags={given: given}))
    assert stored(url, "device, name, text, unit") == [(kept,) * 4]
    ((device, name, tags),) = run_sql(url, "SELECT id, name, CAST(tags AS text) FROM devices")
    assert (device, name, json.loads(tags)) == (kept, kept, {kept: kept})


@pytest.mark.parametrize("together", [True, False])
def test_of_frames_with_the_same_time_the_last_received_gives_the_value(url, output, together):
    first, second = frame(1, reading("x", 1), reading("y", 1)), frame(2, reading("x", 2), reading("z", 2))
    # The first is sent again, as in a replay.
    for batch in [(first, second, first)] if together else [(first,), (second,), (first,)]:
        write(output, *batch)
    assert stored(url, "name, value, event") == [("x", 2, 2), ("y", 1, 1), ("z", 2, 2)]


def test_a_revision_replaces_all_rows_of_its_event(url, output):
    first = frame(1, *(reading(name, 1) for name in ("dropped", "invalid", "moved", "text")))
    revised = [
        reading("invalid", None, quality="invalid"),
        reading("moved", 2, EARLIER),
        reading("text", "on"),
    ]
    write(output, first, frame(2, reading("other", 9)))
    before = stored(url, "*")
    write(output, frame(1, *revised, revision=2))
    assert stored(url, "name, value, text, revision") == [
        ("invalid", None, None, 2),
        ("moved", 2, None, 2),
        ("other", 9, None, 1),
        ("text", None, "on", 2),
    ]
    write(output, first)  # A restored store has gone back to this revision.
    assert stored(url, "*") == before
    write(output, frame(1, revision=3))
    assert stored(url) == [("other", 9)]


def test_event_ids_that_a_restored_store_uses_again_lose_nothing(url, output):
    write(output, frame(1, reading("a", 1), revision=2), frame(2, reading("b", 2)), frame(9, reading("c", 3)))
    after_restore = partial(frame, received_at=LATER)
    write(
        output,
        after_restore(1, reading("a", 4, EARLIER)),
        after_restore(2, reading("b", 0, LATER)),
        after_restore(3, reading("c", 6)),
    )
    write(output, after_restore(2, reading("b", 5, LATER), revision=2))
    assert stored(url) == [("a", 4), ("a", 1), ("b", 2), ("b", 5), ("c", 6)]


def test_a_revision_after_a_merge_replaces_the_rows_under_the_old_id(url, output):
    write(output, ONE)
    write(output, frame(1, reading("level", 2), device="b", revision=2))
    assert stored(url, "device, value") == [("b", 2)]


def test_a_device_is_renamed_and_marked_as_deleted_and_keeps_its_readings(url, output):
    query = "SELECT id, name, codec, deleted FROM devices"
    write(output, frame(1, reading("level", 1.5), codec=None))
    write(output, item(None, name="a", codec="tank"))
    assert run_sql(url, query) == [("a", "a", "tank", False)]
    write(output, Item(None, item(None, name="Tank 1", codec="tank").device, is_gone=True))
    assert run_sql(url, query) == [("a", "Tank 1", "tank", True)]
    assert stored(url) == [("level", 1.5)]


def test_a_refused_row_costs_only_its_own_event(url, output):
    write(output, ONE)
    run_sql(url, "ALTER TABLE readings ADD COLUMN note text CHECK (value < 100)")
    frames = [frame(n, reading(f"r{n}", 100 if n in (3, 8) else n)) for n in range(2, 9)]
    assert kinds(output, *frames) == ["done", "refused", *["done"] * 4, "refused"]
    assert stored(url, "value") == [(1.5,), (2,), (4,), (5,), (6,), (7,)]


def test_a_required_column_of_the_users_pauses_the_output(url, output):
    error_of_test(output)
    run_sql(url, "ALTER TABLE readings ADD COLUMN note text NOT NULL")
    assert kinds(output, ONE, frame(2, reading("new", 2))) == ["paused"]


def test_a_large_batch_is_divided_and_stops_at_an_outage(monkeypatch):
    monkeypatch.setattr(rows, "MAX_BATCH_READINGS", 2)
    frames, batches = [frame(n, reading("x", n)) for n in range(1, 9)], []

    def write_batch(items):
        batches.append([sent.event["id"] for sent in items])
        return rows.Verdict("done" if len(batches) == 1 else "outage")

    verdicts = [verdict.kind for _, verdict in rows.write_in_batches(frames, write_batch)]
    assert (batches, verdicts) == ([[1, 2], [3, 4]], ["done", "done", "outage"])


@pytest.mark.parametrize("statement", ["DROP TABLE readings", "ALTER TABLE readings RENAME TO archive"])
def test_a_missing_table_is_created_again(url, output, statement):
    write(output, ONE)
    run_sql(url, statement)
    write(output, frame(2, reading("new", 2)))
    assert stored(url) == [("new", 2)]


def test_a_table_with_other_columns_pauses_the_output_until_it_is_gone(url, output):
    run_sql(url, "CREATE TABLE readings (device text, name text, value integer)")
    verdict = only_verdict(output, ONE)
    assert (verdict.kind, error_of_test(output)) == ("paused", verdict.reason)
    assert "a table named readings exists, but lacks these columns: time" in verdict.reason
    assert "value (" in verdict.reason
    run_sql(url, "DROP TABLE readings")
    write(output, ONE)


def test_the_services_own_store_is_left_alone(url, output):
    Store(url).close()
    verdict = only_verdict(output, ONE)
    assert (verdict.kind, "not that of fieldcodec's store" in verdict.reason) == ("paused", True)
    assert run_sql(url, "SELECT count(*) FROM devices") == [(0,)]
    with pytest.raises((sqlite3.OperationalError, psycopg.errors.UndefinedTable)):
        stored(url)


def test_the_test_creates_the_tables_and_leaves_them_empty(url, output):
    assert error_of_test(output) is None
    assert (stored(url), run_sql(url, "SELECT * FROM devices")) == ([], [])


def test_sqlite_is_written_while_it_is_read_and_waits_for_another_writer(tmp_path):
    url = f"sqlite:///{tmp_path}/r.db"
    with (
        started("sql", url, timeout_s=0.1) as output,
        closing(sqlite3.connect(tmp_path / "r.db", isolation_level=None)) as other,
    ):
        write(output, ONE)
        other.execute("BEGIN")
        assert other.execute("SELECT count(*) FROM readings").fetchone() == (1,)
        write(output, frame(2, reading("new", 2)))
        other.execute("COMMIT")
        other.execute("BEGIN IMMEDIATE")
        assert kinds(output, ONE) == ["outage"]
        other.execute("COMMIT")
        write(output, ONE)


def test_a_deleted_sqlite_file_is_noticed(tmp_path):
    folder = tmp_path / "plant"
    url = f"sqlite:///{folder}/r.db"
    folder.mkdir()
    with started("sql", url) as output:
        write(output, ONE)
        (folder / "r.db").unlink()
        write(output, frame(2, reading("new", 2)))
        assert stored(url) == [("new", 2)]
        shutil.rmtree(folder)
        verdict = only_verdict(output, ONE)
        assert (verdict.kind, verdict.reason) == ("paused", f"{folder}/r.db: unable to open database file")


def test_postgresql_logins_rights_and_outages():
    with PostgreSql("fsync=off") as server:
        server.run("CREATE ROLE plant LOGIN PASSWORD 'right@word'")
        server.run("CREATE SCHEMA plant AUTHORIZATION plant")
        server.require_password("plant")

        def url(password="right%40word", database="postgres", schema="plant"):
            address = f"127.0.0.1:{server.port}/{database}?options=-csearch_path%3D{schema}"
            return f"postgresql://plant:{password}@{address}"

        for wrong, words in [
            (url(password="wrong-word"), "password authentication failed"),
            (url(database="absent"), 'database "absent" does not exist'),
            (url(schema="absent"), "no schema has been selected"),
            (url(schema="public"), "permission denied"),
        ]:
            with started("sql", wrong) as output:
                verdict = only_verdict(output, ONE)
                assert (verdict.kind, words in verdict.reason) == ("paused", True), verdict
                assert "word@" not in f"{verdict} {output.status()}"
        with started("sql", url(), timeout_s=0.5) as output:
            assert output.status() == {"url": f"postgresql://127.0.0.1:{server.port}/postgres"}
            write(output, ONE)
            with psycopg.connect(server.url()) as other:
                other.execute("LOCK TABLE plant.readings")
                assert kinds(output, ONE) == ["outage"]
            write(output, ONE)
            server.stop()
            assert kinds(output, ONE, frame(2)) + kinds(output, ONE) == ["outage", "outage"]
            server.start()
            write(output, frame(2, reading("new", 2)))
            assert server.run("SELECT count(*) FROM plant.readings") == [(2,)]
            server.run("REVOKE DELETE ON plant.readings FROM plant")
            assert error_of_test(output) == "permission denied for table readings"


def test_a_password_in_the_query_is_not_shown():
    with started("sql", f"postgresql://127.0.0.1:{free_port()}/plant?password=hunter2") as output:
        assert "hunter2" not in f"{only_verdict(output, ONE)} {output.status()} {output.send_test('', '')}"


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("mysql://u:hunter2@host/db", "must start with postgresql:// or sqlite:///"),
        ("postgresql://u:a@hunter2@host/db", "write an @ as %40"),
        ("postgresql://u:a/hunter2@host/db", "a / in the password as %2F"),
        ("postgresql://u:hunter2%zz@host/db", "must be percent-encoded"),
        ("postgresql://u:hunter2@host/db?colour=red", "unknown parameter"),
        ("sqlite:///readings.db", "absolute path"),
        ("sqlite:///:memory:", "absolute path"),
        ("sqlite:////tmp/a%00.db", "absolute path"),
    ],
)
def test_a_bad_url_is_explained_and_not_quoted(given, words):
    fault = fault_of("sql", url=given)
    assert (words in fault, "hunter2" in fault) == (True, False)

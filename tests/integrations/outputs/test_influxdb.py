"""The InfluxDB output, against a real InfluxDB 1, and a web server for what only later versions do."""

from datetime import UTC, datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.databases import EARLIER, TIME, frame, reading
from tests.support.destinations import fault_of, item, kinds, only_verdict, started
from tests.support.influxdb import PASSWORD
from tests.support.ports import free_port

ONE = frame(1, reading("level", 1.5))


@pytest.fixture
def output(influxdb):
    """Yield an output whose `stored(*columns)` returns its points, in the order of their names."""
    database = influxdb.new_database()

    def stored(*columns):
        points = influxdb.query("SELECT * FROM readings", database)
        points.sort(key=lambda point: point["name"] or "")
        return [tuple(point.get(column) for column in columns) for point in points]

    with started("influxdb", influxdb.write_url(database)) as destination:
        destination.stored = stored
        yield destination


def test_each_kind_of_value_at_its_own_time(output):
    expected = [
        (3, 3, None, "good"),
        (0.1 + 0.2, 0.1 + 0.2, None, "good"),
        (-1e300, -1e300, None, "good"),
        (True, 1, None, "good"),
        (2**53 + 1, 2**53, "9007199254740993", "good"),
        (float("nan"), None, None, "invalid"),
        ("007", None, "007", "good"),
    ]
    readings = [reading(str(n), value) for n, (value, *_) in enumerate(expected)]
    sample = reading("x", None, EARLIER, quality="unscaled")
    assert kinds(output, frame(1, *readings, sample), item(None), frame(2)) == ["done"] * 3
    assert output.stored("time", "device", "value", "text", "quality") == [
        *((TIME, "a", *row[1:]) for row in expected),
        (EARLIER, "a", None, None, "unscaled"),
    ]


def test_text_stays_text(influxdb):
    database, events = influxdb.new_database(), iter(range(1, 10_000))
    texts = st.lists(st.text("a ,=\"'\\\n\r\t\0#é", max_size=6), min_size=20, max_size=20, unique=True)

    @settings(max_examples=15, deadline=None, database=None)
    @given(texts)
    def check(names):
        event = next(events)
        time = f"2026-03-10T00:00:00.{event:05}1Z"
        frames = [frame(event, reading(name, name, time), device=f"d{name}") for name in names]
        assert set(kinds(output, *frames)) == {"done"}
        points = influxdb.query(f"SELECT * FROM readings WHERE time = '{time}'", database)
        in_text = [name.replace("\n", "␊").replace("\r", "␍").replace("\0", "␀") for name in names]
        in_tags = [text.replace("\\", "\uff3c") for text in in_text]
        assert {(point["device"], point["name"] or "", point["text"]) for point in points} == {
            (f"d{tag}", tag, text) for tag, text in zip(in_tags, in_text, strict=True)
        }

    with started("influxdb", influxdb.write_url(database)) as output:
        check()


def test_a_revision_overwrites_the_quality_and_the_text(output):
    kinds(output, frame(1, reading("a", 1), reading("b", 1), reading("c", "on"), reading("d", 1)))
    revised = [reading("a", 2), reading("b", None, quality="invalid"), reading("c", 2), reading("d", "on")]
    kinds(output, frame(1, *revised, revision=2))
    # No write can remove the numbers of b and d. The manual says so.
    assert output.stored("quality", "text", "value") == [
        ("good", "", 2),
        ("invalid", "", 1),
        ("good", "", 2),
        ("good", "on", 1),
    ]


def test_of_frames_with_the_same_time_the_last_written_gives_the_value(output):
    kinds(output, frame(1, reading("x", 1), reading("y", 1)), frame(2, reading("x", 2)))
    assert output.stored("name", "value") == [("x", 2), ("y", 1)]


def test_a_refused_point_costs_only_its_own_event(influxdb):
    database, now = influxdb.new_database("WITH DURATION 7d"), datetime.now(UTC).isoformat()
    times = [now, "2001-01-01T00:00:00Z", now, "9999-01-01T00:00:00Z", now]
    with started("influxdb", influxdb.write_url(database)) as output:
        frames = [frame(n + 1, reading(f"r{n}", n, time)) for n, time in enumerate(times)]
        verdicts = [verdict for _, verdict in output.deliver(frames)]
    assert [verdict.kind for verdict in verdicts] == ["done", "refused", "done", "refused", "done"]
    assert "beyond retention policy" in verdicts[1].reason
    assert sorted(point["value"] for point in influxdb.query("SELECT value FROM readings", database)) == [
        0,
        2,
        4,
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ((PASSWORD, "wrong-password"), "HTTP 401"),
        (("db=", "db=absent"), "database not found"),
        (("db=", "x="), "database is required"),
        (("/write", "/api/v2/write"), "HTTP 404"),
    ],
)
def test_a_wrong_url_pauses_the_output_and_fails_the_test(influxdb, change, words):
    with started("influxdb", influxdb.write_url(influxdb.new_database()).replace(*change)) as output:
        ((_, verdict),) = output.deliver([ONE, frame(2, reading("x", 1))])
        assert (verdict.kind, words in verdict.reason) == ("paused", True), verdict
        origin = f"http://127.0.0.1:{influxdb.port}"
        assert output.send_test("ann", "") == [{"url": origin, "error": verdict.reason}]
        assert output.status() == {"url": origin}


def test_the_test_writes_no_reading(output):
    assert (output.send_test("ann", "")[0]["error"], output.stored("name")) == (None, [])


def test_an_absent_server_is_an_outage():
    with started("influxdb", f"http://127.0.0.1:{free_port()}/write?db=plant&p=hunter2") as output:
        verdict = only_verdict(output, ONE)
    assert (verdict.kind, "hunter2" in verdict.reason) == ("outage", False)


def test_a_token_is_sent_and_never_shown(web):
    path = "/api/v2/write?org=works&bucket=plant"
    web.answer = (500, {}, b"cannot use hunter2==")
    with started("influxdb", web.url + path, token="hunter2==") as output:
        verdict = only_verdict(output, ONE)
    assert (verdict.kind, verdict.reason) == ("outage", "HTTP 500: cannot use [secret]")
    ((sent_path, headers, body),) = web.requests
    assert (sent_path, headers["Authorization"]) == (path, "Token hunter2==")
    assert body == b'readings,device=a,name=level quality="good",value=1.5 1773130542000123000\n'


def test_a_request_that_is_too_large_is_divided(web):
    web.choose = lambda _, body: (413 if body.count(b"\n") > 2 else 204, {}, b"")
    with started("influxdb", f"{web.url}/write?db=plant") as output:
        assert kinds(output, *(frame(n, reading("x", n)) for n in range(1, 6))) == ["done"] * 5


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"url": "http://u:hunter2@host:8086/"}, "must be the whole write URL"),
        ({"url": "http://host/write?db=a&p=hunter2&precision=s"}, "leave out precision"),
        ({"url": "http://u:p@host/write?db=a", "token": "hunter2"}, "contradicts"),
        ({"url": "http://host/write?db=a", "token": "hunter2\n"}, "no space or line break"),
    ],
)
def test_bad_settings_are_explained_and_not_quoted(keys, words):
    fault = fault_of("influxdb", **keys)
    assert (words in fault, "hunter2" in fault) == (True, False)

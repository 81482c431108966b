"""Tests of the database link against a real MariaDB. The rows follow chapter 3 of the application note."""

import logging
import random
import socket
from collections import Counter
from datetime import UTC, datetime
from itertools import count

import pytest
from click.testing import CliRunner

from codec import CodecError
from codec.wdpro.tables import COUNTER_TABLE
from integrations.bridge.wdpro_database import follower
from integrations.bridge.wdpro_database.queries import Queries
from server.cli.wdpro import wdpro
from tests.support.certificates import Authority
from tests.support.links import make_link, running_link, running_service
from tests.support.mariadb import MariaDb
from tests.support.waiting import until

# The example of section 3.2.1.
DECIMAL, ADDRESS = 1885667171979194497, "1a2b3c4d5e6f7081"
NOON = "2024-05-01 12:00:00"
PASSWORD = "s3cret-word"
_NUMBERS = count()


class Tables:
    def __init__(self, server):
        self.server, self.name = server, f"plant{next(_NUMBERS)}"
        self.url = f"mysql://reader:{PASSWORD}@127.0.0.1:{server.port}/{self.name}"
        server.run(None, f"CREATE DATABASE {self.name}")
        self.run(*CliRunner().invoke(wdpro, ["ddl"]).output.split(";")[:-1])

    def run(self, *statements):
        return self.server.run(self.name, *statements)

    def signal(self, at=NOON, address=DECIMAL, red=1, monitoring=9, serial="'ABC'", delay=0):
        values = f"'{at}', {address}, {red}, 2, 0, 0, 0, 1, {monitoring}, 129, 7, {serial}, 1, {delay}"
        self.run(f"INSERT INTO wdt_signal_info VALUES ({values})")

    def counts(self, *values, at=NOON):
        rows = ", ".join(f"('{at}', {DECIMAL}, {value})" for value in values)
        self.run(f"INSERT INTO counter_info VALUES {rows}")

    def link(self, **keys):
        return running_link(self.url, **{"poll_s": 0.02, "retry_max_s": 0.1} | keys)


@pytest.fixture(scope="module")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def server(tmp_path_factory, authority):
    certificate, key = authority.issue("server")
    server = MariaDb(tmp_path_factory.mktemp("mariadb"), f"--ssl-cert={certificate}", f"--ssl-key={key}")
    try:
        server.start().run(
            None,
            f"CREATE USER reader@localhost IDENTIFIED BY '{PASSWORD}'",
            "GRANT SELECT ON *.* TO reader@localhost",
        )
        yield server
    finally:
        server.stop()


@pytest.fixture
def tables(server):
    return Tables(server)


def caught_up(host):
    polls = host.link.status()["counts"]["polls"]
    until(lambda: host.link.status()["counts"]["polls"] >= polls + 2, what="a whole poll")
    return host


def counters(host):
    return [data["counter"] for data in caught_up(host).decoded(ADDRESS)]


def stored(*hosts):
    """Return the counters that the service would store. It drops a reading with the same time, bytes and
    counter as another.
    """
    kept = {
        (reading.time, reading.payload, reading.counter): host.decode(reading)
        for host in hosts
        for reading in host.readings()
    }
    return sorted(data["counter"] for data in kept.values())


def test_rows_give_the_same_names_as_the_socket(tables, tmp_path):
    (tmp_path / "names.csv").write_text("1A2B3C4D5E6F7081, Press\n")
    tables.signal(delay=5)
    tables.counts(4294967295)
    with tables.link(user_names=str(tmp_path / "names.csv")) as host:
        values = caught_up(host).values(ADDRESS)
    assert values == {
        **{"red": "on", "amber": "flashing", "green": "off", "blue": "off", "white": "off", "buzzer": "on"},
        **{f"input_{number}": number in (1, 8) for number in range(1, 9)},
        **{"serial_sequence": 7, "serial_data": "414243", "serial_text": "ABC"},
        **{"connection": "connected", "counter": 4294967295, "clear_input": True, "time_counter": 5},
    }
    assert host.readings()[0].time == datetime(2024, 5, 1, 11, 59, 55, tzinfo=UTC)
    assert host.introductions()[ADDRESS].name == "Press"
    assert host.is_present(ADDRESS)


def test_a_disconnected_transmitter_is_stale_and_its_lights_are_unknown(tables):
    tables.signal(address=2**64 - 1, red=0, monitoring=0)
    with tables.link() as host:
        assert caught_up(host).values("f" * 16)["red"] is None
        assert "disconnected" in host.trouble("f" * 16)


def test_identical_rows_of_one_second_come_once_each_across_restarts(tables):
    tables.counts(1, 1, 2)
    with tables.link() as first:
        assert counters(first) == [1, 1, 2]
        tables.counts(1, 2)
        assert counters(first) == [1, 1, 2, 1, 2]
    tables.counts(1, 3)
    with tables.link(progress=first.progress()) as second:
        assert counters(second) == [1, 3]
    with tables.link(progress=second.progress()) as third:
        assert not caught_up(third).readings()
        assert third.is_present(ADDRESS)
    assert stored(first, second) == [1, 1, 1, 1, 2, 2, 3]


def test_rows_read_again_after_a_crash_are_recognised(tables):
    tables.counts(1, 1)
    with tables.link() as first:
        saved = caught_up(first).progress()
        tables.counts(1, 2)
        caught_up(first)
    tables.counts(1)
    with tables.link(progress=saved) as second:
        assert stored(first, caught_up(second)) == [1, 1, 1, 1, 2]


def test_a_late_commit_and_a_clock_set_back_lose_nothing(tables):
    with tables.link() as host, tables.server.connect(tables.name) as slow:
        slow.begin()
        slow.cursor().execute(f"INSERT INTO counter_info VALUES ('{NOON}', {DECIMAL}, 1)")
        tables.counts(2, at="2024-05-01 12:00:09")
        assert counters(host) == [2]
        slow.commit()
        assert counters(host) == [2, 1]
        tables.counts(3, at="2037-01-01 00:00:00")
        assert counters(host) == [2, 1, 3]
        tables.counts(4, at="2001-01-01 00:00:00")
        assert counters(host) == [2, 1, 3, 4]
    assert "in the future" in host.readings()[2].warnings[0]


def test_a_long_history_is_read_and_so_is_an_old_row_after_a_deletion(tables):
    tables.run(
        f"INSERT INTO counter_info SELECT '{NOON}' + INTERVAL seq DIV 300 SECOND, {DECIMAL}, seq"
        " FROM seq_0_to_999"
    )
    with tables.link(sweep_s=0.01) as host:
        assert counters(host) == list(range(1000))
        tables.run("DELETE FROM counter_info WHERE count_val < 590")
        tables.counts(1000, at="2020-01-01 00:00:00")
        assert stored(caught_up(host)) == list(range(1001))


def test_random_writes_and_interruptions_lose_nothing_and_keep_the_position_small(tables, monkeypatch):
    monkeypatch.setattr(follower, "BATCH_ROWS", 3)
    monkeypatch.setattr(follower, "MAX_SPANS", 8)
    rng, written, seen, position = random.Random(5), Counter(), set(), None
    with tables.server.connect(tables.name) as connection, connection.cursor() as cursor:

        def select(query):
            cursor.execute(query)
            return cursor.fetchall()

        for step in range(101):
            now = 1_700_000_000 + step
            for _ in range(rng.randrange(5)):
                second, value = now - rng.choice([0, 0, 0, 1, 50, -20]), rng.randrange(2)
                select(f"INSERT INTO counter_info VALUES (FROM_UNIXTIME({second}), 1, {value})")
                written[second, value] += 1
            reader = follower.Follower(position)
            for batch in reader.batches(Queries(COUNTER_TABLE, select), now, whole=step % 10 == 0):
                seen |= {(row["timestamp"], row["count_val"], number) for row, number in batch}
                position = reader.position
                if step < 100 and rng.random() < 0.3:
                    break
    assert seen == {(*row, number + 1) for row, times in written.items() for number in range(times)}
    assert len(position) < 16


def test_reading_resumes_after_an_outage(tables, caplog):
    tables.counts(1)
    with caplog.at_level(logging.WARNING), tables.link() as host:
        caught_up(host)
        tables.server.stop()
        try:
            until(lambda: host.link.status()["counts"]["errors"] >= 8)
            assert host.link.status()["state"] == "down"
            assert "database" in host.trouble(ADDRESS)
        finally:
            tables.server.start()
        tables.counts(1, 2)
        assert counters(host) == [1, 1, 2]
        assert host.is_present(ADDRESS)
    assert len(caplog.records) == 1


def test_the_service_stores_each_row_once_although_it_is_killed(tables, process):
    def events(count):
        def found():
            page = api.request("GET", f"/v1/devices/{ADDRESS}/events").json().get("events", [])
            return len(page) >= count and [event["data"]["counter"] for event in page]

        return until(found, what="the events")

    configuration = f'[[links]]\nname = "plant"\nurl = "{tables.url}"\npoll_s = 0.05\n'
    tables.counts(0, at="2024-04-01 00:00:00")
    tables.counts(1, 1, 2)
    api = process.start(config=configuration)
    assert events(4) == [0, 1, 1, 2]
    process.kill()
    # Deleting a row makes the link read the rest of its span again.
    tables.run("DELETE FROM counter_info WHERE count_val = 0")
    tables.counts(1, 3)
    api = process.start(config=configuration)
    assert events(6) == [0, 1, 1, 2, 1, 3]


def test_the_servers_time_zone_does_not_matter(tables):
    tables.counts(1)
    tables.run("SET GLOBAL time_zone = '+09:00'")
    try:
        with tables.link() as host:
            assert caught_up(host).readings()[0].time == datetime(2024, 5, 1, 12, tzinfo=UTC)
    finally:
        tables.run("SET GLOBAL time_zone = SYSTEM")


def test_rows_that_do_not_fit_the_manual_are_kept_and_block_nothing(tables):
    tables.run("ALTER TABLE wdt_signal_info MODIFY rs_232c_data VARBINARY(255)")
    tables.signal(serial="REPEAT('x', 61)")
    tables.signal(address="NULL")
    tables.signal(serial="NULL")
    with tables.link() as host:
        too_long, nameless = caught_up(host).readings("strays-line")
    assert b"78" * 61 in too_long.payload
    assert "does not fit the manual" in too_long.warnings[0]
    assert host.decode(nameless)["ieee_address"] is None
    assert host.values(ADDRESS)["serial_data"] is None


def test_it_waits_for_a_congested_store(tables):
    with tables.link() as host:
        caught_up(host).congested = True
        tables.counts(1)
        with tables.link() as other:
            assert counters(other) == [1]
        assert not host.readings()
        host.congested = False
        assert counters(host) == [1]


def test_errors_name_the_cause_and_never_the_password(tables, caplog):
    with tables.link(password="wrong-word") as host:
        assert "Access denied" in str(until(lambda: host.link.status()["last_error"]))
    tables.run("DROP TABLE counter_info")
    with tables.link() as other:
        assert "fieldcodec wdpro ddl" in str(until(lambda: other.link.status()["last_error"]))
    assert "-word" not in f"{host.link.status()} {other.link.status()} {caplog.text}"


def test_a_ca_file_makes_the_link_verify_the_server(tables, authority, tmp_path):
    tables.counts(1)
    with tables.link(ca_file=str(authority.file)) as host:
        assert counters(host) == [1]
    with tables.link(ca_file=str(Authority(tmp_path, "other").file)) as host:
        assert "certificate verify failed" in str(until(lambda: host.link.status()["last_error"]))
    with pytest.raises(ValueError, match="ca_file"):
        make_link(tables.url, ca_file=str(tmp_path / "missing.pem"))


def test_it_stops_while_the_server_is_silent():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        with running_link(f"mariadb://reader@127.0.0.1:{listener.getsockname()[1]}/plant") as host:
            peer, _ = listener.accept()
        with peer:
            peer.settimeout(20)
            assert peer.recv(1) == b""
    assert host.link.status()["state"] == "stopped"


@pytest.mark.parametrize("rest", ["127.0.0.1/plant", "u:hidden@127.0.0.1", "u:hid/den@127.0.0.1/plant"])
def test_a_bad_url_is_refused_without_showing_the_password(rest):
    with pytest.raises(ValueError, match="must be mysql://USER") as refusal:
        make_link(f"mysql://{rest}")
    assert "hid" not in str(refusal.value)


def test_it_takes_no_commands():
    with pytest.raises(CodecError, match="need its socket"):
        make_link("mysql://u@127.0.0.1/plant").plan(ADDRESS, None, {"command": "call_transmitter"})


@pytest.mark.parametrize(
    ("row", "red", "is_warned"),
    [
        ({"at": "2024-05-01 12:05:00", "delay": 600}, "on", False),
        ({"at": "2024-05-01 11:00:00"}, "on", True),
        ({"at": "2023-01-01 00:00:00"}, None, False),
    ],
    ids=["from a radio gap", "clock set back", "restored from an archive"],
)
def test_the_state_follows_the_order_of_delivery(tables, tmp_path, row, red, is_warned):
    tables.signal(monitoring=0)
    with running_service(tmp_path, tables.url, poll_s=0.05, sweep_s=0.1) as api:
        until(lambda: api.get("/v1/devices")["devices"] and api.events(ADDRESS))
        tables.signal(**row)
        (event,) = until(lambda: api.events(ADDRESS)[1:])
        assert (api.device(ADDRESS)["state"]["values"]["red"]["value"], event["late"]) == (red, red is None)
        assert bool(event["warnings"]) == is_warned
        until(lambda: (api.device(ADDRESS)["stale"] is None) == bool(red))

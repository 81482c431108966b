"""Spool files that are copied, rolled back, left at an old address, restored, or not ours at all."""

import hashlib
import resource
import shlex
import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from integrations.bridge.host import Reading
from server.base import clock
from server.base.errors import StoreUnavailable
from server.config import Config
from server.ingest import spooling
from server.service import Service
from server.store import fed_entries
from server.store.spool import spool_path, unreadable
from tests.support.api import ADMIN, Api
from tests.support.hand_fed_link import HandFedLink
from tests.support.load import WEBHOOK, uplink
from tests.support.outages import await_empty_spool, locked, metric, spool
from tests.support.process import run
from tests.support.released import FIXTURES
from tests.support.statements import share_compiled_statements
from tests.support.stepping import SteppedTime, conditions

DEVICE = "70b3d5e75e00d001"


class Replica:
    """A service in this process, whose spool is fed only when the test says so."""

    def __init__(self, config, admin):
        self.service = Service(config, admin)
        share_compiled_statements(self.service.store)
        self.api = Api.in_process(self.service)
        self.file = self.service.spool.path
        self.stop = self.service.stop

    def spools(self, *counts, **options):
        self.service.writer.note_fault(StoreUnavailable("the store is down"))
        for count in counts:
            self.api.post(WEBHOOK, uplink(DEVICE, count), status=202, **options)
        return self

    def feed(self):
        list(self.service.writer.feed())
        return self

    def counters(self):
        known = self.api.request("GET", f"/v1/devices/{DEVICE}").ok
        return [event["fCnt"] for event in self.api.events(DEVICE)] if known else []

    def token(self):
        return self.api.new_token("ingest")

    @property
    def problems(self):
        return {path.name: text for path, text in self.service.writer.search.problems.items()}


@pytest.fixture
def replica(tmp_path, new_sqlite_store, monkeypatch):
    """Provide a function that opens a replica. `store` names a SQLite file in its data folder."""
    monkeypatch.setattr(spooling, "_SEARCH_S", 0)
    with ExitStack() as stack:

        def replica(folder="data", store="fieldcodec.db", database=None, admin=ADMIN, **keys):
            data = tmp_path / folder
            data.mkdir(exist_ok=True)
            if database is None and not (data / store).exists():
                shutil.copy(new_sqlite_store, data / store)
            opened = Replica(
                Config(data=data, database=database or f"sqlite:///{data / store}", **keys), admin
            )
            stack.callback(opened.stop)
            return opened

        yield replica


@pytest.fixture
def shared(postgresql_store):
    with postgresql_store.borrow() as url:
        yield url


def other_address(url):
    return url.replace("127.0.0.1", "localhost")


@contextmanager
def refusing(postgresql, url):
    """Make the database refuse new connections."""
    alter = f"ALTER DATABASE {url.rpartition('/')[2]} ALLOW_CONNECTIONS "
    postgresql.run(alter + "false")
    try:
        yield
    finally:
        postgresql.run(alter + "true")


def spool_reading(replica, link, number):
    replica.spools()
    link.report(Reading, payload=bytes([number]))


def payloads(api):
    return [int(event["hex"], 16) for event in api.events("meter")]


def test_both_copies_of_a_cloned_folder_are_stored_once_on_postgresql(shared, replica, tmp_path):
    first = replica(database=shared).feed().spools(1, 2)
    link = HandFedLink(first.service)
    for number in (1, 2):
        spool_reading(first, link, number)
    shutil.copytree(tmp_path / "data", tmp_path / "clone")
    clone = replica("clone", database=shared).spools(*range(23, 43))
    first.spools(*range(3, 23))
    spool_reading(first, link, 3)
    repeats = metric(first.api, "repeats_total")
    first.feed()
    clone.feed()
    assert first.counters() == list(range(1, 43))
    assert payloads(first.api) == [1, 2, 3]
    assert (spool(clone.api)["entries"], metric(first.api, "repeats_total")) == (0, repeats)


def test_a_spool_that_is_rolled_back_repeats_nothing_and_loses_nothing(replica, tmp_path):
    before = replica().feed().spools(1)
    link = HandFedLink(before.service)
    for number in (1, 2):
        spool_reading(before, link, number)
    before.service.spool.close()
    snapshot = before.file.read_bytes()
    before.spools(2, 3, 4).feed().stop()
    before.file.write_bytes(snapshot)
    after = replica().spools(5, 6).feed()
    assert (after.counters(), payloads(after.api)) == ([1, 2, 3, 4, 5, 6], [1, 2])


def test_the_keys_of_fed_entries_are_limited_by_their_number_and_not_by_the_clock(replica, monkeypatch):
    def keys():
        with one.service.store.read() as connection:
            return list(connection.exec_driver_sql("SELECT key FROM fed_entries ORDER BY id").scalars())

    monkeypatch.setattr(fed_entries, "MAX_KEYS", 3)
    one = replica().spools(1).feed().spools(2).feed()
    early, now = keys(), clock.now
    monkeypatch.setattr(clock, "now", lambda: now() + 3650 * clock.DAY)
    one.spools(3).feed()
    assert keys()[:2] == early
    one.spools(4).feed()
    assert (len(keys()), keys()[0]) == (3, early[1])


def test_the_spool_of_an_old_address_is_fed_first_on_postgresql(shared, replica):
    old = replica(database=shared).feed().spools(*range(1, 61))
    old.api.post(WEBHOOK, data=b"{", status=400)
    old.service.tokens.refresh_copy()
    name = old.service.spool.note("name")
    old.stop()
    new = replica(database=other_address(shared))
    assert new.file != old.file
    new.service.writer.find_spools()
    assert spool(new.api)["entries"] == 60
    new.api.post(WEBHOOK, uplink(DEVICE, 61), status=202)
    new.feed()
    assert (new.counters(), new.problems) == (list(range(1, 62)), {})
    assert (spool(new.api)["entries"], spool(new.api)["unreadable"]) == (0, 1)
    assert new.service.spool.note("name") == name, "or the old replica would be reported as vanished"


@pytest.mark.parametrize(
    "south", ["postgres@{}?options=-csearch_path%3Dsouth", "south@{}"], ids=["by search_path", "by role"]
)
def test_two_schemas_of_postgresql_share_a_data_folder(postgresql, shared, replica, south):
    postgresql.run("DROP ROLE IF EXISTS south; CREATE ROLE south LOGIN SUPERUSER")
    postgresql.run("CREATE SCHEMA south", shared)
    north = replica(database=shared).feed().spools(1)
    if "options" not in south:
        postgresql.run("ALTER ROLE south SET search_path = south")
    south = replica(database="postgresql://" + south.format(shared.partition("@")[2])).feed().spools(2)
    north.spools(3)
    assert (south.feed().counters(), north.feed().counters()) == ([2], [1, 3])
    assert south.problems == north.problems == {}


def test_a_released_spool_without_tokens_is_known_by_its_address_on_postgresql(shared, replica, tmp_path):
    one = replica(database=shared)
    server = "127.0.0.1", urlsplit(shared).port, shared.rpartition("/")[2]
    released_name = f"postgresql-{hashlib.sha256(repr(server).encode()).hexdigest()[:12]}-spool"
    shutil.copy(FIXTURES / "spool-0.1.db", tmp_path / "data" / released_name)
    assert (one.feed().counters(), one.problems) == ([1, 2, 3, 4], {})


def test_a_start_at_a_new_address_accepts_tokens_while_postgresql_is_down(postgresql, shared, replica):
    old = replica(database=shared).feed()
    token = old.token()
    old.spools(1, token=token).stop()
    with refusing(postgresql, shared):
        new = replica(database=other_address(shared), admin=None)
        new.service.start()
        new.api.post(WEBHOOK, uplink(DEVICE, 2), status=202, token=token)
        new.api.post(WEBHOOK, uplink(DEVICE, 3), status=401, token="fc_unknown")
    new.service.tokens.admin_digest = old.service.tokens.admin_digest
    await_empty_spool(new.api)
    assert (new.counters(), new.problems) == ([1, 2], {})


@pytest.mark.parametrize("has_foreign_token", [False, True])
def test_a_first_start_while_postgresql_is_down(postgresql, shared, replica, has_foreign_token):
    """Another store's spool is in the folder. Its tokens must not write to this store."""
    neighbour = replica().feed()
    token = neighbour.token()
    with refusing(postgresql, shared):
        new = replica(database=shared)
        new.service.start()
        new.spools(1, token=token if has_foreign_token else ADMIN)
        neighbour.feed()
    await_empty_spool(new.api)
    assert (new.counters(), len(new.problems)) == (([], 1) if has_foreign_token else ([1], 0))
    assert neighbour.counters() == []


def test_a_spool_in_use_is_left_to_its_process_even_by_a_copy_of_its_store(replica, tmp_path):
    live = replica().feed().spools(1)
    copy = f"sqlite:///{tmp_path / 'data/copy.db'}"
    assert run("copy", copy, "--data", tmp_path / "data").returncode == 0
    trial = replica(store="copy.db").feed()
    assert (trial.counters(), trial.problems) == ([], {})
    trial.spools(2)
    assert (live.feed().counters(), trial.feed().counters()) == ([1], [2])


def test_another_store_s_spool_is_an_alarm_that_names_the_command(replica, tmp_path, monkeypatch):
    replica("my data", store="a.db").feed().spools(1, 2).stop()
    ours = replica("my data", system_after_s=1).feed()
    time = SteppedTime(monkeypatch, ours.service)
    time.run(15)
    (alarm,) = conditions(ours.api, "system")
    assert (alarm["key"], ours.counters()) == ("spool/a.db-spool", [])
    _, *command = shlex.split(alarm["message"].split("`")[1])
    assert "no store" in run(*command, "--data", tmp_path / "typo").stderr
    assert "Fed 2 entries" in run(*command, "--data", tmp_path / "my data").stdout
    ours.feed()
    time.run(15)
    assert (ours.counters(), conditions(ours.api, "system")[0]["active"]) == ([1, 2], False)


def test_a_new_store_at_the_old_address_does_not_get_the_old_store_s_frames(replica, tmp_path):
    replica().feed().spools(1).stop()
    (tmp_path / "data/fieldcodec.db").rename(tmp_path / "data/moved.db")
    new = replica().feed().spools(2).feed()
    assert (new.counters(), len(new.problems)) == ([2], 1)
    assert replica(store="moved.db").feed().counters() == [1]
    assert new.feed().problems == {}


def test_a_store_that_is_replaced_under_a_running_service_gets_none_of_its_frames(replica, monkeypatch):
    monkeypatch.setattr(spooling, "_SEARCH_S", 600)
    one = replica().feed().spools(1)
    with one.service.store.write() as connection:
        connection.exec_driver_sql("DELETE FROM notes")
    with pytest.raises(StoreUnavailable, match="another store"):
        one.feed()
    assert (one.feed().counters(), len(one.problems)) == ([], 1)


def test_damaged_and_foreign_files_are_reported_and_left_unchanged(replica, tmp_path):
    data = tmp_path / "data"
    old = replica(store="old.db").feed().spools(*range(1, 30))
    old.stop()
    (data / "old.db").rename(data / "fieldcodec.db")
    sound = old.file.read_bytes()
    (data / "cut-spool").write_bytes(sound[: len(sound) // 2])
    (data / "holed-spool").write_bytes(sound[:-4096] + bytes(4096))
    (data / "text-spool").write_text("not a database " * 20)
    (data / "empty-spool").touch()
    (data / "folder-spool").mkdir()
    (data / "newer-spool").write_bytes(sound)
    for name, statement in (("alien", "CREATE TABLE jobs (id)"), ("newer", "PRAGMA user_version = 99")):
        with closing(sqlite3.connect(data / f"{name}-spool")) as file:
            file.execute(statement)
    bad = {
        name: (data / name).read_bytes() for name in map("{}-spool".format, ("cut", "text", "alien", "newer"))
    }
    one = replica().spools(30).feed().feed()
    assert one.counters() == list(range(1, 31))
    assert one.problems.keys() == {*bad, "holed-spool"}
    assert "newer release" in one.problems["newer-spool"]
    assert bad == {name: (data / name).read_bytes() for name in bad}
    refusal = run("spool", "feed", data / "alien-spool", "--data", data)
    assert (refusal.returncode, "it is not a spool" in refusal.stderr) == (1, True)


def test_restore_brings_what_a_killed_service_left_in_the_wal_file(process, replica, tmp_path):
    api = process.start()
    api.post(WEBHOOK, uplink(DEVICE, 1))
    run("backup", tmp_path / "monday.db", *process.store)
    with locked(process.data):
        for count in range(2, 22):
            api.post(WEBHOOK, uplink(DEVICE, count), status=202)
        process.close()
    assert (process.data / "fieldcodec.db-spool-wal").stat().st_size
    assert "20 entries" in run("restore", tmp_path / "monday.db", "--data", tmp_path / "restored").stdout
    assert replica("restored").feed().counters() == list(range(1, 22))
    assert replica().feed().counters() == list(range(1, 22)), "a trial restore takes nothing away"


@pytest.mark.parametrize("has_identity", [True, False])
def test_a_spool_goes_on_with_a_store_from_an_older_backup(replica, tmp_path, has_identity):
    data, old = tmp_path / "data", replica()
    old.token()
    if has_identity:
        old.feed()
    run("backup", tmp_path / "monday.db", "--data", data)
    old.feed().spools(1).feed().spools(2, 3).stop()
    (data / "fieldcodec.db").unlink()
    restore = run("restore", tmp_path / "monday.db", "--data", data)
    assert ("2 entries" in restore.stdout, restore.stderr) == (True, "")
    assert replica().spools(4).feed().counters() == [2, 3, 4]


def test_restore_says_what_to_do_about_a_spool_that_it_cannot_find(tmp_path):
    output = run("restore", FIXTURES / "spool-0.1-store.db", "--data", tmp_path).stdout
    assert "fieldcodec spool feed" in output


@pytest.mark.parametrize("name", ["fieldcodec.db-spool", "postgresql-0123456789ab-spool"])
@pytest.mark.parametrize("release", ["0.1", "0.2"])
def test_a_released_spool_is_fed_whole(replica, tmp_path, release, name):
    """The release was killed when it had stored the first six of ten entries, but not yet removed them."""
    (data := tmp_path / "data").mkdir()
    shutil.copy(FIXTURES / f"spool-{release}-store.db", data / "fieldcodec.db")
    shutil.copy(FIXTURES / f"spool-{release}.db", data / name)
    one = replica().feed()
    assert (one.counters(), one.problems) == ([1, 2, 3, 4], {})
    minutes = [int(event["time"][14:16]) for event in one.api.events("meter")]
    assert minutes == [1, 2, 3, 4, 5, 6]
    assert [body["by"] for body in one.api.get("/v1/unreadable")["unreadable"]] == ["network"]


def test_the_mark_of_release_0_1_hides_no_entry_of_a_cloned_spool(replica, tmp_path):
    (data := tmp_path / "data").mkdir()
    shutil.copy(FIXTURES / "spool-0.1-store.db", data / "fieldcodec.db")
    shutil.copy(FIXTURES / "spool-0.1.db", data / "fieldcodec.db-spool")
    with closing(sqlite3.connect(data / "fieldcodec.db")) as store, store:
        assert store.execute("UPDATE notes SET value = '99' WHERE key = 'fed'").rowcount == 1
    one = replica().feed()
    assert (one.counters(), len(one.api.events("meter"))) == ([1, 2, 3, 4], 6)


def test_a_released_spool_that_shares_nothing_with_the_store_is_only_reported(replica, tmp_path):
    one = replica()
    shutil.copy(FIXTURES / "spool-0.1.db", spool_path("postgresql://old/fieldcodec", tmp_path / "data"))
    assert (one.feed().counters(), len(one.problems)) == ([], 1)


def test_entries_that_one_token_cannot_store_do_not_push_out_another_s(replica, monkeypatch):
    monkeypatch.setattr(unreadable, "MAX_BODIES", 2)
    one = replica().feed()
    one.service.receiver.max_devices = 0
    quiet, loud = one.token(), one.api.new_token("ingest", "read")
    one.spools(1, token=quiet).spools(2, 3, 4, 5, token=loud).feed()
    assert spool(one.api)["unreadable"] == 3


def test_the_spool_is_down_while_it_cannot_be_written(replica):
    one = replica().feed().spools(1)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (0, limits[1]))
    try:
        status = one.api.request("POST", WEBHOOK, json=uplink(DEVICE, 2)).status_code
        seen = one.service.writer.status()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (status, seen["entries"], "cannot be used" in seen["error"]) == (503, 1, True)
    assert metric(one.api, "spool_up") == 1


def test_the_spool_is_down_on_a_full_disk_before_any_frame_needs_it(replica, monkeypatch):
    one = replica().feed()
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=2**30, free=0))
    assert (metric(one.api, "spool_up"), "disk is full" in spool(one.api)["error"]) == (0, True)

"""Frames that the store cannot take in time."""

import sqlite3
import stat
from contextlib import closing
from datetime import UTC, datetime

import pytest

from server.base.errors import StoreUnavailable
from server.config import Config
from server.ingest import spooling
from server.service import Service
from server.store.spool import waiting
from tests.support import bodies
from tests.support.api import ADMIN, Api
from tests.support.load import WEBHOOK, uplink
from tests.support.outages import await_empty_spool, locked, metric, spool
from tests.support.postgresql import PostgreSql
from tests.support.process import run
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, SCALED, at, values

DEVICE, OTHER = "70b3d5e75e00d001", "70b3d5e75e00d002"
on_sqlite = pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)


def post(api, count, status=202, device=DEVICE, **options):
    return api.post(WEBHOOK, uplink(device, count), status=status, **options)


def counters(api, device=DEVICE):
    return [event["fCnt"] for event in api.events(device)]


def feed(service):
    list(service.writer.feed())


@on_sqlite
@pytest.mark.parametrize("server", ["chirpstack", "ttn"])
def test_frames_are_fed_in_order_with_their_own_time_of_arrival(service, api, server):
    build, send = getattr(bodies, f"{server}_up"), getattr(api, server)
    with locked(service.config.data):
        for count, frame in enumerate([IDENTIFICATION, RANGES, DATA]):
            body = build(frame, f_cnt=count, time=at(count))
            assert send(body, codec="gd20w", status=202) == {"outcome": "accepted"}
        assert (spool(api)["entries"], metric(api, "spool_entries"), metric(api, "store_up")) == (3, 3, 0)
        api.get("/readyz")
    released = datetime.now(UTC)
    feed(service)
    events = api.events()
    assert [event["fCnt"] for event in events] == [0, 1, 2]
    assert values(events[2]) == SCALED
    assert all(datetime.fromisoformat(event["received_at"]) < released for event in events)
    assert (spool(api)["bytes"], metric(api, "store_up")) == (0, 1)


@on_sqlite
def test_no_frame_overtakes_its_own_device_s_but_others_go_straight_in(service, api):
    with locked(service.config.data):
        for count in range(1, 61):
            post(api, count)
    next(service.writer.feed())
    assert spool(api)["entries"] == 10
    post(api, 61)
    assert post(api, 1, 200, OTHER)["outcome"] == "stored"
    feed(service)
    assert counters(api) == list(range(1, 62))


@on_sqlite
def test_a_crash_between_the_store_s_commit_and_the_spool_s_feeds_nothing_twice(service, api, monkeypatch):
    def die(*_):
        raise SystemExit

    with locked(service.config.data):
        for count in (1, 2, 3):
            post(api, count)
    with monkeypatch.context() as patched:
        patched.setattr(waiting, "remove", die)
        with pytest.raises(SystemExit):
            feed(service)
    # Without its events, the store could not know the frames as repeats.
    with closing(sqlite3.connect(service.config.data / "fieldcodec.db")) as store, store:
        assert store.execute("DELETE FROM events").rowcount == 3
    assert spool(api)["entries"] == 3
    repeats = metric(api, "repeats_total")
    feed(service)
    assert (counters(api), spool(api)["entries"], metric(api, "repeats_total")) == ([], 0, repeats)


def test_only_a_full_spool_refuses_and_makes_the_service_unready(tmp_path):
    service = Service(Config(data=tmp_path, spool_mb=0.01), ADMIN)
    api, kept = Api.in_process(service), 0
    with locked(tmp_path):
        while (reply := api.request("POST", WEBHOOK, json=uplink(DEVICE, kept + 1))).status_code == 202:
            kept += 1
        assert (reply.status_code, "the spool is full" in reply.text) == (503, True)
        assert 0.8 < spool(api)["bytes"] / spool(api)["limit_bytes"] <= 1
        api.get("/readyz", status=503)
    feed(service)
    api.get("/readyz")
    assert counters(api) == list(range(1, kept + 1))
    assert api.get("/v1/status")["webhooks"]["last_refusal"]["status"] == 503
    service.stop()


@on_sqlite
def test_backup_says_that_the_spool_is_not_empty(service, api, tmp_path):
    with locked(service.config.data):
        post(api, 1)
    assert "the spool is not empty" in run("backup", tmp_path / "a.db", "--data", service.config.data).stderr
    feed(service)
    assert run("backup", tmp_path / "b.db", "--data", service.config.data).stderr == ""


def test_it_starts_without_its_store_and_knows_stored_and_revoked_tokens(process):
    with PostgreSql("fsync=off") as database:
        process.database = database.url()
        api = process.start()
        tokens = {
            name: api.post("/v1/tokens", {"name": name, "scopes": ["ingest"]}, status=201)["token"]
            for name in ("good", "revoked", "unseen")
        }
        api.call("DELETE", "/v1/tokens/revoked", status=204)
        process.stop()
        # As from another host, which cannot reach this one's copy.
        database.run("UPDATE tokens SET revoked_at = 1 WHERE name = 'unseen'")
        database.stop()

        api = process.start(token=None)
        api.get("/readyz")
        post(api, 1, token=tokens["good"])
        post(api, 2, 401, token=tokens["revoked"])
        post(api, 3, 401, token="fc_unknown")
        post(api, 4, token=tokens["unseen"])
        post(api, 5, token=tokens["good"])
        process.kill()

        api = process.start()
        database.start()
        await_empty_spool(api)
        assert counters(api) == [1, 5]
        (kept,) = api.get("/v1/unreadable")["unreadable"]
        assert "revoked" in kept["reason"]
        post(api, 6, 401, token=tokens["unseen"])
    spooled = b"".join(file.read_bytes() for file in process.folder.rglob("*-spool*"))
    assert spooled
    assert not any(token.encode() in spooled for token in tokens.values())


def test_a_damaged_store_shows_and_loses_nothing(process):
    api = process.start()
    post(api, 1, 200)
    process.stop()
    store = process.data / "fieldcodec.db"
    with closing(sqlite3.connect(store)) as connection:
        (page,) = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'events'").fetchone()
        (size,) = connection.execute("PRAGMA page_size").fetchone()
    sound = store.read_bytes()
    store.write_bytes(sound[: (page - 1) * size] + bytes(size) + sound[page * size :])

    api = process.start()
    post(api, 2)
    post(api, 3)
    assert "malformed" in api.get("/v1/status")["store_fault"]["message"]
    assert metric(api, "store_up") == 0
    process.stop()

    store.write_bytes(sound)
    api = process.start()
    await_empty_spool(api)
    assert counters(api) == [1, 2, 3]


@on_sqlite
def test_a_probe_does_not_end_a_fault_while_its_frame_is_on_the_way_to_the_spool(service, api, monkeypatch):
    """A store with a damaged table takes the probe, and still no frame."""
    monkeypatch.setattr(spooling, "_SETTLE_S", 600)
    service.writer.note_fault(StoreUnavailable("a table is damaged"))
    feed(service)
    assert api.get("/v1/status")["store_fault"]["message"] == "a table is damaged"
    monkeypatch.setattr(spooling, "_SETTLE_S", 0)
    feed(service)
    assert api.get("/v1/status")["store_fault"] is None


@on_sqlite
def test_a_probe_does_not_end_a_fault_if_a_frame_was_spooled_meanwhile(service, api, monkeypatch):
    feed(service)  # The first one also gives the store its identity.
    commit = service.store.commit

    def probe(*given):
        monkeypatch.setattr(service.store, "commit", commit)
        post(api, 1)
        return commit(*given)

    monkeypatch.setattr(spooling, "_SETTLE_S", 0)
    monkeypatch.setattr(service.store, "commit", probe)
    service.writer.note_fault(StoreUnavailable("a table is damaged"))
    feed(service)
    assert (metric(api, "spool_entries"), metric(api, "store_up")) == (1, 0)
    feed(service)
    assert (counters(api), metric(api, "store_up")) == ([1], 1)


@pytest.mark.parametrize("name", ["site%20a", "site?a", "site#a", "site a"])
def test_the_data_folder_is_as_named_and_its_files_are_private(tmp_path, name):
    service = Service(Config(data=tmp_path / name), ADMIN)
    post(Api.in_process(service), 1, 200)
    service.tokens.refresh_copy()
    assert [folder.name for folder in tmp_path.iterdir()] == [name]
    modes = {
        file.name: stat.S_IMODE(file.stat().st_mode)
        for file in (tmp_path / name).glob("*.db*")
        if file.is_file()
    }
    assert {"fieldcodec.db", "fieldcodec.db-wal", "fieldcodec.db-spool"} <= modes.keys()
    assert set(modes.values()) == {0o600}
    service.stop()


def test_a_store_that_the_first_release_misplaced_is_still_found(tmp_path):
    for name, count in (("site a", 1), ("site%20a", 2)):
        service = Service(Config(data=tmp_path / name), ADMIN)
        post(Api.in_process(service), count, 200)
        assert counters(Api.in_process(service)) == list(range(1, count + 1))
        service.stop()

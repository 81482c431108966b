"""A store gives the same replies as the release that wrote it, whether its events are packed or not."""

import json
import shutil
import sqlite3
from contextlib import closing

import pytest
import sqlalchemy as sa

from server.config import Config
from server.service import Service
from server.store import repacking
from server.store.copying import copy_store, open_file
from server.store.tables import events
from tests.support.api import ADMIN, Api
from tests.support.load import Load
from tests.support.released import FIXTURES, as_released_in, count_plain, with_more_events
from tests.support.sensor import DATA, Sensor
from tests.support.waiting import until


def check_replies(api):
    recorded = json.loads((FIXTURES / "replies.json").read_bytes())
    # The list of conditions has gained these keys since the replies were recorded.
    listed = recorded["/v1/conditions"]
    listed["total"] = len(listed["conditions"])
    none = {"alarm": 0, "warning": 0}
    listed["counts"] = {
        "unacknowledged": {"alarm": 3, "warning": 5},
        "acknowledged": none,
        "suppressed": none,
    }
    for condition in listed["conditions"]:
        condition |= {"notes": [], "shelved": None, "suppressed": False}
    # So have the compartments of the work list.
    for compartment in recorded["/v1/leaks"]["compartments"]:
        compartment |= {"loss_text": None, "decommissioned_at": None}
    # The one value that was corrected: a sensor with an alarm of the kind `configuration` is in alarm.
    for fleet in (reply for path, reply in recorded.items() if path.startswith("/v1/fleet")):
        fleet["counts"]["alarm"] = fleet["counts"]["severity_alarm"]
        for device in fleet["devices"]:
            if device["id"] == "70b3d5e75e00a002":
                device["flags"].insert(0, "alarm")
    replies = {path: api.get(path) for path in recorded}
    # The tags have gained two counts.
    for value in (value for values in replies["/v1/tags"]["tags"].values() for value in values):
        del value["alarm"], value["no_values"]
    # A sensor that sends no density has gained a warning, and every device its steps.
    for device in (device for reply in replies.values() for device in reply.get("devices", ())):
        device["warnings"] = [text for text in device["warnings"] if "not being watched" not in text]
        del device["steps"]
    for compartment in replies["/v1/leaks"]["compartments"]:
        for key in ("step", "unexplained_steps"):
            compartment.pop(key, None)  # Only one that has a trend has them.
    assert replies == recorded


@pytest.mark.parametrize("name", ["store-0009", "store-0010", "store-0015"])
def test_before_during_and_after_packing(name, store_settings, tmp_path, monkeypatch):
    url = Config(**store_settings).database_url
    as_released_in(url, FIXTURES / f"{name}.db")
    monkeypatch.setattr(repacking, "_BATCH", 8)
    with closing((service := Service(Config(**store_settings), ADMIN)).store):
        api = Api.in_process(service)
        check_replies(api)
        assert (count_plain(url) > 0) == (name == "store-0009")
        for _ in repacking.pack_old_events(service.store):
            check_replies(api)
        assert count_plain(url) == 0
        with service.store.read() as connection:
            newest = connection.scalar(sa.select(sa.func.max(events.c.id)))
        assert Sensor(api).send(DATA, minute=9000)["event"] > newest


def test_a_copy_of_a_packed_store(store_settings, tmp_path):
    packed = shutil.copyfile(FIXTURES / "store-0010.db", tmp_path / "packed.db")
    with (
        closing((service := Service(Config(**store_settings), ADMIN)).store),
        closing(open_file(packed)) as source,
    ):
        copy_store(source, service.store, lambda *_: None)
        check_replies(Api.in_process(service))


def test_packing_delays_no_webhook_and_survives_kills(process, store_settings, tmp_path):
    url, process.database = Config(**store_settings).database_url, store_settings.get("database")
    large = with_more_events(tmp_path / "large.db", 6000)
    with closing(sqlite3.connect(large)) as database:
        stored = database.execute(
            "SELECT id, revision, data FROM events WHERE device LIKE '%a001'"
        ).fetchall()
    as_released_in(url, large)
    api = process.start()
    until(lambda: count_plain(url) < 6000)
    process.kill()
    assert count_plain(url) > 0
    process.start()
    with Load(api.url, devices=2, per_s=10) as load:
        load.wait_for(3)
        until(lambda: count_plain(url) == 0, 90)
    assert load.replies.keys() == {200}
    shown = [(event["id"], event["revision"], event["data"]) for event in api.events()]
    assert shown == [(event, revision, data and json.loads(data)) for event, revision, data in sorted(stored)]

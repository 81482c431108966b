"""Work on many devices locks them in the order of their IDs, which prevents deadlocks."""

from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from server.base.errors import StoreUnavailable
from server.devices.importing import import_devices
from tests.support.load import uplink
from tests.support.sensor import Sensor
from tests.support.waiting import until

FIRST, SECOND = "70b3d5e75e00d001", "70b3d5e75e00d002"
LOCK = "SELECT 1 FROM devices WHERE id = %s FOR NO KEY UPDATE SKIP LOCKED"


def feeding(service, api):
    service.writer.note_fault(StoreUnavailable("it is away"))
    for device in (SECOND, FIRST):
        api.chirpstack(uplink(device, 2), status=202)
    return lambda: list(service.writer.feed())


def importing(service, _):
    return lambda: import_devices(service.store, f"dev_eui,name\n{SECOND},b\n{FIRST},a".encode(), None, False)


def acknowledging(_, api):
    for device in (SECOND, FIRST):
        Sensor(api, device).now().send("030000000bb8")
    ids = [condition["id"] for condition in api.get("/v1/conditions?kind=process")["conditions"]]
    return lambda: api.post("/v1/conditions/acknowledge", {"ids": ids})


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
@pytest.mark.parametrize("prepared", [feeding, importing, acknowledging])
def test_a_transaction_that_waits_for_a_device_holds_no_later_one(service, api, store_settings, prepared):
    for device in (FIRST, SECOND):
        api.chirpstack(uplink(device, 1), codec="gd20w")
    work = prepared(service, api)
    with ThreadPoolExecutor(1) as pool, psycopg.connect(store_settings["database"]) as other:
        assert other.execute(LOCK, [FIRST]).fetchall()
        done = pool.submit(work)
        until(lambda: other.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchall())
        assert other.execute(LOCK, [SECOND]).fetchall()
    done.result()

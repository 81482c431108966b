"""Background jobs: long-running work, and errors that affect only one device."""

from contextlib import ExitStack, contextmanager

import pytest
import sqlalchemy as sa

from server.base import clock
from server.base.periodic import DeviceFault
from server.config import Config
from server.history import retention, summary_task
from server.service import Service
from server.store.device_locks import lock_devices
from server.store.tables import devices, events, outbox
from tests.support import bodies
from tests.support.api import ADMIN
from tests.support.load import WEBHOOK, uplink
from tests.support.outages import metric
from tests.support.sensor import DATA, Sensor
from tests.support.waiting import until

DEVICES = [f"70b3d5e75e00d00{number}" for number in (1, 2, 3)]


def failing_on(device_id, work):
    def failing(store, chosen, *rest):
        if device_id in chosen:
            raise KeyError("a secret")
        return work(store, chosen, *rest)

    return failing


def test_a_ttn_device_whose_name_ends_like_a_dev_eui(service, api, review):
    body = bodies.ttn_up(DATA)
    del body["end_device_ids"]["dev_eui"]
    body["end_device_ids"] |= {"device_id": "70b3d57ed0001234", "application_ids": {"application_id": "b2"}}
    assert api.ttn(body, codec="gd20w")["device"] == "b2.70b3d57ed0001234"
    assert len(api.events("b2.70b3d57ed0001234")) == 1
    api.get("/v1/devices/b2.70b3d57ed0001234/series")
    api.get("/v1/trends")
    review(10 * 86_400)
    list(retention.prune(service.store, clock.now() - clock.DAY))
    assert api.events("b2.70b3d57ed0001234") == []


def test_retention_skips_a_device_that_causes_an_error(service, api, review, monkeypatch):
    for device in DEVICES:
        Sensor(api, device).send(DATA, codec="gd20w")
    review(10 * 86_400)
    monkeypatch.setattr(retention, "update_in_steps", failing_on(DEVICES[0], retention.update_in_steps))
    with pytest.raises(DeviceFault, match=DEVICES[0]):
        list(retention.prune(service.store, clock.now() - clock.DAY))
    assert [len(api.events(device)) for device in DEVICES] == [1, 0, 0]


def test_a_job_that_keeps_failing_is_shown_in_the_status(service, api, monkeypatch):
    def faults():
        return [job["fault"] for job in api.get("/v1/status")["chores"] if job["fault"]]

    Sensor(api, DEVICES[0]).introduce().send(DATA, codec="gd20w")
    with monkeypatch.context() as patched:
        patched.setattr(summary_task, "update_in_steps", failing_on(DEVICES[0], summary_task.update_in_steps))
        service.start()
        (fault,) = until(faults)
        assert fault["message"] == f"it fails on the device {DEVICES[0]} (KeyError)"
        assert metric(api, 'chore_failures{chore="history"}') >= 1
    until(lambda: not faults())


def test_readers_cannot_take_the_writers_connections(service, api):
    token = api.new_token("ingest")
    with ExitStack() as readers:
        for _ in range(40 if service.store.is_sqlite else 8):
            readers.enter_context(service.store.read()).execute(sa.select(events.c.id))
        assert api.post(WEBHOOK, uplink(DEVICES[0], 1), token=token)["outcome"] == "stored"


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_no_transaction_grows_with_a_device_s_history_or_an_output_s_backlog(service, api, monkeypatch):
    total, write, changes = 20_000, service.store.write, []

    @contextmanager
    def counting():
        with write() as connection:
            before = connection.scalar(sa.text("SELECT total_changes()"))
            yield connection
            changes.append(connection.scalar(sa.text("SELECT total_changes()")) - before)

    output = {"name": "old", "kind": "webhook", "url": "http://127.0.0.1:1/"}
    earlier = Service(Config(data=service.config.data, outputs=[output]), ADMIN)
    earlier.outputs.register()
    earlier.stop()
    Sensor(api, DEVICES[0]).send("080063", codec="gd20w")
    with write() as connection:
        (event,), (entry,) = (connection.execute(sa.select(table)).mappings() for table in (events, outbox))
        numbers = range(2, total + 1)
        connection.execute(
            sa.insert(events),
            [{**event, "id": n, "time": event["time"] - n, "checksum": None} for n in numbers],
        )
        connection.execute(sa.insert(outbox), [{**entry, "id": n, "event": n} for n in numbers])

    monkeypatch.setattr(service.store, "write", counting)
    for method, path in (
        ("DELETE", "/v1/outputs/old"),
        ("POST", f"/v1/devices/{DEVICES[0]}/redecode"),
        ("DELETE", f"/v1/devices/{DEVICES[0]}?confirm=true"),
    ):
        changes.clear()
        reply = api.request(method, path)
        assert reply.ok, reply.text
        assert max(changes) <= total / 3 < total <= sum(changes), path


@pytest.mark.parametrize("store_settings", ["postgresql"], indirect=True)
def test_summaries_and_reviews_skip_devices_that_another_replica_has_locked(service, api, review):
    def due(column):
        with service.store.read() as connection:
            return connection.scalars(sa.select(devices.c.id).where(column <= clock.now())).all()

    for device in DEVICES:
        Sensor(api, device).send(DATA, codec="gd20w")
    assert len(due(devices.c.summary_at)) == len(due(devices.c.review_at)) == 3
    with service.store.write() as connection:
        lock_devices(connection, [DEVICES[1]])
        review()
        list(summary_task.SummaryTask(service.store)._summarise_due_devices())
        assert due(devices.c.summary_at) == due(devices.c.review_at) == [DEVICES[1]]


def test_devices_that_one_replica_has_taken_are_left_to_it_until_its_lease_ends(service, api, review):
    Sensor(api).send(DATA, codec="gd20w")
    assert [summary_task.SummaryTask(service.store)._lease_devices(()) for _ in range(2)] == [
        [bodies.EUI],
        [],
    ]
    review(61)
    assert summary_task.SummaryTask(service.store)._lease_devices(()) == [bodies.EUI]

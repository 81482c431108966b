"""Notifications from end to end: from a webhook or a meter to a mailbox, with real processes."""

import json
from contextlib import closing
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect

from integrations.outputs.destination import HostUnavailable
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_toml
from server.base import clock
from server.model.output_filter import OutputFilter
from server.outputs.host import OutputHost
from server.store import Store
from tests.support import meters
from tests.support.load import output_to
from tests.support.mosquitto import retained, subscriber
from tests.support.notices import waiting_notices
from tests.support.sensor import Sensor
from tests.support.waiting import until
from tests.support.web_server import web_server

CLEAR, ONGOING = "0100001254", "0200000bb8"


def acknowledge(page, note):
    page.get_by_role("navigation").get_by_role("link", name="Alarms").click()
    page.get_by_role("button", name="Select all").click()
    page.get_by_label("Note").fill(note)
    page.get_by_role("button", name="Acknowledge selected").click()
    expect(page.get_by_role("row", name="Acknowledged by")).to_contain_text(note)
    page.goto("about:blank")


def wait_until_delivered(api):
    until(lambda: not any(output["backlog"] for output in api.get("/v1/outputs")["outputs"]))


def test_mail_is_sent_when_a_missed_alarm_begins_and_ends(process, mailbox, page, sign_in):
    api = process.start(config=mailbox.output())
    sensor = Sensor(api).now().introduce()
    sensor.put(name="Bay 1 breaker")
    sensor.send(CLEAR)
    sign_in(api)
    expect(page.get_by_role("row").last).to_contain_text("No alarm")

    sensor.minute += 1  # The process alarm's own frame is lost.
    sensor.send(ONGOING)
    text = mailbox.wait_for("Alarm", "Bay 1 breaker")
    assert "Value: 0.6 bar" in text
    assert f"{api.url}/#/device/{sensor.id}" in text
    expect(page.locator('tr[data-tone="bad"]')).to_contain_text("Unknown alarm")
    acknowledge(page, "Topping up")

    wait_until_delivered(api)
    process.kill()
    sensor.api = api = process.start(config=mailbox.output())
    (condition,) = sensor.conditions(active="true")
    assert condition["acknowledged"]["note"] == "Topping up"
    sensor.send(CLEAR)
    assert "Ended:" in mailbox.wait_for("Cleared", "Bay 1 breaker")
    assert (len(mailbox.mails), len(sensor.conditions())) == (2, 1)


def test_mail_is_sent_when_a_meter_stops_answering_and_when_it_is_back(process, mailbox, page, sign_in):
    with Bench([meters.meter()]) as bench:
        link = {
            "name": "line",
            "url": bench.url,
            "retry_max_s": 0.2,
            "devices": [meters.meter_table(process.folder)],
        }
        config = mailbox.output() + link_toml(link)
        api = process.start(config=config)
        until(lambda: api.device("meter-1")["stale"] is None)
        api.put("/v1/devices/meter-1", {"silent_after_s": 1})
        bench.down()
        assert "does not answer" in mailbox.wait_for("Warning", "meter-1")
        sign_in(api)
        acknowledge(page, "Checking the cable")

        wait_until_delivered(api)
        process.kill()
        api = process.start(config=config)
        conditions = Sensor(api, "meter-1").conditions(active="true")
        assert [condition["acknowledged"]["note"] for condition in conditions] == ["Checking the cable"]
        bench.up()
        mailbox.wait_for("Cleared", "meter-1")
        assert len(mailbox.mails) == 2


def test_an_outage_that_silences_500_sensors_sends_one_summary(service, api, review, process, mailbox):
    waiting_notices(service, "duty")
    sensors = (Sensor(api, f"70b3d5e75e00{number:04x}").now(hours_ago=13) for number in range(500))
    api.ingest_all((sensor.body(CLEAR) for sensor in sensors), codec="gd20w")
    review()
    process.database = service.config.database_url
    wait_until_delivered(process.start(config=mailbox.output()))
    assert mailbox.subjects == ["Summary: 500 conditions on 500 devices: 500 silent"]
    assert "and 460 more" in mailbox.wait_for("Summary")


def test_reminders_continue_until_someone_acknowledges(process, mailbox):
    api = process.start(config=mailbox.output("remind_s = 1"))
    sensor = Sensor(api).now().introduce()
    sensor.send(ONGOING)
    sensor.send("080005")
    mailbox.wait_for("Reminder", "1 unknown, 1 battery")
    api.post(f"/v1/conditions/{sensor.conditions()[0]['id']}/acknowledge")
    assert "unknown" not in mailbox.wait_for("Reminder", "the battery is low")

    assert api.post("/v1/outputs/duty/test") == {
        "sent": True,
        "targets": [{"url": "mailto://", "error": None}],
    }
    mailbox.wait_for("Test message")


def test_webhooks_and_mqtt_get_conditions_only_if_configured_to(process, broker):
    with (
        web_server() as receiver,
        web_server() as default_receiver,
        subscriber(broker, "fieldcodec/+/+") as messages,
    ):
        conditions_only = 'types = ["condition"]\n'
        config = (
            output_to(receiver) + conditions_only + output_to(default_receiver).replace("historian", "old")
        )
        api = process.start(
            config=f'{config}[[outputs]]\nname = "m"\nkind = "mqtt"\nurl = "{broker.url}"\n{conditions_only}'
        )
        sensor = Sensor(api).now().introduce()
        receiver.answer = (422, {}, b"")
        sensor.send(ONGOING)
        (aside,) = until(lambda: api.get("/v1/outputs/historian/set-aside")["set_aside"])
        receiver.answer = (200, {}, b"")
        assert api.post(
            "/v1/outputs/historian/set-aside/replay", {"events": [aside["event"]["id"]]}, status=202
        ) == {"queued": 1}
        wait_until_delivered(api)
        api.call("DELETE", f"/v1/devices/{sensor.id}?confirm=true", status=204)
        wait_until_delivered(api)

        _, start, end = (json.loads(body) for *_, body in receiver.requests)
        assert (
            start.items()
            >= {"type": "condition", "device": sensor.id, "tags": {"site": "north-yard"}}.items()
        )
        assert [(notice["data"]["id"], notice["data"]["active"]) for notice in (start, end)] == [
            (1, True),
            (1, False),
        ]
        events = [json.loads(body) for *_, body in default_receiver.requests]
        assert [event["type"] for event in events] == ["identification", "extended_identification", "data"]
        assert len({event["id"] for event in (start, end, *events)}) == 5

        def published():
            return [
                json.loads(message.payload)["data"]["active"]
                for message in messages
                if message.topic.endswith("/event")
            ]

        until(lambda: published() == [True, False])
        assert retained(broker, "fieldcodec/+/state") == {}


def test_what_nobody_acknowledges_is_escalated_in_the_sites_time_zone(process, mailbox):
    config = mailbox.output("after_s = 1")
    api = process.start(config=config)
    api.put("/v1/machines/settings", {"sites": [{"tag": "site=north-yard", "time_zone": "Asia/Tokyo"}]})
    sensor = Sensor(api).now().introduce()
    sensor.send(ONGOING)
    assert " JST" in mailbox.wait_for("Alarm, not acknowledged")
    process.stop()
    sensor.api = process.start(config=config)
    sensor.send(CLEAR)
    mailbox.wait_for("Cleared")
    assert len(mailbox.mails) == 2


def test_a_replica_that_has_lost_its_output_in_an_outage_finds_nothing_to_escalate(
    postgresql, postgresql_url
):
    with closing(Store(postgresql_url)) as store, closing(Store(postgresql_url)) as other:
        host = OutputHost(
            SimpleNamespace(store=store), OutputFilter("duty", "notify", [], [], [], False), str
        )
        assert store.claims.hold("output duty")
        assert host.unacknowledged() == []
        postgresql.run(
            "SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_database ON database = oid"
            f" WHERE locktype = 'advisory' AND datname = '{postgresql_url.rpartition('/')[2]}'"
        )
        until(lambda: other.claims.hold("output duty"))
        with pytest.raises(HostUnavailable):
            host.unacknowledged()


def test_a_shelved_alarm_is_mailed_again_after_its_shelf_and_a_restart(process, mailbox):
    api = process.start(config=mailbox.output())
    sensor = Sensor(api).now().introduce()
    sensor.send(ONGOING)
    mailbox.wait_for("Alarm")
    wait_until_delivered(api)
    shelf = {"until": clock.rfc3339(clock.now() + 3 * clock.SECOND)}
    api.post(f"/v1/conditions/{sensor.conditions()[0]['id']}/shelve", shelf)
    process.stop()
    api = process.start(config=mailbox.output())
    assert "no longer shelved" in mailbox.wait_for("Alarm, still active")
    wait_until_delivered(api)
    assert len(mailbox.mails) == 2


def test_a_refused_address_is_reported_and_does_not_hold_the_outbox(process, mailbox):
    mailbox.url += ",left@example.org"
    mailbox.refused["left@example.org"] = "550 No such user"
    api = process.start(config=mailbox.output())
    Sensor(api).now().introduce().send(ONGOING)
    mailbox.wait_for("Alarm")
    wait_until_delivered(api)
    error = until(lambda: api.get("/v1/outputs")["outputs"][0]["destination"]["error"])
    assert (error.startswith("left@example.org"), error.endswith("550 No such user")) == (True, True)
    process.stop()
    api = process.start(config=mailbox.output())
    until(lambda: api.get("/v1/outputs")["outputs"][0]["destination"]["error"] == error)
    assert mailbox.attempts == {"duty@example.org": 1, "left@example.org": 1}

"""A downlink is `applied` only if it was sent. Other senders use the same transaction IDs."""

import pytest

from tests.support.commands import GET_MAIN, LOW_ALARM, RESET, SET_MAIN
from tests.support.dispatching import dispatch_once
from tests.support.ports import free_port
from tests.support.sensor import Sensor
from tests.support.web_server import web_server

MAIN_REPLY = "04 000000B4 0003 0000003C 0012 00"


@pytest.fixture
def sensor(api):
    return Sensor(api).introduce()


def status(entry, rest="20"):
    return f"06{entry['transaction_id']:02x}{rest}"


def configuration(sensor):
    return sensor.api.get(f"/v1/devices/{sensor.id}/configuration")


def assert_is_drift(sensor, entry):
    shown = configuration(sensor)
    assert "applied" not in sensor.states()
    assert shown["reported"]["channels"][0]["alarms"] is None
    assert shown["drift"]["config_id"] == entry["transaction_id"]


@pytest.mark.parametrize("answer", ["06{:02x}20", "08{:02x}63"], ids=["status", "config ID"])
@pytest.mark.parametrize("is_cancelled", [False, True])
def test_an_answer_to_a_packet_that_we_never_sent_is_drift(api, sensor, answer, is_cancelled):
    (entry,) = sensor.command(LOW_ALARM)
    if is_cancelled:
        api.post(f"/v1/devices/{sensor.id}/downlinks/{entry['id']}/cancel")
    sensor.send(answer.format(entry["transaction_id"]))
    assert_is_drift(sensor, entry)


@pytest.mark.parametrize("code", [401, 429, 500, 503])
def test_a_packet_that_the_server_did_not_take_is_not_applied(service, sensor, code):
    (entry,) = sensor.command(LOW_ALARM)
    with web_server() as server:
        server.answer = (code, {}, b"")
        dispatch_once(service, server.url)
    assert sensor.downlinks()[0]["attempts"] == 1
    sensor.send(status(entry))
    assert_is_drift(sensor, entry)


def test_a_packet_for_a_server_that_cannot_be_reached_is_not_applied(service, sensor):
    (entry,) = sensor.command(LOW_ALARM)
    dispatch_once(service, f"http://127.0.0.1:{free_port()}")
    assert sensor.downlinks()[0]["attempts"] == 1
    sensor.send(status(entry))
    assert_is_drift(sensor, entry)


def test_a_packet_whose_call_had_no_answer_can_be_applied(service, sensor):
    (entry,) = sensor.command(LOW_ALARM)
    with web_server() as server:
        server.answer = (504, {}, b"")
        dispatch_once(service, server.url)
    sensor.send(status(entry))
    assert sensor.states() == ["applied"]


def test_the_reply_to_a_get_does_not_settle_a_set(sensor):
    (entry,) = sensor.command(LOW_ALARM)
    sensor.answer(entry, reply=MAIN_REPLY)
    sensor.send(f"08{entry['transaction_id']:02x}63")
    shown = configuration(sensor)
    assert (sensor.states(), shown["reported"]["channels"][0]["alarms"]) == (["sent"], None)
    assert shown["reported"]["main"]["measurement_period_s"] == 180


@pytest.mark.parametrize(
    ("command", "reply"), [(GET_MAIN, ""), ({"command": "get_process_alarms", "channel": 1}, MAIN_REPLY)]
)
def test_a_get_is_settled_only_by_its_own_reply(sensor, command, reply):
    (entry,) = sensor.command(command)
    sensor.answer(entry, reply=reply)
    assert sensor.states() == ["sent"]


@pytest.mark.parametrize(
    ("answer", "state"), [("06{:02x}20", "applied"), ("06{:02x}30", "rejected"), ("08{:02x}63", "applied")]
)
def test_an_operator_can_mark_a_packet_as_sent_after_its_answer(sensor, answer, state):
    (entry,) = sensor.now().command(LOW_ALARM)
    sensor.send(answer.format(entry["transaction_id"]))
    assert sensor.mark_sent(entry)["state"] == state
    shown = configuration(sensor)
    assert (shown["drift"], sensor.active()) == (None, [])
    assert bool(shown["reported"]["channels"][0]["alarms"]) == (state == "applied")


def test_a_reset_that_is_marked_as_sent_afterwards_is_not_unexpected(sensor):
    sensor.now().apply(LOW_ALARM)
    (entry,) = sensor.command(RESET, confirm=True)
    sensor.send(status(entry))
    assert sensor.active() == ["configuration"]
    sensor.mark_sent(entry)
    assert (sensor.states(), sensor.active()) == (["applied", "applied"], [])


def test_a_packet_that_is_marked_as_sent_is_not_sent_again(api, service, sensor):
    (entry,) = sensor.command(LOW_ALARM)
    assert sensor.mark_sent(entry)["history"][-1]["by"]
    with web_server() as server:
        dispatch_once(service, server.url)
        assert server.requests == []
    assert api.get("/v1/audit")["audit"][-1]["action"] == "downlink.mark_sent"


def give_up(sensor, entry):
    """Mark the entry as sent, and cancel it."""
    sensor.mark_sent(entry)
    sensor.api.post(f"/v1/devices/{sensor.id}/downlinks/{entry['id']}/cancel")


def test_an_answer_does_not_revive_a_closed_packet_that_a_later_one_has_overtaken(sensor):
    (entry,) = sensor.command(LOW_ALARM)
    give_up(sensor, entry)
    sensor.apply(SET_MAIN)
    sensor.send(status(entry))
    shown = configuration(sensor)
    assert (sensor.states(), shown["reported"]["channels"][0]["alarms"]) == (["cancelled", "applied"], None)
    assert shown["drift"]["config_id"] == entry["transaction_id"]
    assert sensor.mark_sent(entry)["state"] == "applied"


def test_a_late_answer_closes_a_packet_although_a_later_one_was_applied(sensor):
    (entry,) = sensor.command(LOW_ALARM)
    give_up(sensor, entry)
    delayed = sensor.body(status(entry))
    sensor.apply(SET_MAIN)
    sensor.api.chirpstack(delayed)
    assert (sensor.states(), configuration(sensor)["drift"]) == (["applied", "applied"], None)


def test_a_packet_that_was_not_sent_does_not_hide_one_that_was(sensor):
    sensor.now().apply(LOW_ALARM)
    (entry,) = sensor.command(RESET, confirm=True)
    give_up(sensor, entry)
    sensor.command(RESET, confirm=True)
    sensor.send(status(entry))
    assert (sensor.states(), sensor.active()) == (["applied", "applied", "waiting"], [])


def test_marking_a_get_as_sent_does_not_explain_another_senders_change(sensor):
    (entry,) = sensor.command(GET_MAIN)
    sensor.send(status(entry))
    sensor.mark_sent(entry)
    assert_is_drift(sensor, entry)

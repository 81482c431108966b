from datetime import UTC, datetime, timedelta

from tests.codec.gd20w_frames import UPLINKS
from tests.support.bodies import chirpstack_up
from tests.support.sensor import DATA, stamp

LOW_ALARM, LOW_ALARM_ENDS = "03 07 00 00 1254", "03 07 00 80 1388"


def alarms(sensor):
    return [(alarm["kind"], alarm["alarm"]) for alarm in sensor.state()["alarms"]]


def test_state_gathers_what_the_sensor_said(sensor):
    sensor.introduce().send(UPLINKS["3.8.1"])
    sensor.send(DATA)
    sensor.send(UPLINKS["3.6.1"])
    device = sensor.device()
    state = device["state"]

    assert state["identity"] == {
        "serial_number": "PHOENIX_FB",
        "firmware_version": "0.2.0",
        "hardware_version": "0.1.0",
        "product_id": 21,
    }
    assert state["gas_mixture"]["SF6"] == 100
    assert state["battery_percent"] == 99
    assert state["config_id"] == 4, "a status carries a transaction ID, not the config ID"
    assert [(r["channel"], r["time"]) for r in state["readings"]] == [(n, stamp(5)) for n in (0, 1, 4)]
    assert (device["last_join"], device["last_seen"]) == (stamp(1), stamp(6))
    assert (device["name"], device["tags"], device["radio"]["rssi"]) == (
        "sensor-a001",
        {"site": "north-yard"},
        -71,
    )


def test_a_late_frame_keeps_its_time_and_rolls_nothing_back(sensor):
    sensor.introduce().send(DATA, minute=100)
    sensor.send("08 04 50", minute=101)
    before = sensor.device()

    sensor.send("01 02 00 2000", minute=50, tags={"site": "old-yard"})
    sensor.send("08 02 63", minute=51)
    sensor.send(LOW_ALARM, minute=52)

    assert sensor.device() == before
    assert [event["time"] for event in sensor.events()[-3:]] == [stamp(50), stamp(51), stamp(52)]


def test_a_process_alarm_lasts_until_its_end(sensor):
    sensor.introduce().send(LOW_ALARM)
    sensor.send("02 07 00 1254")
    (alarm,) = sensor.state()["alarms"]
    assert (alarm["alarm"], alarm["value"], alarm["unit"], alarm["since"]) == (
        "low_threshold",
        2.6304,
        "bar",
        stamp(4),
    )

    sensor.send(LOW_ALARM_ENDS)
    assert alarms(sensor) == []


def test_an_alarm_that_arrives_after_its_own_end_stays_ended(sensor):
    sensor.introduce().send(LOW_ALARM_ENDS, minute=20)
    sensor.send(LOW_ALARM, minute=10)
    assert alarms(sensor) == []


def test_data_with_no_alarm_ongoing_ends_an_alarm_whose_end_was_lost(sensor):
    sensor.introduce().send(LOW_ALARM)
    sensor.send(DATA)
    assert alarms(sensor) == []


def test_a_bitmap_is_the_whole_state_of_its_kind(sensor):
    sensor.introduce().send(UPLINKS["3.4.1"])
    sensor.send(UPLINKS["3.5.1"])
    sensor.send("05 02 0005")
    assert [(a["kind"], a["since"]) for a in sensor.state()["alarms"]] == [
        ("technical", stamp(4)),
        ("device", stamp(5)),
        ("device", stamp(6)),
    ]

    sensor.send("05 02 0000")
    assert [kind for kind, _ in alarms(sensor)] == ["technical"]


def test_a_time_in_the_future_does_not_freeze_the_state(api, sensor):
    sensor.introduce()
    api.chirpstack(chirpstack_up("08 00 63", time=datetime.now(UTC) + timedelta(days=400)))
    api.chirpstack(chirpstack_up("08 00 50", time=datetime.now(UTC)))

    assert "in the future" in sensor.events()[-2]["warnings"][0]
    assert sensor.state()["battery_percent"] == 80

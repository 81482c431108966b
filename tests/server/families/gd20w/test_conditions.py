"""Missed alarms, alarms that end without a frame, and lost configurations. The frames follow the manual."""

import pytest

from tests.support.commands import GET_MAIN, LOW_ALARM, RESET, SET_MAIN, switch
from tests.support.sensor import IDENTIFICATION, Sensor, stamp

#: 0x0BB8 is 5 % of the span, so 0.6 bar.
ONGOING, CLEAR, LOW, LOW_ENDS = "0200000bb8", "0100001254", "030000000bb8", "030000801254"
LOW_BATTERY, LIQUEFIED = "05000001", "0400000040"


@pytest.fixture
def sensor(api):
    return Sensor(api).now(hours_ago=1).introduce()


def running(frame, entry):
    return f"{frame[:2]}{entry['transaction_id']:02x}{frame[4:]}"


def reasons(sensor):
    return [condition["cleared"]["reason"] for condition in sensor.conditions(active="false")]


def test_an_ongoing_alarm_whose_frame_was_missed_is_an_alarm(sensor):
    sensor.send(ONGOING)
    sensor.send(ONGOING)
    (condition,) = sensor.conditions()
    assert (condition["kind"], condition["severity"], condition["value"], condition["unit"]) == (
        "unknown",
        "alarm",
        0.6,
        "bar",
    )
    assert (condition["raised_at"], sensor.device()["flags"]) == (stamp(sensor.minute - 1), ["alarm"])
    sensor.send(CLEAR)
    assert (sensor.active(), sensor.device()["flags"], sensor.state()["alarms"]) == ([], [], [])
    assert sensor.conditions()[0]["cleared_at"] == stamp(sensor.minute)


@pytest.mark.parametrize(
    ("frames", "active"),
    [
        ([LOW, ONGOING], ["process"]),
        ([ONGOING, LOW], ["process"]),
        ([LOW, ONGOING, LOW_ENDS], []),
        ([ONGOING, LOW_ENDS], []),
        ([LOW, LOW_ENDS, ONGOING], ["unknown"]),
        ([LOW, CLEAR, ONGOING], ["unknown"]),
        ([LOW_BATTERY, ONGOING], ["device", "unknown"]),
        ([LIQUEFIED, CLEAR], ["technical"]),
        (["030001000bb8", ONGOING], ["unknown"]),
    ],
)
def test_an_ongoing_alarm_is_unknown_only_if_no_process_alarm_explains_it(sensor, frames, active):
    for frame in frames:
        sensor.send(frame)
    assert sensor.active() == active


def test_the_missed_frame_may_still_come(sensor):
    sensor.send(ONGOING, minute=sensor.minute + 2)
    sensor.send(LOW, minute=sensor.minute - 1)
    assert sensor.active() == ["process"]


@pytest.mark.parametrize("sign", [["0800e4"], [IDENTIFICATION], [IDENTIFICATION, "0800e4"]])
def test_a_restart_ends_device_and_technical_alarms_and_is_counted_once(sensor, notices, sign):
    sensor.send(LOW_BATTERY)
    sensor.send(LIQUEFIED)
    sensor.join()
    for frame in [*sign, CLEAR]:
        sensor.send(frame)
    assert (sensor.state()["alarms"], sensor.state()["restarts"]) == ([], 1)
    assert reasons(sensor) == ["the sensor has restarted"] * 2
    assert notices() == [("device", True), ("technical", True), ("device", False), ("technical", False)]
    sensor.api.post(f"/v1/devices/{sensor.id}/redecode")
    assert (sensor.active(), sensor.state()["restarts"]) == ([], 1)


def test_a_keep_alive_does_not_end_an_alarm_from_after_the_restart_that_it_reports(sensor):
    sensor.send(LOW_BATTERY)
    sensor.send("0800e4")
    assert (sensor.active(), sensor.state()["restarts"]) == (["device"], 0)


def test_a_join_alone_ends_nothing(sensor):
    sensor.send(LOW_BATTERY)
    sensor.join()
    sensor.send(CLEAR)
    assert sensor.active() == ["device"]


def test_a_battery_is_low_until_it_recovers_clearly_or_is_reset(sensor):
    seen = []
    for percent in (20, 19, 24, 0x7F, 25, 5):
        sensor.send(f"0800{percent:02x}")
        seen.append(bool(sensor.active()))
    assert seen == [False, True, True, True, False, True]
    sensor.send(LOW_BATTERY)
    assert sensor.active() == ["battery", "device"]
    sensor.answer(*sensor.command({"command": "reset_battery"}), "60")
    assert sensor.active() == []


def test_an_invalid_reading_is_a_condition(sensor):
    sensor.send("010000ffff011254")
    assert [condition["message"] for condition in sensor.conditions()] == [
        "channel 0 (pressure absolute) gives no valid reading"
    ]
    sensor.send(CLEAR)
    assert sensor.active() == []


@pytest.mark.parametrize(
    ("command", "reason"),
    [(LOW_ALARM, "its alarm settings were replaced"), (switch(c0=False), "its channel was disabled")],
)
def test_an_applied_command_ends_its_channels_alarms(sensor, command, reason):
    sensor.send(LOW)
    sensor.send("0200000bb8011254")
    (entry,) = sensor.command(command)
    assert sensor.active() == ["process"]
    sensor.answer(entry)
    assert (sensor.active(), reasons(sensor)) == ([], [reason])
    sensor.send(running("0200011254", entry))
    assert sensor.active() == ["unknown"]


@pytest.mark.parametrize("by_command", [True, False])
def test_a_disabled_channel_has_no_reading_and_needs_no_range(api, by_command):
    sensor = Sensor(api).now()
    sensor.put(codec="gd20w", channels=[{"channel": 0, "min": 0, "max": 12, "unit": "bar"}])
    sensor.send("0100" + "".join(f"0{channel}1254" for channel in range(6)))
    assert sensor.device()["flags"] == ["no_range"]
    if by_command:
        sensor.apply(switch(c1=False, c2=False, c3=False), switch(c4=False, c5=False))
    else:
        sensor.send(CLEAR)
    device = sensor.device()
    assert (
        device["flags"],
        [warning for warning in device["warnings"] if "range" in warning],
        [reading["channel"] for reading in device["state"]["readings"]],
    ) == (
        [],
        [],
        [0],
    )


def test_a_sensor_that_comes_back_in_its_factory_configuration_has_lost_its_alarms(sensor):
    sensor.send(running(CLEAR, sensor.apply(LOW_ALARM)))
    assert (sensor.active(), sensor.device()["notes"]) == ([], [])
    sensor.introduce()
    (condition,) = sensor.conditions(active="true")
    assert (condition["kind"], condition["severity"]) == ("configuration", "alarm")
    assert "alarms are off; set those of channel 0 again" in condition["message"]
    assert "every 4 hours" in sensor.device()["notes"][0]
    sensor.apply(SET_MAIN)
    assert sensor.active() == ["configuration"]
    sensor.apply(LOW_ALARM)
    assert sensor.active() == []


def test_a_reset_that_was_asked_for_is_no_fault(sensor):
    sensor.apply(LOW_ALARM)
    sensor.apply(RESET, confirm=True)
    sensor.introduce()
    assert sensor.conditions() == []


def test_a_desired_setting_that_was_rejected_is_a_condition(api, sensor):
    path, desired = f"/v1/devices/{sensor.id}/configuration", {"low_threshold": {"value": 6}}
    (entry,) = api.put(path, {"channels": [{"channel": 0, "alarms": desired}]})["downlinks"]
    assert sensor.active() == []
    sensor.answer(entry, "30")
    assert "desired alarms of channel 0" in sensor.conditions(active="true")[0]["message"]
    sensor.answer(*api.put(path, {})["downlinks"])
    assert sensor.active() == []


@pytest.mark.parametrize(
    ("hours", "config_id", "is_silent"), [(11, 0, False), (14, 0, True), (14, 4, False), (26, 4, True)]
)
def test_silence_depends_on_the_factorys_period_at_config_id_0(api, review, hours, config_id, is_silent):
    sensor = Sensor(api).now(hours)
    sensor.send(f"01{config_id:02x}001254", codec="gd20w")
    review()
    assert (sensor.active() == ["silent"], "silent" in sensor.device()["flags"]) == (is_silent, is_silent)


def test_silence_in_alarm_depends_on_the_alarm_period(api, review):
    sensor = Sensor(api).now(hours_ago=5).introduce()
    periods = {"measurement_period_s": 3600, "transmission_multiplier": 4, "alarm_transmission_multiplier": 1}
    entry = sensor.apply(SET_MAIN | periods)
    review()
    assert sensor.active() == []
    sensor.send(running(LOW, entry))
    review()
    assert sensor.active() == ["process", "silent"]


@pytest.mark.parametrize(
    ("command", "code"), [(GET_MAIN, "04"), ({"command": "get_process_alarms", "channel": 0}, "40")]
)
def test_a_get_that_failed_is_rejected(sensor, command, code):
    sensor.answer(*sensor.command(command), "70", code)
    event = sensor.events()[-1]
    assert (event["type"], event["errors"], sensor.states()) == ("config_status", [], ["rejected"])
    assert "missing" in event["warnings"][0]


@pytest.mark.parametrize("dry_run", [True, False])
@pytest.mark.parametrize(
    ("command", "is_off"),
    [
        ({"command": "set_process_alarms", "channel": 0}, True),
        ({"command": "set_process_alarms", "channel": 0, "high_threshold": {"value": 9}}, True),
        (switch(c0=False), True),
        (RESET, True),
        (LOW_ALARM | {"low_threshold": {"value": 5}}, False),
        ({"command": "set_process_alarms", "channel": 1}, False),
    ],
)
def test_a_reply_names_each_alarm_that_would_be_switched_off(sensor, command, is_off, dry_run):
    sensor.apply(LOW_ALARM | {"low_threshold": {"value": 6}})
    (entry,) = sensor.command(command, confirm=True, dry_run=dry_run, status=200 if dry_run else 202)
    assert entry["switches_off"] == ["the low threshold of channel 0 (6 bar)"] * is_off
    assert any("switches off the low threshold" in warning for warning in entry["warnings"]) == is_off


def test_a_corrected_range_shows_where_a_threshold_really_lies(api, sensor, notices):
    sensor.send(running(CLEAR, sensor.apply(LOW_ALARM | {"low_threshold": {"value": 6}})))
    reply = sensor.put(channels=[{"channel": 0, "min": 0, "max": 8}])
    (condition,) = sensor.conditions()
    assert "set to 6 bar" in condition["message"]
    assert (condition["kind"], condition["value"], notices()) == (
        "configuration",
        4,
        [("configuration", True)],
    )
    assert reply["warnings"][0] == condition["message"]
    assert "/redecode" in reply["warnings"][-1]
    api.post(f"/v1/devices/{sensor.id}/redecode")
    assert sensor.channel_0() == [(1.7536, 2)]
    sensor.apply(LOW_ALARM | {"low_threshold": {"value": 6}})
    assert sensor.active() == []


@pytest.mark.parametrize(
    ("level", "channel"),
    [({"value": 6}, {"min": 0, "max": 1200, "unit": "kPa"}), ({"percent": 50}, {"min": 0, "max": 8})],
)
def test_a_threshold_that_still_means_what_was_asked_is_no_fault(sensor, level, channel):
    sensor.apply(LOW_ALARM | {"low_threshold": level})
    sensor.put(channels=[{"channel": 0} | channel])
    assert sensor.conditions() == []

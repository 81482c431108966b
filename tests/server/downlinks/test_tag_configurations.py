"""A desired configuration by tag also holds for the sensors that get the tag later."""

import pytest

from server.downlinks.tag_configurations import configure_queued
from tests.support.commands import MAIN
from tests.support.sensor import IDENTIFICATION, RANGES, Sensor

LOW = {"channels": [{"channel": 0, "alarms": {"low_threshold": {"value": 5.8, "unit": "bar"}}}]}
NEW = "70b3d5e75e00a002"
NORTH = {"site": "north"}


@pytest.fixture
def first(api):
    sensor = Sensor(api).now().introduce()
    sensor.put(tags=NORTH)
    return sensor


@pytest.fixture
def commands_of(service):
    """Run the background job, and return the names of the commands that a sensor was sent."""

    def commands_of(sensor):
        list(configure_queued(service.ledger))
        return [command["command"] for entry in sensor.downlinks() for command in entry["commands"]]

    return commands_of


def configure(api, change, **options):
    return api.put("/v1/configuration", {"tag": "site=north", **change}, **options)


def with_channel_0(api, device_id, **channel):
    sensor = Sensor(api, device_id).now()
    channel = {"channel": 0, "min": 0, "max": 12, "unit": "bar"} | channel
    sensor.put(codec="gd20w", tags=NORTH, channels=[channel])
    sensor.send("080063")
    return sensor


@pytest.mark.parametrize("source", ["operator", "network server"])
def test_a_sensor_that_gets_the_tag_later_gets_all_its_settings_once(api, first, commands_of, source):
    configure(api, LOW)
    configure(api, {"main": MAIN})
    later = Sensor(api, NEW).now().introduce()
    if source == "operator":
        later.put(tags=NORTH)
    else:
        later.send("080063", tags=NORTH)
    assert commands_of(later) == ["set_main_config", "set_process_alarms"]
    later.answer(later.downlinks()[0], "30")
    assert len(commands_of(later)) == len(commands_of(first)) == 2


def test_a_sensor_without_ranges_has_a_condition_until_it_can_be_configured(api, first, commands_of):
    configure(api, LOW)
    later = Sensor(api, NEW).now()
    later.put(tags=NORTH)
    assert (commands_of(later), later.active()) == ([], [])
    later.send(IDENTIFICATION)
    assert commands_of(later) == []
    (condition,) = later.conditions(active="true")
    assert "site=north was not sent" in condition["message"]
    later.send(RANGES)
    assert (commands_of(later), later.active()) == (["set_process_alarms"], [])


def test_a_sensor_that_refused_the_request_is_configured_once_it_can_be(api, commands_of):
    sensor = Sensor(api).now()
    sensor.put(codec="gd20w", tags=NORTH)
    assert configure(api, LOW)["devices"][0]["errors"]
    assert commands_of(sensor.introduce()) == ["set_process_alarms"]


def test_absolute_and_gauge_channels_under_one_tag_give_a_warning(api, first):
    assert configure(api, LOW | {"dry_run": True})["warnings"] == []
    with_channel_0(api, NEW, measurand="pressure_gauge")
    (warning,) = configure(api, LOW | {"dry_run": True})["warnings"]
    assert "channel 0 is pressure_absolute on 1, and pressure_gauge on 1" in warning
    assert configure(api, {"main": MAIN})["warnings"] == []


def test_different_units_give_a_warning_if_the_level_names_none(api, first):
    with_channel_0(api, NEW, unit="psi")
    change = {"channels": [{"channel": 0, "alarms": {"low_threshold": {"value": 5.8}}}]}
    assert "the unit of channel 0 is bar on 1, and psi on 1" in configure(api, change)["warnings"][0]


def test_a_later_sensor_with_another_measurand_waits_for_an_operator(api, first, commands_of):
    configure(api, LOW)
    later = with_channel_0(api, NEW, measurand="pressure_gauge")
    assert commands_of(later) == []
    assert "is pressure_gauge, but was pressure_absolute" in later.conditions(active="true")[0]["message"]
    assert configure(api, {})["warnings"]
    assert (commands_of(later), later.active()) == (["set_process_alarms"], [])


def test_a_sensors_own_later_change_stays(api, first, commands_of):
    configure(api, LOW)
    api.put(f"/v1/devices/{first.id}/configuration", {"channels": [{"channel": 0, "alarms": {}}]})
    configure(api, {"main": MAIN})
    commands_of(first)
    assert api.get(f"/v1/devices/{first.id}/configuration")["desired"]["channels"][0]["alarms"] == {}


def test_other_devices_with_the_tag_are_left_alone(api, first, commands_of):
    configure(api, LOW)
    other = Sensor(api, NEW).now()
    other.put(codec="lorawan", tags=NORTH)
    other.send("e0010203")
    assert (commands_of(other), other.active()) == ([], [])


@pytest.mark.parametrize("how", ["dry run", "null", "delete"])
def test_a_configuration_that_is_not_kept_reaches_no_later_sensor(api, first, commands_of, how):
    configure(api, LOW | {"dry_run": how == "dry run"})
    if how != "dry run":
        assert api.get("/v1/configuration")["tags"] == [
            {"tag": "site=north", "codec": "gd20w", "desired": LOW}
        ]
    if how == "null":
        configure(api, {"channels": [{"channel": 0, "alarms": None}]})
    if how == "delete":
        api.call("DELETE", "/v1/configuration?tag=site%3Dnorth", status=204)
    assert api.get("/v1/configuration")["tags"] == []
    assert commands_of(with_channel_0(api, NEW)) == []


def test_a_malformed_change_is_not_kept(api, first):
    configure(api, {"chanels": []}, status=400)
    assert api.get("/v1/configuration")["tags"] == []


def alarms(**levels):
    return {"channels": [{"channel": 0, "alarms": levels}]}


@pytest.mark.parametrize(
    "mistake",
    [
        {"main": {"measurement_period_s": 180}},
        {"main": MAIN | {"measurement_period_s": 1}},
        alarms(low_treshold={"value": 5.5}),
        alarms(low_threshold={"value": "5.5"}),
        alarms(low_threshold={"percent": 120}),
    ],
)
def test_a_change_that_no_sensor_could_take_leaves_the_tags_settings_alone(api, first, commands_of, mistake):
    configure(api, LOW)
    assert configure(api, mistake)["devices"][0]["errors"]
    assert api.get("/v1/configuration")["tags"][0]["desired"] == LOW
    assert (commands_of(with_channel_0(api, NEW)), first.active()) == (["set_process_alarms"], [])


def test_the_first_sensor_that_is_configured_later_gives_the_measurand(api, commands_of):
    absolute = Sensor(api).now()
    absolute.put(codec="gd20w", tags=NORTH)
    configure(api, LOW)
    assert commands_of(absolute.introduce()) == ["set_process_alarms"]
    gauge = with_channel_0(api, NEW, measurand="pressure_gauge")
    assert (commands_of(gauge), gauge.active()) == ([], ["configuration"])


@pytest.mark.parametrize("disagree", [False, True])
def test_a_sensor_that_gets_two_tags_at_once_waits_for_an_operator_if_they_disagree(
    api, first, commands_of, disagree
):
    both = NORTH | {"bay": "7"}
    first.put(tags=both)
    configure(api, LOW)
    other = alarms(low_threshold={"value": 5.2, "unit": "bar"}) if disagree else LOW | {"main": MAIN}
    configure(api, other | {"tag": "bay=7"})
    later = Sensor(api, NEW).now().introduce()
    later.put(tags=both)
    if disagree:
        assert commands_of(later) == []
        assert "disagrees with" in later.conditions(active="true")[0]["message"]
        configure(api, {})
        configure(api, {"tag": "bay=7"})
    assert (len(commands_of(later)), later.active()) == (2, [])
    desired = [api.get(f"/v1/devices/{sensor.id}/configuration")["desired"] for sensor in (first, later)]
    assert desired[0] == desired[1]

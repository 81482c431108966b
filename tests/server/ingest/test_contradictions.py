"""A number or a command that rests on a contradiction is withheld or refused."""

import pytest

from server.config import Config
from server.downlinks.dispatcher import Dispatcher
from server.downlinks.networks import NetworkServers
from tests.support import bodies
from tests.support.commands import LOW_ALARM
from tests.support.sensor import DATA, IDENTIFICATION, RANGES, Sensor, at, ranges_with, values

OLD, NEW = bodies.EUI, "70b3d5e75e00a002"
HALF = "0100001d4c"
IN_PASCAL = IDENTIFICATION[:40] + "0a" + IDENTIFICATION[42:]
SIX_BAR = {"channels": [{"channel": 0, "alarms": {"low_threshold": {"value": 6}}}]}


@pytest.fixture(params=["operator", "sensor", "sensor, and a join"])
def doubted(sensor, request):
    """It was known as 0 to 12 bar, and now reports 0 to 1,200,000 without a unit."""
    if request.param == "operator":
        sensor.put(codec="gd20w", channels=[{"channel": 0, "min": 0, "max": 12, "unit": "bar"}])
    else:
        sensor.introduce()
    if "join" in request.param:
        sensor.join()
    sensor.minute += 1
    sensor.lost_minute = sensor.minute
    sensor.send(ranges_with(0, 1_200_000))
    sensor.send(HALF)
    return sensor


def test_a_new_range_without_its_unit_gives_no_value(doubted):
    event, device = doubted.events()[-1], doubted.device()
    assert values(event) == [(None, None)]
    assert "not its unit" in event["warnings"][0]
    assert "the frame with the unit was lost" in device["warnings"][0]
    assert "no_range" in device["flags"]
    doubted.command(LOW_ALARM, status=422)


@pytest.mark.parametrize("source", ["operator", "late frame", "next join"])
def test_the_value_comes_with_the_unit(doubted, source):
    if source == "operator":
        doubted.put(channels=[{"channel": 0, "unit": "Pa"}])
    else:
        doubted.send(IN_PASCAL, minute=doubted.lost_minute if source == "late frame" else None)
    assert doubted.channel_0()[0][0] == 600_000
    assert [(reading["value"], reading["unit"]) for reading in doubted.state()["readings"]] == [
        (600_000, "Pa")
    ]


def test_another_variants_range_after_a_join_waits_for_its_unit_too(sensor):
    sensor.introduce().join()
    sensor.send(ranges_with(0, 16))
    sensor.send(HALF)
    assert sensor.channel_0() == [(None, 1)]


def test_the_same_range_needs_no_new_unit(sensor):
    sensor.introduce().join()
    sensor.send(RANGES)
    sensor.send(HALF)
    assert sensor.channel_0() == [(6, 1)]


def test_an_operator_cannot_put_another_unit_to_the_sensors_range(api, sensor):
    sensor.introduce()
    path = f"/v1/devices/{sensor.id}"
    assert (
        "0 to 12, in bar"
        in api.put(path, {"channels": [{"channel": 0, "unit": "kPa"}]}, status=409)["detail"]
    )
    report = api.post("/v1/devices/import", data=f"id,channel,unit\n{sensor.id},0,psi")
    assert (report["refused"][0]["line"], sensor.device()["channels"][0]["unit"]) == (2, "bar")


def test_a_waiting_level_is_not_sent_once_its_range_has_changed(service, sensor):
    sensor.introduce().command(LOW_ALARM)
    sensor.put(channels=[{"channel": 0, "min": 0, "max": 24}])
    list(Dispatcher(service.store, NetworkServers(Config().network_servers)).dispatch_due())
    (entry,) = sensor.downlinks()
    assert entry["state"] == "failed"
    assert "would be 11.5992 bar and not 5.8 bar" in entry["reason"]


def on_ttn(api, dev_eui, frame, minute, device_id="bay-1"):
    body = bodies.ttn_up(frame, dev_eui=dev_eui, f_cnt=minute, time=at(minute), tags={"bay": "1"})
    body["end_device_ids"]["device_id"] = device_id
    return api.ttn(body)


@pytest.fixture
def replaced(api):
    for dev_eui, top, minute in ((OLD, 8, 10), (NEW, 16, 20)):
        on_ttn(api, dev_eui, IDENTIFICATION, minute)
        on_ttn(api, dev_eui, ranges_with(0, top), minute + 1)


def test_a_replaced_sensor_loses_its_route(api, replaced):
    on_ttn(api, OLD, DATA, 12)  # late
    old, new = api.put("/v1/configuration", SIX_BAR | {"tag": "bay=1"})["devices"]
    assert (old["downlinks"], NEW in old["errors"][0]) == ([], True)
    assert new["downlinks"][0]["hex"].endswith(f"{2500 + 6 * 10_000 // 16:04x}")
    Sensor(api, OLD).command(LOW_ALARM, status=409)

    api.call("DELETE", f"/v1/devices/{NEW}?confirm=true", status=204)
    assert api.device(OLD)["network"] is None


def test_a_sensor_that_is_installed_elsewhere_has_a_route_again(api, replaced):
    on_ttn(api, OLD, DATA, 30, device_id="bay-2")
    assert [
        device["errors"] for device in api.put("/v1/configuration", SIX_BAR | {"tag": "bay"})["devices"]
    ] == [
        [],
        [],
    ]


def test_what_waited_for_a_replaced_sensor_is_not_sent_to_its_successor(service, api):
    on_ttn(api, OLD, IDENTIFICATION, 1)
    Sensor(api).command({"command": "reset_battery"})
    on_ttn(api, NEW, IDENTIFICATION, 1)
    list(Dispatcher(service.store, NetworkServers([])).dispatch_due())
    assert Sensor(api).states() == ["failed"]


@pytest.mark.parametrize(
    "typed",
    [
        "7OB3D5E75E00A001",
        "70b3d5e75eooa001",
        "70-B3-D5-E7-5E-00-A0-0l",
        "70B3D5E75E00A00G",
        "eui-7OB3D5E75E00A001",
    ],
)
def test_a_near_miss_of_an_eui_is_refused_by_name(api, typed):
    assert "is no hex digit" in api.put(f"/v1/devices/{typed}", {}, status=400)["detail"]
    assert "is no hex digit" in api.post("/v1/devices/import", data=f"id\n{typed}")["refused"][0]["errors"][0]
    assert api.get("/v1/devices")["devices"] == []


@pytest.mark.parametrize("name", ["bay-12-feeder-00001", "transformer00012", "cooling-oil-feed"])
def test_a_name_of_the_same_length_is_a_name(api, name):
    assert api.put(f"/v1/devices/{name}", {})["id"] == name


@pytest.mark.parametrize("is_registered", [False, True])
def test_a_device_first_named_without_its_eui_is_merged(api, notices, is_registered):
    if is_registered:
        api.put(f"/v1/devices/{OLD}", {"name": "Bay 1"})
    placeholder = on_ttn(api, None, IDENTIFICATION, 1)["device"]
    on_ttn(api, None, RANGES, 2)
    on_ttn(api, None, "030000000bb8", 3)
    api.put(f"/v1/devices/{placeholder}", {"tags": {"site": "north"}})
    Sensor(api, placeholder).command(LOW_ALARM)

    on_ttn(api, OLD, "0200000bb8", 4)
    (device,) = api.get("/v1/devices")["devices"]
    sensor = Sensor(api)
    assert (device["id"], device["tags"]["site"], device["name"]) == (
        OLD,
        "north",
        "Bay 1" if is_registered else "bay-1",
    )
    assert [event["fCnt"] for event in sensor.events()] == [1, 2, 3, 4]
    assert (sensor.channel_0(), sensor.states(), sensor.active()) == ([(0.6, 1)], ["waiting"], ["process"])
    assert notices() == [("process", True)]
    assert api.device(placeholder)["id"] == on_ttn(api, None, DATA, 5)["device"] == OLD


def test_a_report_without_an_eui_leaves_no_second_device(api):
    report = bodies.sample("ttn/downlink_queued")
    del report["end_device_ids"]["dev_eui"]
    api.ttn(report)
    api.ttn(bodies.ttn_up(DATA))
    assert [device["id"] for device in api.get("/v1/devices")["devices"]] == [OLD]

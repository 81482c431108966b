import pytest

from tests.support.bodies import EUI
from tests.support.sensor import DATA


@pytest.mark.parametrize(
    "spelling",
    ["70B3D5E75E00A001", "70-b3-d5-e7-5e-00-a0-01", "70:B3:D5:E7:5E:00:A0:01", "70B3%20D5E7%205E00%20A001"],
)
def test_an_eui_is_found_in_any_spelling(api, spelling):
    assert api.put(f"/v1/devices/{spelling}", {"name": "Bay 1"})["id"] == EUI
    assert api.device(spelling)["name"] == "Bay 1"


def test_a_mistyped_eui_is_refused_and_an_unknown_one_not_found(api):
    assert "15 hex digits" in api.put(f"/v1/devices/{EUI[:-1]}", {}, status=400)["detail"]
    api.get(f"/v1/devices/{EUI}", status=404)
    api.get(f"/v1/devices/{EUI}/events", status=404)


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({"codec": "gd21w"}, "codec: 'gd21w' is not a codec"),
        ({"chanels": []}, "chanels: is not a known key"),
        ({"name": "a\x00b"}, "name: must not hold control characters"),
        ({"channels": [{"channel": 6}]}, "channels[0].channel"),
        ({"channels": [{"channel": 0, "min": 1}]}, "channels[0]: give min and max together"),
        ({"channels": [{"channel": 0, "min": 12, "max": 0}]}, "min (12) must be below max (0)"),
        ({"channels": [{"channel": 0, "min": 0, "max": 1e301}]}, "channels[0].max"),
        ({"channels": [{"channel": 0}, {"channel": 0}]}, "channel 0 is listed 2 times"),
    ],
)
def test_bad_settings_are_refused_by_name(api, settings, fault):
    assert fault in api.put(f"/v1/devices/{EUI}", settings, status=400)["detail"]
    api.get(f"/v1/devices/{EUI}", status=404)


def test_what_get_returned_can_be_sent_back(sensor):
    device = sensor.introduce().device()
    device["channels"][1]["max"] = 100000
    channels = sensor.put(**device)["channels"]
    assert [channel["range_source"] for channel in channels[:3]] == ["sensor", "operator", "sensor"]


def test_the_operators_name_and_tags_override_the_networks(sensor):
    sensor.put(name="Bay 1", tags={"site": "hall", "bay": "1"})
    sensor.send(DATA, tags={"site": "yard", "owner": "grid"})
    device = sensor.device()
    assert (device["name"], device["tags"]) == ("Bay 1", {"site": "hall", "bay": "1", "owner": "grid"})


def test_events_page_in_the_order_received(api, sensor):
    for f_cnt, minute in enumerate((5, 1, 4, 2), 1):
        sensor.send(DATA, minute=minute, f_cnt=f_cnt)
    first = api.get(f"/v1/devices/{EUI}/events?limit=2")
    second = api.get(f"/v1/devices/{EUI}/events?limit=2&after={first['next']}")
    assert [event["fCnt"] for event in first["events"] + second["events"]] == [1, 2, 3, 4]
    assert second["next"] is None


@pytest.mark.parametrize("query", ["limit=0", "limit=1001", "limit=x", "after=-1", "after=" + "9" * 30])
def test_a_bad_page_is_refused(api, sensor, query):
    sensor.send(DATA)
    assert query[:5] in api.get(f"/v1/devices/{EUI}/events?{query}", status=400)["detail"]


def test_devices_page_by_id(api):
    for name in ("m3", "m1", "m2"):
        api.put(f"/v1/devices/{name}", {})
    first = api.get("/v1/devices?limit=2")
    second = api.get(f"/v1/devices?after={first['next']}")
    assert [device["id"] for device in first["devices"] + second["devices"]] == ["m1", "m2", "m3"]

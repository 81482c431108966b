"""Unconfirmed downlinks, devices that have not been heard, and multicast groups."""

import json

import pytest
from chirpstack_api import api as chirpstack_api
from google.protobuf.json_format import Parse

from tests.support.bodies import sample
from tests.support.commands import LOW_ALARM
from tests.support.dispatching import dispatch_once
from tests.support.sensor import Sensor
from tests.support.web_server import web_server

RAW = {"command": "raw", "hex": "010500", "fPort": 5}
GROUP = "5b7d1f0e-6c52-4a37-9d0b-2f3a8c41e7aa"
ON_TTN = {"server": "ttn", "application_id": "plant", "device_id": "lamps"}


@pytest.fixture
def sent(service):
    """Dispatch the waiting downlinks, and return the path and body of each request."""

    def sent(kind):
        with web_server() as server:
            dispatch_once(service, server.url, kind)
            return [(path, body) for path, _, body in server.requests]

    return sent


@pytest.mark.parametrize(("options", "expected"), [({}, True), ({"confirmed": False}, False)])
def test_the_request_says_whether_chirpstack_asks_for_an_acknowledgement(api, sent, options, expected):
    sensor = Sensor(api).introduce()
    assert sensor.command(LOW_ALARM, **options)[0].get("confirmed", True) is expected
    ((_, body),) = sent("chirpstack")
    assert Parse(body, chirpstack_api.EnqueueDeviceQueueItemRequest()).queue_item.confirmed is expected


def test_an_unconfirmed_packet_stays_unconfirmed_when_it_is_resent(api, sent):
    sensor = Sensor(api, server="ttn").introduce()
    (entry,) = sensor.command(LOW_ALARM, confirmed=False)
    for action, status in (("cancel", 200), ("resend", 202)):
        api.post(f"/v1/devices/{sensor.id}/downlinks/{entry['id']}/{action}", status=status)
    ((_, body),) = sent("ttn")
    (downlink,) = json.loads(body)["downlinks"]
    assert (downlink["confirmed"], "confirmed_retry" in downlink) == (False, False)


@pytest.mark.parametrize(
    ("device_id", "settings"), [("70b3d5e75e00a001", {"address": ON_TTN}), ("plant.lamps", {})]
)
def test_a_device_that_has_not_been_heard_gets_its_packet_at_once(api, sent, device_id, settings):
    device = Sensor(api, device_id)
    device.put(**settings)
    device.command(RAW, confirmed=False)
    assert [path for path, _ in sent("ttn")] == ["/api/v3/as/applications/plant/devices/lamps/down/push"]


def test_a_chirpstack_group_gets_its_packet_through_its_own_queue(api, sent):
    group = Sensor(api, "lamps")
    group.put(address={"server": "chirpstack", "device_id": GROUP, "multicast": True})
    assert "cannot acknowledge" in group.command(RAW, confirmed=True, status=409)["detail"]
    group.command(RAW, RAW)
    requests = sent("chirpstack") + sent("chirpstack")
    assert [path for path, _ in requests] == [f"/api/multicast-groups/{GROUP}/queue"] * 2
    item = Parse(requests[0][1], chirpstack_api.EnqueueMulticastGroupQueueItemRequest()).queue_item
    assert (item.multicast_group_id, item.f_port, item.data.hex()) == (GROUP, 5, "010500")


def test_a_group_on_the_things_stack_needs_gateways_and_follows_its_reports(api, sent):
    group = Sensor(api, "hall-lamps")
    group.put(address=ON_TTN | {"multicast": True})
    group.command(RAW)
    assert (sent("ttn"), "address.gateways" in group.downlinks()[0]["reason"]) == ([], True)

    group.put(address=ON_TTN | {"multicast": True, "gateways": ["roof"]})
    ((_, body),) = sent("ttn")
    (downlink,) = json.loads(body)["downlinks"]
    assert downlink["class_b_c"] == {"gateways": [{"gateway_ids": {"gateway_id": "roof"}}]}
    assert downlink["confirmed"] is False

    ids = {"device_id": "lamps", "application_ids": {"application_id": "plant"}}
    api.ttn(sample("ttn/downlink_sent") | {"end_device_ids": ids, "downlink_sent": downlink})
    assert group.states() == ["transmitted"]
    assert [device["id"] for device in api.get("/v1/devices")["devices"]] == [group.id]


def test_a_device_that_has_sent_frames_is_no_group(api):
    sensor = Sensor(api).introduce()
    address = {"server": "chirpstack", "device_id": GROUP, "multicast": True}
    assert (
        "has sent frames" in api.put(f"/v1/devices/{sensor.id}", {"address": address}, status=409)["detail"]
    )


def test_a_group_that_sends_a_frame_is_a_device_and_its_packets_reach_only_itself(api, sent):
    sensor = Sensor(api)
    sensor.put(address={"server": "chirpstack", "device_id": GROUP, "multicast": True})
    sensor.introduce().command(RAW)
    assert [path for path, _ in sent("chirpstack")] == [f"/api/devices/{sensor.id}/queue"]


@pytest.mark.parametrize("device_id", ["70b3d5e75e00a002", "spare"])
def test_another_devices_address_is_refused_until_that_device_is_retired(api, sent, device_id):
    old = Sensor(api, server="ttn").introduce()
    address = {key: old.device()["network"][key] for key in ON_TTN}
    assert old.id in api.put(f"/v1/devices/{device_id}", {"address": address}, status=409)["detail"]
    old.put(address=address)
    old.put(retired=True)
    new = Sensor(api, device_id)
    new.put(address=address)
    old.put(retired=False)
    assert new.id in old.command(RAW, status=409)["detail"]
    new.command(RAW)
    assert len(sent("ttn")) == 1


def test_a_device_gets_no_packets_once_another_is_heard_at_its_address(api):
    heard, unheard = Sensor(api, "70b3d5e75e00a002", "ttn"), Sensor(api)
    ids = heard.body("080063")["end_device_ids"]
    unheard.put(address={"server": "ttn", "device_id": ids["device_id"], **ids["application_ids"]})
    heard.now().minute += 11  # After the address was given.
    heard.send("080063")
    assert heard.id in unheard.command(RAW, status=409)["detail"]


def test_an_address_on_the_things_stack_needs_both_ids(api):
    address = {"server": "ttn", "device_id": "lamps"}
    assert "application_id" in api.put("/v1/devices/lamps", {"address": address}, status=400)["detail"]

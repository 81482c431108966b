"""A `write` reaches the device in the order given."""

import pytest

from server.config import Config
from server.service import Service
from tests.support.api import ADMIN, Api
from tests.support.faulty_device import FaultyDevice
from tests.support.links import running_link
from tests.support.meters import write
from tests.support.waiting import until

MAP = "name,table,address\nsetpoint,holding,100\nsave,holding,101\nmode,holding,200\n"


def controller(line):
    return FaultyDevice(line, {100: 0, 101: 0, 200: 0})


def writes(device):
    return [request for request in device.requests if request[0] != 3]


def test_the_order_of_the_values_survives_the_api_and_the_store(tmp_path, store_settings):
    with controller("tcp") as device:
        link = {"name": "line", "url": device.url, "devices": [device.table(tmp_path, MAP, poll_s=600)]}
        service = Service(Config(**store_settings, links=[link]), ADMIN)
        service.start()
        try:
            api = Api.in_process(service)
            until(lambda: api.request("GET", "/v1/devices/meter-1").ok)
            # The names are sorted neither by the alphabet nor by their length.
            body = {"commands": [write(setpoint=1, mode=2, save=3)]}
            api.post("/v1/devices/meter-1/downlinks", body, status=202, headers={"Idempotency-Key": "a"})
            until(lambda: device.registers == {100: 1, 200: 2, 101: 3})
        finally:
            service.stop()
    assert writes(device) == [(6, 100, 1), (6, 200, 1), (6, 101, 1)]


@pytest.mark.parametrize("line", ["tcp", "pty"])
@pytest.mark.parametrize(
    ("keys", "state", "sent"),
    [({}, "rejected", [(16, 100, 2)]), ({"merge_writes": False}, "applied", [(6, 100, 1), (6, 101, 1)])],
)
def test_a_device_with_only_function_06_needs_merge_writes_false(tmp_path, line, keys, state, sent):
    with controller(line) as device, running_link(device.url, device.table(tmp_path, MAP, **keys)) as host:
        device.functions = (3, 6)
        assert len(host.link.plan("meter-1", None, write(setpoint=1, save=1)).commands) == len(sent)
        assert (host.command("meter-1", write(setpoint=1, save=1)).state, writes(device)) == (state, sent)

"""A wired device's state follows its polls and its receiver's numbers, whatever the clocks say."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from integrations.bridge import device_session
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdpro import Receiver
from integrations.simulators.wired.wdpro_plant import transmitters
from tests.support import meters
from tests.support.bodies import ttn_up
from tests.support.links import running_service
from tests.support.waiting import until

TOWER = "00255cfffebabddc"


class Hall:
    def __init__(self, api, bench):
        self.api, self.bench, self.receiver = api, bench, bench.devices[0]
        (self.transmitter,) = self.receiver.transmitters
        self.now = int(time.time())
        until(lambda: api.request("GET", f"/v1/devices/{TOWER}").ok and "control" in self.state["values"])

    @property
    def state(self):
        return self.api.device(TOWER)["state"]

    def notify(self, seconds, connected=True, number=None, **lights):
        """Return its event."""
        count = len(self.api.events(TOWER))
        with self.bench.lock:
            self.transmitter.connected = connected
            self.transmitter.tower |= lights
            if number is not None:
                self.receiver._numbers[TOWER] = number
            self.receiver.notify(self.transmitter, self.now + seconds)
        return until(lambda: self.api.events(TOWER)[count:])[0]


@pytest.fixture
def hall(tmp_path):
    receiver = {"id": "receiver", "driver": "wdpro", "poll_s": 0.2}
    with Bench([Receiver(transmitters(1))]) as bench, running_service(tmp_path, bench.url, receiver) as api:
        yield Hall(api, bench)


def test_a_receivers_clock_that_is_set_back_hides_nothing(hall):
    hall.notify(0, green="on")
    event = hall.notify(-3600, green="off", red="on")
    assert (hall.state["tower"]["red"], hall.state["tower"]["green"]) == ("on", "off")
    assert "check the receiver's clock" in event["warnings"][0]


def test_a_change_from_a_radio_gap_follows_the_disconnection(hall):
    hall.notify(0, connected=False)
    assert hall.state["tower"] is None
    assert hall.notify(-300, red="on")["warnings"] == []
    assert hall.state["tower"]["red"] == "on"
    until(lambda: hall.api.device(TOWER)["stale"] is None)


def test_a_notification_that_was_overtaken_is_late_but_a_restart_is_not(hall):
    hall.notify(-30, number=5, red="off")
    hall.notify(-10, number=7, red="on")
    assert hall.notify(-20, number=6, red="flashing")["late"]
    assert hall.state["tower"]["red"] == "on"
    assert not hall.notify(-40, number=0, red="off")["late"]
    assert hall.state["tower"]["red"] == "off"


def test_equal_changes_within_one_second_are_all_real(hall):
    with hall.bench.lock:
        for count in (5, 0, 5):
            hall.transmitter.counter = count
            hall.receiver.notify(hall.transmitter, hall.now, "counter")

    def counts():
        return [
            event["data"]["counter"]
            for event in hall.api.events(TOWER)
            if event["data"]["type"] == "notification"
        ]

    until(lambda: counts() == [5, 0, 5])


def test_red_for_too_long_is_a_condition(hall):
    hall.api.put(
        f"/v1/devices/{TOWER}", {"limits": [{"name": "red", "equals": ["on", "flashing"], "for_s": 1}]}
    )
    hall.notify(0, red="on")
    (condition,) = until(lambda: hall.api.device(TOWER)["conditions"])
    assert condition["message"] == "red has been on for 1 s"
    hall.notify(0, red="off")
    assert hall.api.device(TOWER)["flags"] == []


def test_a_deleted_transmitter_that_sends_again_is_a_new_device(hall):
    hall.api.call("DELETE", "/v1/devices/receiver?confirm=true", status=409)
    hall.api.call("DELETE", f"/v1/devices/{TOWER}?confirm=true", status=204)
    with hall.bench.lock:
        hall.receiver.notify(hall.transmitter, hall.now)
    until(lambda: hall.api.request("GET", f"/v1/devices/{TOWER}").ok and hall.state.get("tower"))


def test_our_own_clock_a_year_ahead_for_a_moment_freezes_nothing(tmp_path, monkeypatch):
    class Ahead(datetime):
        @classmethod
        def now(cls, zone):
            return datetime.now(zone) + timedelta(days=365)

    meter = meters.meter()
    with Bench([meter]) as bench, running_service(tmp_path, bench.url, meters.meter_table(tmp_path)) as api:

        def flow():
            return api.device("meter-1")["state"]["values"].get("flow", {"value": None, "time": "1"})

        with monkeypatch.context() as patch:
            patch.setattr(device_session, "datetime", Ahead)
            until(lambda: flow()["time"] > str(datetime.now(UTC).year + 1))
        meter.set({"flow": 7})
        until(lambda: flow()["value"] == 7)
        assert datetime.fromisoformat(api.device("meter-1")["last_seen"]) <= datetime.now(UTC)


def test_a_network_server_cannot_speak_for_a_wired_device(tmp_path):
    table = meters.meter_table(tmp_path, id="plant.meter-1")
    with Bench([meters.meter()]) as bench, running_service(tmp_path, bench.url, table) as api:
        body = ttn_up("0100001254", dev_eui=None)
        body["end_device_ids"] |= {"device_id": "meter-1", "application_ids": {"application_id": "plant"}}
        assert "wired" in api.ttn(body, status=409)["detail"]
        assert all(event["link"] for event in api.events("plant.meter-1"))

"""Every kind of device follows the same rules for quality, limits, charts and the export."""

import csv
import io
from collections.abc import Callable
from contextlib import contextmanager
from typing import NamedTuple

import pytest

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, simulators
from server.base import clock
from tests.support.api import Api
from tests.support.links import running_service
from tests.support.scripts import giving
from tests.support.sensor import Sensor
from tests.support.waiting import until

#: For each wired simulator: its device, and the name, value and unit of a reading that it starts with.
WIRED = {
    "modbus": ("meter-1", "voltage", 230, "V"),
    "wdpro": ("00255cfffebabddc", "counter", 0, None),
    "dl2200": ("dl2200-1", "ai1", 20.5, None),
    "wpmz": ("wpmz-1", "pulse_a_instantaneous", 123456, None),
    "wdt03": ("wdt03", "pwm_0", 100, "%"),
}


class Case(NamedTuple):
    api: Api
    device: str
    name: str
    value: float
    unit: str | None
    silence: Callable[[], None]

    def readings(self):
        reply = self.api.request("GET", f"/v1/devices/{self.device}/readings")
        return {reading["name"]: reading for reading in reply.json()["readings"]} if reply.ok else {}

    def conditions(self):
        active = self.api.get("/v1/conditions", params={"device": self.device, "active": "true"})
        return active["conditions"]

    def set_limit(self, **limit):
        self.api.put(f"/v1/devices/{self.device}", {"limits": [{"name": self.name, **limit}]})


@contextmanager
def wired(name, folder):
    simulator = simulators()[name]
    with Bench(simulator()) as bench:
        devices = link_table(name, simulator, bench, folder)["devices"]
        with running_service(folder, bench.url, *devices) as api:
            yield Case(api, *WIRED[name], bench.down)


@contextmanager
def radio(name, api, review):
    sensor = Sensor(api).now()
    if name == "gd20w":
        sensor.introduce().send("0100001254")
        reading = ("channel_0", 2.6304, "bar")
    else:
        api.put("/v1/codecs/room", {"script": giving("{temp: b[0] / -2}"), "units": {"temp": "°C"}})
        sensor.send("09", codec="room")
        reading = ("temp", -4.5, "°C")
    yield Case(api, sensor.id, *reading, lambda: review(2 * 86_400))


@pytest.fixture(params=["gd20w", "script", *WIRED])
def case(request, tmp_path, api, review):
    with (
        wired(request.param, tmp_path / "wired")
        if request.param in WIRED
        else radio(request.param, api, review) as case
    ):
        until(lambda: case.readings().get(case.name, {}).get("quality") == "good")
        yield case


@pytest.mark.parametrize("store_settings", ["sqlite"], indirect=True)
def test_a_reading_is_the_same_in_limits_charts_and_the_export_and_goes_stale(case):
    api, path = case.api, f"/v1/devices/{case.device}"
    reading = case.readings()[case.name]
    assert (reading["value"], reading["unit"]) == (case.value, case.unit)
    assert clock.parse(reading["time"]) <= clock.now()
    for other in case.readings().values():
        assert (other["value"] is None) == (other["quality"] in ("invalid", "unscaled")), other

    case.set_limit(above=case.value + 1)
    assert case.conditions() == []
    case.set_limit(below=case.value + 1)
    (condition,) = case.conditions()
    assert (condition["kind"], condition["value"], condition["unit"]) == ("limit", case.value, case.unit)
    assert reading["label"] in condition["message"]

    (series,) = (found for found in api.get(f"{path}/series")["series"] if found["name"] == case.name)
    assert (series["unit"], set(series["values"])) == (case.unit, {case.value})
    assert reading["time"] in series["times"]

    text = api.request("GET", f"/v1/export?device={case.device}").content.decode("utf-8-sig")
    rows = [row for row in csv.DictReader(io.StringIO(text)) if row["quantity"] == case.name]
    assert {(float(row["value"]), row["unit"] or None) for row in rows} == {(case.value, case.unit)}

    case.silence()
    until(lambda: case.readings()[case.name]["quality"] == "stale")
    assert case.readings()[case.name]["value"] == case.value
    assert "good" not in {other["quality"] for other in case.readings().values()}
    assert "limit" in [condition["kind"] for condition in case.conditions()], "nothing shows that it is over"

"""Closed periods of the gas account."""

import csv
import io
from contextlib import contextmanager

import pytest

from server.base import clock
from server.history.retention import prune
from server.history.updating import update_in_steps
from server.store import Store
from tests.support.gas import GasSensor

PERIODS, OTHER = "/v1/emissions/periods", "70b3d5e75e00b002"


def density(day):
    return 8 - 0.008 * day


@pytest.fixture
def leaky(api):
    """A compartment with 50 kg of gas that loses 50 g a day. It has reported for 35 days of 50."""
    sensor = GasSensor(api, 50).report(density, 0, 35)
    sensor.put(name="=Bay 1", compartment={"gas_kg": 50})
    return sensor


def close(sensor, status=201, **changes):
    body = {"name": "March", "from": sensor.day(5), "to": sensor.day(25)} | changes
    return sensor.api.post(PERIODS, body, status=status)


def test_the_figures_stay_as_reported_and_a_later_record_is_a_correction(api, leaky):
    closed = close(leaky)
    path = f"{PERIODS}/{closed['id']}"
    assert closed["total"]["lost_kg"] == pytest.approx(1, rel=0.03)
    leaky.report(density, 35, 50)
    assert api.get(path) == closed

    leaky.record("refill", 10, kg=0.25)
    report = api.get(path)
    assert (report["devices"], report["total"]) == (closed["devices"], closed["total"])
    (correction,) = report["corrections"]
    assert (correction["reported"], correction["corrected"]["balance_kg"]) == (closed["devices"][0], 0.25)
    assert (report["total"]["balance_kg"], report["corrected_total"]["balance_kg"]) == (0, 0.25)

    text = api.request("GET", f"{path}?format=csv").content.decode("utf-8-sig")
    rows = [
        (row["figures"], row["name"], float(row["balance_kg"])) for row in csv.DictReader(io.StringIO(text))
    ]
    assert rows == [
        ("reported", "'=Bay 1", 0),
        ("reported", "Total", 0),
        ("corrected", "'=Bay 1", 0.25),
        ("corrected", "Total", 0.25),
    ]


def test_late_readings_are_corrections(api, leaky):
    closed = close(leaky, to=leaky.day(48))
    leaky.report(lambda day: density(day) - 0.8 * (day > 40), 35, 50)
    GasSensor(api, 50, OTHER).report(density, 10, 20).put(compartment={"gas_kg": 10})
    burst, unreported = api.get(f"{PERIODS}/{closed['id']}")["corrections"]
    assert burst["corrected"]["lost_kg"] == pytest.approx(5 + 0.05 * 43, rel=0.05)
    assert (unreported["reported"], unreported["corrected"]["device"]) == (None, OTHER)


def test_retention_a_new_sensor_and_deleting_devices_change_nothing(service, api, leaky):
    closed = close(leaky)
    path = f"{PERIODS}/{closed['id']}"
    list(prune(service.store, clock.now() + clock.DAY))
    assert api.get(path) == closed
    new = GasSensor(api, 50, OTHER).report(density, 35, 50)
    leaky.put(retired=True)
    api.post(f"/v1/devices/{OTHER}/replaces", {"predecessor": leaky.id})
    assert api.get(path) == closed
    api.call("DELETE", f"/v1/devices/{leaky.id}?confirm=true", status=204)
    new.put(name="Bay 1")
    assert api.get(path) == closed
    api.call("DELETE", f"/v1/devices/{OTHER}?confirm=true", status=204)
    assert api.get(path) == closed


def test_one_sensors_account_and_its_replacement_can_be_read(api, leaky):
    new = GasSensor(api, 50, OTHER).report(density, 35, 37)
    assert api.get("/v1/emissions", params={"device": leaky.id})["devices"] == [leaky.account()]
    assert api.get(f"/v1/devices/{OTHER}/replaces") == {"replacement": None}
    leaky.put(retired=True)
    api.post(f"/v1/devices/{OTHER}/replaces", {"predecessor": leaky.id, "time": new.day(35)})
    replacement = {"predecessor": leaky.id, "successor": OTHER, "time": new.day(35)}
    for sensor in (leaky, new):
        assert api.get(f"/v1/devices/{sensor.id}/replaces") == {"replacement": replacement}


def test_periods_are_validated_listed_and_removed(api, leaky):
    closed = close(leaky)
    for status, changes, cause in (
        (409, {}, "already closed"),
        (409, {"name": "South", "tag": "site=south"}, "no compartment has the tag"),
        (400, {"name": " "}, "name"),
        (400, {"to": leaky.day(5)}, "must be after"),
        (400, {"to": leaky.day(60)}, "future"),
    ):
        assert cause in close(leaky, status, **changes)["detail"]
    (listed,) = api.get(PERIODS)["periods"]
    assert listed.items() <= closed.items()
    api.call("DELETE", f"{PERIODS}/{closed['id']}", status=204)
    for period_id in (closed["id"], 2**70):
        api.get(f"{PERIODS}/{period_id}", status=404)
    trail = api.get("/v1/audit")["audit"][-2:]
    assert [(entry["action"], entry["details"]) for entry in trail] == [
        ("period.close", listed),
        ("period.delete", listed),
    ]


def test_a_period_gets_all_its_readings_while_a_sensor_keeps_sending(api, leaky, monkeypatch):
    days = list(range(35, 49))
    write = Store.write

    @contextmanager
    def write_and_receive_a_frame(store):
        with write(store) as connection:
            yield connection
        if days:
            with monkeypatch.context() as patch:
                patch.setattr(Store, "write", write)
                day = days.pop(0)
                leaky.report(density, day, day + 1)

    monkeypatch.setattr(Store, "write", write_and_receive_a_frame)
    closed = close(leaky, to=leaky.day(35))
    assert days, "it waited until the sensor had stopped"
    assert closed["total"]["lost_kg"] == pytest.approx(0.05 * 30, rel=0.03)


def test_only_uncounted_readings_of_the_period_hold_up_its_closing(api, leaky, monkeypatch):
    leaky.account()
    leaky.report(density, 35, 40)
    monkeypatch.setattr("server.web.routes.gas._ACCOUNT_CATCH_UP_S", 0)
    assert "1 sensors are not counted yet" in close(leaky, 409, to=leaky.day(38))["detail"]
    assert close(leaky)["total"]["lost_kg"] == pytest.approx(1, rel=0.03)


def test_summarised_readings_hold_up_a_closing_until_they_are_in_the_trend(service, leaky, monkeypatch):
    leaky.account()
    leaky.report(density, 35, 40)
    next(update_in_steps(service.store, [leaky.id]))
    monkeypatch.setattr("server.web.routes.gas._ACCOUNT_CATCH_UP_S", 0)
    close(leaky, 409, to=leaky.day(38))

"""The gas account and refills. The expected masses were calculated by hand."""

import csv
import io

import pytest

from tests.support.gas import GasSensor
from tests.support.sensor import IDENTIFICATION

OTHER, THIRD = "70b3d5e75e00b002", "70b3d5e75e00b003"


def account(api, **query):
    return api.caught_up("/v1/emissions", params=query)


@pytest.fixture
def leaky(api):
    """A compartment with 50 kg of gas that loses 25 g a day, and is refilled with 1.5 kg on day 60."""
    sensor = GasSensor(api, 100).report(lambda day: 8 - 0.004 * day + 0.24 * (day > 60), 0, 100)
    sensor.put(name="=Bay 1", compartment={"gas_kg": 50}, tags={"site": "north"})
    sensor.refill(time=sensor.day(60.5), kg=1.5, note="cylinder 7")
    return sensor


def test_a_refill_hides_no_loss_in_any_period(api, leaky):
    for first, last, refilled in ((10, 90, 1.5), (10, 50, 0), (70, 90, 0)):
        (compartment,) = account(api, **{"from": leaky.day(first), "to": leaky.day(last)})["devices"]
        lost = 0.025 * (last - first)
        assert (compartment["lost_kg"], compartment["refilled_kg"]) == (
            pytest.approx(lost, rel=0.02),
            refilled,
        )
        assert compartment["interval"][0] < lost < compartment["interval"][1]
        assert compartment["co2e_t"] == pytest.approx(24.3 * compartment["lost_kg"], rel=0.001)
    (before,) = account(api, to=leaky.day(-5))["devices"]
    assert (before["lost_kg"], before["notes"][0]) == (None, "it has no density readings in this period")


def test_totals_by_tag_and_for_the_fleet_count_the_compartments_without_an_estimate(api, leaky):
    other = GasSensor(api, 100, OTHER).report(lambda day: 8 - 0.008 * day, 0, 100)
    GasSensor(api, 3, THIRD).report(lambda day: 8, 0, 3)
    api.post("/v1/devices/import", data=f"id;gas_kg;gwp\n{OTHER};10,0;22800\n")
    assert other.device()["compartment"] == {"gas_kg": 10, "gwp": 22_800}
    whole = account(api, group_by="site")
    assert whole["total"]["lost_kg"] == pytest.approx(2.5 + 1, rel=0.03)
    assert whole["total"]["co2e_t"] == pytest.approx(2.5 * 24.3 + 22.8, rel=0.03)
    assert (whole["total"]["compartments"], whole["total"]["without_estimate"]) == (3, 1)
    assert [(group["tag"], group["compartments"]) for group in whole["groups"]] == [
        ("site=north", 1),
        ("site=north-yard", 2),
    ]
    assert [compartment["device"] for compartment in account(api, tag="site=north")["devices"]] == [leaky.id]

    text = api.request("GET", "/v1/emissions?format=csv").content.decode("utf-8-sig")
    first, *_, total = csv.DictReader(io.StringIO(text))
    assert (first["name"], float(total["lost_kg"])) == ("'=Bay 1", pytest.approx(3.5, rel=0.03))
    assert "not a regulatory report" in total["notes"]


def test_a_mixture_needs_its_own_warming_potential(api):
    sensor = GasSensor(api, 40)
    sensor.send(IDENTIFICATION[:-16] + "1450" + 12 * "0")  # 20 % SF6 in nitrogen
    sensor.report(lambda day: 8 - 0.008 * day, 0, 40).put(compartment={"gas_kg": 10})
    (compartment,) = account(api)["devices"]
    assert (compartment["lost_kg"] > 0.3, compartment["co2e_t"]) == (True, None)
    assert "needs its own gwp" in compartment["notes"][0]
    sensor.put(compartment={"gwp": 1000})
    assert account(api)["total"]["co2e_t"] == pytest.approx(compartment["lost_kg"], abs=0.001)


def test_refills_are_validated_stored_once_and_can_be_removed(api):
    sensor = GasSensor(api, 3)
    path = f"/v1/devices/{sensor.id}/refills"
    first = sensor.refill(time=sensor.day(1), kg=2, note="<b>x</b>")
    assert sensor.refill(time=sensor.day(1), kg=2) == first
    for wrong in ({"kg": 0}, {"kg": "2"}, {}, {"kg": 1, "time": sensor.day(9)}, {"kg": 1, "time": "soon"}):
        sensor.refill(400, **wrong)
    api.post(path, {"kg": 1}, token=api.new_token("read"), status=403)
    assert api.get(path)["refills"] == [first]
    api.call("DELETE", f"{path}/{first['id']}", status=204)
    assert api.get(path)["refills"] == []
    assert [entry["action"] for entry in api.get(f"/v1/audit?device={sensor.id}")["audit"]] == [
        "refill.add",
        "refill.delete",
    ]

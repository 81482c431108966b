"""The records of work on a compartment: their routes, what they explain, and their mass balance."""

import pytest

from server.gas.mass_balance import mass_balance
from server.model.gas_record import GasRecord
from tests.support.gas import GasSensor

LIQUEFIED, NO_TECHNICAL_ALARM = "0400000040", "0400000000"


@pytest.fixture
def full(api):
    """A compartment with 100 kg of gas, which has been steady for its first 6 days of 20."""
    sensor = GasSensor(api, 20).report(lambda day: 8, 0, 6, a_day=2)
    sensor.put(compartment={"gas_kg": 100})
    return sensor


def test_records_are_validated_corrected_removed_and_audited(api):
    sensor = GasSensor(api, 3)
    path = f"/v1/devices/{sensor.id}/gas-records"
    recovery = sensor.record("recovery", 1, kg=2)
    assert sensor.record("recovery", 1, kg=2) == recovery
    refill = sensor.refill(time=sensor.day(1), kg=2)
    for kind, day, kg, cause in (
        ("recovery", 1, None, "needs a mass"),
        ("refill", 1, 0, "needs a mass"),
        ("calibration", 1, 1, "has no mass"),
        ("venting", 1, 1, "kind"),
        ("decommissioning", 9, None, "future"),
    ):
        assert cause in sensor.record(kind, day, 400, kg=kg)["detail"]
    assert api.get(path)["records"] == [recovery, refill]
    assert api.get(f"/v1/devices/{sensor.id}/refills")["refills"] == [refill]
    api.call("DELETE", f"/v1/devices/{sensor.id}/refills/{recovery['id']}", status=404)

    own = f"{path}/{recovery['id']}"
    api.put(own, {"kind": "refill", "kg": 2}, status=409)
    api.put(f"{path}/{2**70}", {"kind": "calibration"}, status=404)
    assert api.put(own, {"kind": "calibration"}) == recovery | {"kind": "calibration", "kg": None}
    api.call("DELETE", own, status=204)
    assert api.get(path)["records"] == [refill]
    trail = api.get(f"/v1/audit?device={sensor.id}")["audit"]
    actions = ["recovery.add", "refill.add", "calibration.correct", "calibration.delete"]
    assert [entry["action"] for entry in trail] == actions
    assert trail[2]["details"]["before"] == {"time": recovery["time"], "kg": 2, "kind": "recovery"}


@pytest.mark.parametrize(
    ("kind", "kg", "left"),
    [("recovery", 50, 4), ("decommissioning", 99.7, 0.024), ("calibration", None, 7.7)],
)
def test_a_record_that_is_made_afterwards_ends_the_alarm_until_it_is_removed(api, full, kind, kg, left):
    full.report(lambda day: left, 6, 10, a_day=2)
    assert len(full.leaks()) == 1
    assert len(full.trend()["unexplained_steps"]) == 1
    assert "was it a recovery, a calibration or a decommissioning?" in full.device()["warnings"][0]

    record = full.record(kind, 6.2, kg=kg)
    assert (full.leaks(), full.trend()["status"]) == ([], "insufficient_data")
    assert not any("was it" in warning for warning in full.device()["warnings"])
    assert full.account()["lost_kg"] < 0.5
    api.call("DELETE", f"/v1/devices/{full.id}/gas-records/{record['id']}", status=204)
    assert len(full.leaks()) == 1


def test_a_recorded_repair_raises_no_alarm_but_a_burst_after_it_does(full):
    full.record("recovery", 6.2, kg=90)
    # It is emptied, stands open with air in it, is pumped empty again, and is filled.
    for level, first, last in ((0, 6, 8), (1.3, 8, 12), (0, 12, 14), (8, 14, 17)):
        full.report(lambda day, level=level: level, first, last, a_day=2)
    assert full.conditions(kind="leak") == []
    full.report(lambda day: 5, 17, 19, a_day=2)
    assert len(full.leaks()) == 1


@pytest.mark.parametrize(
    ("kind", "day", "kg"), [("recovery", 6, 2), ("calibration", 6, None), ("recovery", 1, 50)]
)
def test_a_record_that_is_too_small_or_too_early_explains_no_burst(full, kind, day, kg):
    full.record(kind, day, kg=kg)
    full.report(lambda day: 4, 6, 8, a_day=2)
    assert len(full.leaks()) == 1


def test_a_decommissioned_compartment_is_watched_again_after_a_refill(full):
    full.record("decommissioning", 6.2)
    full.report(lambda day: 0, 6, 8, a_day=2)
    assert "not being watched: the compartment was decommissioned" in full.device()["warnings"][0]
    full.record("refill", 8.2, kg=100)
    full.report(lambda day: 8 if day < 12 else 6, 8, 14, a_day=2)
    assert len(full.conditions(kind="leak", active="true")) == 1


@pytest.mark.parametrize("after_thaw", [8, 6.4])
def test_liquefaction_is_no_leak_unless_the_gas_stays_away(full, after_thaw):
    full.report(lambda day: 6.4, 6, 6.5, a_day=6)
    assert len(full.leaks()) == 1
    full.send(LIQUEFIED)
    full.report(lambda day: 6.4, 6.5, 10, a_day=2)
    assert (full.trend()["status"], full.leaks()) == ("insufficient_data", [])
    assert "not being watched: the sensor reports liquefaction" in full.device()["warnings"][0]
    full.send(NO_TECHNICAL_ALARM)
    full.report(lambda day: after_thaw, 10, 14, a_day=2)
    assert len(full.leaks()) == (after_thaw < 8)
    assert full.account()["lost_kg"] == pytest.approx(100 - 100 * after_thaw / 8, abs=0.5)


def test_leaks_are_watched_again_when_an_operator_clears_the_liquefaction_alarm(api, full):
    full.send(LIQUEFIED)
    (alarm,) = full.conditions(kind="technical")
    api.post(f"/v1/conditions/{alarm['id']}/clear", {})
    full.report(lambda day: 6.4, 6, 9, a_day=2)
    assert len(full.leaks()) == 1


def test_a_fast_loss_is_given_in_percent_a_day(api):
    sensor = GasSensor(api, 45).report(lambda day: 8 - 0.012 * day, 0, 45)
    assert sensor.trend()["status"] == "leaking"
    (leak,) = sensor.leaks()
    assert "it loses 0.16 % of its gas a day" in leak["message"]


@pytest.mark.parametrize(
    ("work", "gas_kg", "expected"),
    [
        ([(5, "refill", 2), (15, "refill", 3), (20, "refill", 4), (12, "calibration", None)], None, (0, 3)),
        ([(11, "recovery", 95), (12, "refill", 100)], 100, (95, 5)),
        ([(19, "recovery", 95), (21, "refill", 100)], 100, (95, -95)),
        ([(11, "decommissioning", 97)], 100, (97, 3)),
        ([(11, "recovery", 96), (12, "decommissioning", None)], 100, (96, 4)),
        ([(11, "decommissioning", 97), (12, "refill", 100)], 100, (97, 3)),
        ([(5, "decommissioning", 97), (12, "refill", 100)], 100, (0, 0)),
        ([(11, "decommissioning", None)], 100, (0, None)),
        ([(11, "decommissioning", 97)], None, (97, None)),
    ],
)
def test_the_mass_balance_from_10_up_to_20(work, gas_kg, expected):
    records = [GasRecord(0, "a", *fields) for fields in sorted(work)]
    balance = mass_balance(records, gas_kg, 10, 20)
    assert balance[:2] == expected
    assert bool(balance.notes) == (expected[1] is None or expected[1] < 0)

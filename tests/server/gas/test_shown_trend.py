"""How a trend is shown: its loss in words, and a decommissioned compartment."""

import pytest

from server.gas.shown_trend import describe_loss
from tests.support.gas import GasSensor


@pytest.mark.parametrize(
    ("status", "rate", "interval", "text"),
    [
        ("tight", -0.2, [-0.52, 0.121], "no measurable loss (at most 0.12 % a year)"),
        ("tight", -0.001, [-0.005, 0.003], "no measurable loss (at most 0.003 % a year)"),
        ("tight", -0.2, [-0.4, -0.0], "no measurable loss"),
        ("tight", 0.1, [0.004, 0.196], "0.10 % a year (0.004 to 0.20)"),
        ("inconclusive", 2, [-0.1, 6], "uncertain (at most 6.00 % a year)"),
        ("inconclusive", -1.5, [-3.1, 0.1], "uncertain"),
        ("rising", -3, [-4, -2], "uncertain"),
        ("leaking", 18.2, [17.1, 19.3], "18 % a year (17 to 19)"),
        ("leaking", 730.5, [365.25, 1095.75], "2.00 % a day (1.00 to 3.00)"),
        ("dropping", None, None, "8.0 % lost"),
        ("insufficient_data", None, None, None),
    ],
)
def test_a_loss_never_reads_as_negative_or_as_more_certain_than_it_is(status, rate, interval, text):
    trend = {"status": status, "loss_percent_per_year": rate, "interval": interval, "lost_percent": 8}
    trend |= {"permitted_percent_per_year": 0.5, "loss_percent_per_day": 2 if rate == 730.5 else None}
    assert describe_loss(trend) == text


def test_a_decommissioned_compartment_asks_for_nothing_even_when_its_sensor_is_silent(api, review):
    sensor = GasSensor(api, 40).watch_for(7)
    sensor.report(lambda day: 7.5 if day < 10 else 8 if day < 25 else 6, 0, 40, a_day=2)
    assert api.caught_up("/v1/leaks")["counts"]["below"] == 1
    assert (len(sensor.leaks()), len(sensor.device()["warnings"])) == (1, 2)

    time = sensor.record("decommissioning", 39)["time"]
    review(9 * 86_400)
    (entry,) = api.caught_up("/v1/leaks")["compartments"]
    assert entry["group"] == "unjudged"
    for trend in (entry, sensor.trend()):
        assert (trend["status"], trend["decommissioned_at"]) == ("insufficient_data", time)
        assert (
            trend["reason"]
            == f"it was decommissioned on {time[:10]}, so it is not assessed and needs no action"
        )
        assert (trend["out_of_date"], trend["below_threshold"], trend["loss_text"]) == (False, False, None)
    assert sensor.leaks() == []
    (warning,) = sensor.device()["warnings"]
    assert "was decommissioned" in warning


def test_a_decommissioned_compartment_says_so_if_its_sensor_was_never_heard(api):
    path = "/v1/devices/70b3d5e75e00b002"
    api.put(path, {"codec": "gd20w"})
    api.post(f"{path}/gas-records", {"kind": "decommissioning", "time": "2025-03-01"}, status=201)
    for trend in (*api.caught_up("/v1/leaks")["compartments"], api.get(f"{path}/trend")):
        assert trend["reason"].startswith("it was decommissioned on 2025-03-01")

"""Unplanned time, the list of stops, and their reasons. The expected figures were calculated by hand."""

import csv
import io

import pytest

from server.base import clock
from server.history.retention import prune
from server.history.updating import bring_up_to_date
from tests.support.hall import TOWER, Tower

OTHER = "00255cfffebabddd"
REASONS = [{"code": "jam", "name": "Material jam"}, {"code": "tool", "name": "=Tool change"}]
MONDAY = {"from": "2026-06-01", "to": "2026-06-02"}
NIGHT = {"name": "Night", "start": "22:00", "end": "06:00", "days": ["sat"]}


def at(local, day=1):
    return f"2026-06-{day:02}T{local}:00Z"


def settings(api, **site):
    api.put("/v1/machines/settings", {"sites": [site]})


def stops(api, **query):
    found = api.caught_up("/v1/machines/stops", params=MONDAY | query)["stops"]
    return [(stop["from"][11:16], stop["to"][11:16], stop["reason"]) for stop in found]


def give(api, local, reason, **options):
    return api.put(
        "/v1/machines/stops/reason", {"device": TOWER, "time": at(local), "reason": reason}, **options
    )


def exported(api, path):
    text = api.request("GET", path, params=MONDAY | {"format": "csv"}).content.decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


@pytest.fixture
def tower(service, api):
    settings(api, reasons=REASONS)
    tower = Tower(service.store).shows(at("06:00"), green="on")
    for start, end in (("08:00", "08:30"), ("09:00", "11:00"), ("12:00", "12:10")):
        tower.shows(at(start), red="on").shows(at(end), green="on")
    return tower.commit()


def test_stops_are_listed_whole_and_in_pages(service, api, tower):
    Tower(service.store, OTHER).shows("2026-05-01T09:00Z", red="on").shows(at("07:00")).shows(
        at("08:00"), red="on"
    ).commit()
    assert stops(api, device=TOWER, **{"from": at("10:00"), "to": at("10:01")}) == [("09:00", "11:00", None)]
    listed, query = [], MONDAY | {"limit": 1}
    while (page := api.caught_up("/v1/machines/stops", params=query))["next"]:
        listed += page["stops"]
        query["after"] = page["next"]
    listed += page["stops"]
    assert [(stop["device"], stop["from"], stop["ongoing"]) for stop in listed] == [
        (OTHER, "2026-05-01T09:00:00Z", False),
        (TOWER, at("08:00"), False),
        (OTHER, at("08:00"), True),
        (TOWER, at("09:00"), False),
        (TOWER, at("12:00"), False),
    ]
    assert "previous page" in api.get("/v1/machines/stops", params={"after": "x"}, status=400)["detail"]


def test_stops_are_listed_newest_first_and_without_a_reason(service, api, tower):
    for other in (OTHER, "00255cfffebabdde"):
        Tower(service.store, other).shows("2026-05-01T09:00Z", red="on").shows(at("07:00")).commit()
    give(api, "09:00", "jam")
    listed, query = [], MONDAY | {"limit": 1, "order": "newest", "without_reason": "true"}
    while (page := api.caught_up("/v1/machines/stops", params=query))["next"]:
        listed += page["stops"]
        query["after"] = page["next"]
    assert [(stop["device"], stop["from"]) for stop in listed + page["stops"]] == [
        (TOWER, at("12:00")),
        (TOWER, at("08:00")),
        ("00255cfffebabdde", "2026-05-01T09:00:00Z"),
        (OTHER, "2026-05-01T09:00:00Z"),
    ]


def test_a_stop_that_is_shorter_than_a_column_has_a_mark(api, tower):
    (machine,) = api.get("/v1/machines", params=MONDAY | {"columns": 24})["machines"]
    assert machine["stop_marks"] == [[8, 1], [9, 2], [12, 1]]
    (machine,) = api.get("/v1/machines", params={"from": at("10:00"), "to": at("14:00"), "columns": 1})[
        "machines"
    ]
    assert (machine["timeline"], machine["stop_marks"]) == ([["running", 1]], [[0, 1]])


def test_time_is_lost_by_reason(api, tower):
    give(api, "08:00", "tool")
    give(api, "10:59", "jam")
    (day,) = api.caught_up("/v1/machines/report", params=MONDAY)["rows"]
    assert day["lost_by_reason"] == [
        {"reason": "jam", "reason_name": "Material jam", "stops": 1, "seconds": 7200},
        {"reason": "tool", "reason_name": "=Tool change", "stops": 1, "seconds": 1800},
        {"reason": None, "reason_name": None, "stops": 1, "seconds": 600},
    ]
    hours = api.get("/v1/machines/report", params=MONDAY | {"by": "hour"})["rows"]
    assert [(lost["reason"], lost["seconds"]) for lost in hours[10]["lost_by_reason"]] == [("jam", 3600)]
    (row,) = exported(api, "/v1/machines/report")
    assert [float(row[name]) for name in ("reason_jam_s", "reason_tool_s", "no_reason_s")] == [
        7200,
        1800,
        600,
    ]
    assert [row["reason_name"] for row in exported(api, "/v1/machines/stops")] == [
        "'=Tool change",
        "Material jam",
        "",
    ]


def test_giving_changing_and_removing_a_reason_is_audited(api, tower):
    assert [give(api, "08:10", reason)["reason"] for reason in ("jam", "tool", None)] == ["jam", "tool", None]
    assert stops(api)[0] == ("08:00", "08:30", None)
    entries = [entry for entry in api.get("/v1/audit")["audit"] if entry["action"] == "machines.stop_reason"]
    assert [entry["details"] for entry in entries] == [
        {"stop": at("08:00"), "reason": {"from": before, "to": after}}
        for before, after in ((None, "jam"), ("jam", "tool"), ("tool", None))
    ]


def test_a_wrong_reason_is_refused_with_its_cause(api, tower):
    assert "did you mean 'tool'" in give(api, "08:10", "tools", status=400)["detail"]
    assert "no stop at" in give(api, "08:30", "jam", status=404)["detail"]
    give(api, "08:10", "jam", token=api.new_token("read"), status=403)
    twice = {"sites": [{"reasons": [REASONS[0], REASONS[0]]}]}
    assert "code jam" in api.put("/v1/machines/settings", twice, status=400)["detail"]


def test_a_reason_stays_when_late_frames_move_split_and_join_its_stop(api, tower):
    give(api, "08:00", "tool")
    give(api, "09:00", "jam")
    tower.shows(at("07:50"), red="on").shows(at("09:30"), green="on").shows(at("09:40"), red="on").commit()
    assert stops(api)[:3] == [
        ("07:50", "08:30", "tool"),
        ("09:00", "09:30", "jam"),
        ("09:40", "11:00", "jam"),
    ]
    give(api, "09:10", None)
    assert stops(api)[1:3] == [("09:00", "09:30", None), ("09:40", "11:00", "jam")]
    settings(api, reasons=REASONS, lamps=[], otherwise="stopped")
    assert [reason for *_, reason in stops(api, to=at("08:10"))] == ["jam"]


@pytest.mark.parametrize(("step_s", "start", "end"), [(1200, "00:10", "00:25"), (-1200, "23:30", "23:45")])
def test_a_correction_of_the_clock_moves_a_summarised_stop_across_midnight(service, api, step_s, start, end):
    settings(api, reasons=REASONS)
    tower = Tower(service.store).shows(at("23:00"), green="on").provisionally()
    tower.counts(at("23:00"), 10).provisionally().shows(at("23:50"), red="on").provisionally()
    tower.counts(at("23:55"), 17).provisionally().shows(at("00:05", 2), green="on").provisionally().commit()
    bring_up_to_date(service.store, TOWER)
    give(api, "23:55", "jam")
    tower.corrects(step_s).corrects(step_s).commit()  # After a crash, a link can report it again.
    assert stops(api, to="2026-06-03") == [(start, end, "jam")]
    rows = api.caught_up("/v1/machines/report", params=MONDAY | {"to": "2026-06-03"})["rows"]
    assert [row["count"] for row in rows] == ([0, 7] if step_s > 0 else [7, 0])
    assert api.device(TOWER)["state"]["values"]["green"]["time"][11:16] == end


def test_a_reason_outlasts_its_name_its_entry_and_the_events(service, api, tower):
    def names():
        return [stop["reason_name"] for stop in api.caught_up("/v1/machines/stops", params=MONDAY)["stops"]]

    give(api, "08:00", "tool")
    give(api, "09:00", "jam")
    settings(api, reasons=[{"code": "jam", "name": "Blocked"}])
    assert names() == ["=Tool change", "Blocked", None]
    list(prune(service.store, clock.now() + clock.DAY))
    assert names() == ["=Tool change", "Blocked", None]


def test_shifts_do_not_overlap_when_the_clock_skips_the_end_of_one(service, api):
    shifts = [
        {"name": "Late", "start": "18:30", "end": "02:30"},
        {"name": "Early", "start": "03:00", "end": "11:00"},
    ]
    settings(api, time_zone="Europe/Berlin", shifts=shifts)
    tower = Tower(service.store).shows("2026-03-28T12:00Z", green="on")
    tower.shows("2026-03-29T00:50Z", red="on").shows("2026-03-29T01:40Z", green="on").commit()
    query = {"by": "shift", "from": "2026-03-28T18:00", "to": "2026-03-29T12:00"}
    rows = api.caught_up("/v1/machines/report", params=query)["rows"]
    # The clocks go from 02:00 to 03:00 at 01:00 UTC.
    assert [(row["from"][11:16], row["to"][11:16], row["seconds"]["stopped"] / 60) for row in rows] == [
        ("17:30", "01:00", 10),
        ("01:00", "09:00", 40),
    ]


def test_a_stop_counts_only_within_the_shifts(api, tower):
    early, late = (
        {"name": "A", "start": "08:15", "end": "10:00"},
        {"name": "B", "start": "10:00", "end": "11:30"},
    )
    settings(api, shifts=[early, late])
    assert stops(api) == [("08:15", "08:30", None), ("09:00", "11:00", None)]
    (machine,) = api.get("/v1/machines", params=MONDAY | {"columns": 96})["machines"]
    assert machine["running_share"] == pytest.approx(60 / 195, abs=1e-6)
    assert machine["timeline"][:2] == [["unplanned", 33], ["stopped", 1]]


@pytest.mark.parametrize(
    ("saturday", "monday", "sunday_hours"),
    [("2026-03-28", "2026-03-30", (5, 18)), ("2025-10-25", "2025-10-27", (7, 18))],
)
def test_unplanned_time_follows_the_wall_clock(service, api, saturday, monday, sunday_hours):
    settings(api, time_zone="Europe/Berlin", shifts=[NIGHT])
    Tower(service.store).shows(f"{saturday}T00:00Z", green="on").commit()
    rows = api.caught_up("/v1/machines/report", params={"from": saturday, "to": monday})["rows"]
    hours = [(row["seconds"]["running"] / 3600, row["seconds"]["unplanned"] / 3600) for row in rows]
    assert hours == [(2, 22), sunday_hours]


@pytest.mark.parametrize(
    ("before", "after", "parts"),
    [(100, 250_000, 0), (250_000, 90_000, 0), (250_000, 30, 30), (2**32 - 10, 20, 30), (100, 20_100, 20_000)],
    ids=["set up", "set down", "power cycle", "wrap", "fast machine"],
)
def test_a_counter_that_someone_else_has_changed(service, api, before, after, parts):
    Tower(service.store).shows(at("06:00"), green="on").counts(at("07:00"), before).counts(
        at("07:30"), after
    ).commit()
    assert api.caught_up("/v1/machines/report", params=MONDAY)["rows"][0]["count"] == parts


def test_a_change_of_the_shifts_reaches_a_machine_that_is_off(service, api, review, monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: clock.parse(at("07:00")))
    settings(api, shifts=[NIGHT])
    tower = Tower(service.store).shows(at("06:00")).stops_answering(at("07:00")).commit()
    review(3600)
    tower.answers(at("08:00")).stops_answering(at("08:00")).commit()
    review(3600)
    assert api.get("/v1/conditions")["conditions"] == []
    settings(api)
    review()
    assert [condition["kind"] for condition in api.get("/v1/conditions")["conditions"]] == ["silent"]

"""Timelines and machines' figures. The expected figures were calculated by hand."""

import csv
import io
import time
from datetime import UTC, datetime, timedelta

import pytest

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.wdpro import Receiver
from integrations.simulators.wired.wdpro_plant import STOPPED, transmitters
from server.base import clock
from server.history.retention import prune
from server.ingest.links.reports import Turnover, commit_reports
from tests.support.hall import TOWER, Tower
from tests.support.links import running_service
from tests.support.waiting import until

SHIFTS = [
    {"name": "Early", "start": "06:00", "end": "14:00"},
    {"name": "Late", "start": "14:00", "end": "22:00"},
    {"name": "Night", "start": "22:00", "end": "06:00"},
]
BERLIN = {"time_zone": "Europe/Berlin", "shifts": SHIFTS}
MONDAY = {"from": "2026-06-01", "to": "2026-06-02"}


def at(local):
    return f"2026-06-01T{local}+02:00"


def report(api, by, period=MONDAY, **query):
    return api.caught_up("/v1/machines/report", params={"by": by} | period | query)["rows"]


def figures(row):
    minutes = [
        round(row["seconds"][state] / 60) for state in ("running", "stopped", "waiting", "off", "unknown")
    ]
    return (*minutes, row["stops"], row["longest_stop_s"], row["count"])


@pytest.fixture
def monday(service, api):
    api.put("/v1/machines/settings", {"sites": [BERLIN]})
    tower = Tower(service.store, line="1").shows(at("05:00")).counts(at("05:00"), 2**32 - 296)
    tower.shows(at("06:10"), green="on").counts(at("07:00"), 2**32 - 96)
    tower.shows(at("08:00"), red="on").shows(at("08:30"), green="on").counts(at("09:30"), 104)
    tower.shows(at("10:00"), amber="flashing").shows(at("10:20"), green="on").counts(at("13:00"), 500)
    tower.shows(at("13:50"), red="on", green="on").shows(at("14:20"), red="flashing")
    tower.shows(at("14:40"), green="on").counts(at("15:00"), 30)
    tower.stops_answering(at("17:00")).answers(at("18:00")).shows(at("18:00"), green="on")
    return tower.counts(at("20:00"), 330).shows(at("21:00")).commit()


def test_the_figures_of_a_day_and_of_its_shifts_and_hours(api, monday):
    early, late, night = report(api, "shift")
    assert figures(early) == (110 + 90 + 210, 30 + 10, 20, 10, 0, 2, 1800, 200 + 200 + 396)
    assert figures(late) == (140 + 180, 40, 0, 60, 60, 1, 2400, 30 + 300)
    assert figures(night) == (0, 0, 0, 480, 0, 0, 0, 0)
    assert late["running_share"] == pytest.approx(320 / 420)
    (day,) = report(api, "day")
    assert figures(day) == (730, 80, 20, 70 + 180, 300 + 60, 2, 3000, 1126)
    hours = {row["period"]: row["count"] for row in report(api, "hour") if row["count"]}
    assert hours == {"07:00": 200, "09:00": 200, "13:00": 396, "15:00": 30, "20:00": 300}
    assert report(api, "day", tag="line=2") == []

    (machine,) = api.get("/v1/machines", params=MONDAY | {"columns": 144})["machines"]
    assert figures(machine) == figures(day)
    assert machine["timeline"][:4] == [["unknown", 30], ["off", 7], ["running", 11], ["stopped", 3]]


def test_a_lamp_has_a_timeline_and_both_it_and_the_report_export_as_csv(api, monday):
    path, query = f"/v1/devices/{TOWER}/timeline", {"name": "red", "from": at("04:00"), "to": at("19:00")}
    timeline = api.get(path, params=query)
    assert timeline["seconds"] == pytest.approx(
        {"unknown": 7200, "on": 3600, "flashing": 1200, "off": 42_000}, abs=0.01
    )
    assert timeline["spans"][2] == {
        "from": "2026-06-01T06:00:00Z",
        "to": "2026-06-01T06:30:00Z",
        "value": "on",
    }
    assert api.get(path, params=query | {"name": "input_1"})["seconds"]["false"] == pytest.approx(
        46_800, abs=0.01
    )
    assert "did you mean 'red'" in api.get(path, params={"name": "redd"}, status=400)["detail"]
    api.get(path, params={"name": "counter"}, status=400)

    def exported(path, query):
        text = api.request("GET", path, params=query | {"format": "csv"}).content.decode("utf-8-sig")
        return list(csv.DictReader(io.StringIO(text)))

    assert [row["value"] for row in exported(path, query)] == [span["value"] for span in timeline["spans"]]
    assert [float(row["stopped_s"]) for row in exported("/v1/machines/report", MONDAY | {"by": "shift"})] == [
        2400,
        2400,
        0,
    ]


def test_the_figures_are_kept_when_retention_deletes_the_events(service, api, monday):
    before = report(api, "shift")
    list(prune(service.store, clock.now() + clock.DAY))
    assert len(api.events(TOWER)) <= 1
    assert report(api, "shift") == before


def test_a_backlog_of_more_than_one_batch_is_summarised_first(service, api, monkeypatch):
    monkeypatch.setattr("server.history.updating.BATCH", 20)
    api.put("/v1/machines/settings", {"sites": [BERLIN]})
    tower, start = Tower(service.store), datetime.fromisoformat(at("06:00"))
    for step in range(21):
        lamps = {"red" if step % 10 == 9 else "green": "on"}
        tower.shows((start + timedelta(minutes=24 * step)).isoformat(), **lamps)
    tower.commit()

    assert figures(report(api, "shift")[0]) == (432, 48, 0, 0, 0, 2, 24 * 60, None)


def test_the_lamps_meaning_is_a_setting_of_the_machines_site(api, monday):
    site = {
        "tag": "line=1",
        "lamps": [{"lamp": "red", "state": "flashing", "means": "stopped"}],
        "otherwise": "running",
    }
    api.put("/v1/machines/settings", {"sites": [{}, BERLIN | site]})
    assert figures(report(api, "day")[0])[:7] == (1060, 20, 0, 0, 360, 1, 1200)


@pytest.mark.parametrize(
    ("saturday", "sunday", "hours"), [("2026-03-28", "2026-03-29", 23), ("2025-10-25", "2025-10-26", 25)]
)
def test_a_clock_change_shortens_or_lengthens_the_night(service, api, saturday, sunday, hours):
    api.put("/v1/machines/settings", {"sites": [BERLIN]})
    Tower(service.store).shows(f"{saturday}T00:00Z", green="on").commit()
    assert [
        row["seconds"]["running"] / 3600 for row in report(api, "shift", {"from": saturday, "to": sunday})
    ] == [8, 8, hours - 16]
    whole_day = {"from": sunday, "to": f"{sunday}T23:59"}
    assert report(api, "day", whole_day)[0]["seconds"]["running"] == hours * 3600
    assert len(report(api, "hour", whole_day)) == hours


def test_after_a_crash_the_time_since_it_was_last_heard_is_unknown(service, api):
    tower = Tower(service.store).shows(at("06:00"), green="on").answers(at("09:00")).commit()
    with service.store.write() as connection:
        commit_reports(connection, "hall", [Turnover(has_started=True)], clock.now())
    tower.answers(at("12:00")).shows(at("12:00"), red="on").commit()
    (row,) = api.get("/v1/machines", params={"from": at("06:00"), "to": at("13:00")})["machines"]
    assert figures(row)[:5] == (180, 60, 0, 0, 180)


@pytest.mark.parametrize(
    ("site", "cause"),
    [
        ({"time_zone": "Berlin"}, "Europe/Berlin"),
        ({"time_zone": "../../etc/passwd"}, "Europe/Berlin"),
        (
            {"shifts": [SHIFTS[2], {"name": "Dawn", "start": "05:00", "end": "07:00"}]},
            "Night and Dawn overlap",
        ),
        ({"shifts": [SHIFTS[0] | {"end": "25:00"}]}, "such as 06:00"),
        ({"lamps": [{"lamp": "pink", "means": "off"}]}, "amber"),
    ],
)
def test_invalid_settings_are_refused_with_their_cause(api, site, cause):
    assert cause in api.put("/v1/machines/settings", {"sites": [site]}, status=400)["detail"]


def test_the_timeline_shows_a_receivers_backlog_and_its_outage_over_a_real_link(tmp_path):
    receiver, now = Receiver(transmitters(1)), int(time.time())
    (transmitter,) = receiver.transmitters
    receiver.notify(transmitter, now - 3000)
    transmitter.tower = STOPPED.copy()
    receiver.notify(transmitter, now - 1200)
    table = {"id": "receiver", "driver": "wdpro", "poll_s": 0.2}
    with Bench([receiver]) as bench, running_service(tmp_path, bench.url, table) as api:

        def states():
            start = (datetime.now(UTC) - timedelta(hours=1)).isoformat()
            reply = api.request("GET", f"/v1/devices/{TOWER}/timeline", params={"name": "red", "from": start})
            return [span["value"] for span in reply.json().get("spans", ())]

        until(lambda: states() == ["unknown", "off", "on"])
        assert api.get("/v1/machines")["machines"][0]["seconds"]["running"] == 1800
        bench.down()
        until(lambda: states() == ["unknown", "off", "on", "unknown"])
        bench.up()
        until(lambda: states()[-1] == "on")
        with bench.lock:
            receiver.notify(transmitter, time.time())
        until(lambda: states() == ["unknown", "off", "on"])

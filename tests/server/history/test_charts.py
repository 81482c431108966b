"""Charts with a number of points, and the summaries behind them."""

import random
from collections import defaultdict
from statistics import median

import pytest
import sqlalchemy as sa

from server.base import clock
from server.base.clock import DAY, HOUR, MINUTE, SECOND
from server.families.readings import frame_readings
from server.history import buckets, summaries, updating
from server.history.retention import prune
from server.store.tables import summaries as summary_table
from server.web.routes import history as routes
from tests.support.meter_history import PolledMeter
from tests.support.sensor import DATA
from tests.support.sizes import postgresql_only_at_full_size

START = clock.parse("2026-03-10T09:50:00Z")


def polled(store, seconds, start=START, **options):
    """Poll a meter each second. `p0` counts the seconds, and `p1` counts them downwards."""
    meter = PolledMeter(store, **options)
    for second in range(seconds):
        meter.poll(start + second * SECOND, [second, -second])
    return meter.commit()


def chart(api, start, end, device="meter-1", **query):
    period = {"from": clock.rfc3339(start), "to": clock.rfc3339(end)}
    return api.get(f"/v1/devices/{device}/series", params=period | query)


def spans(store):
    with store.read() as connection:
        return set(connection.scalars(sa.select(summary_table.c.span)))


def as_released(store):
    with store.write() as connection:
        connection.execute(sa.delete(summary_table).where(summary_table.c.span < HOUR))


def check_counts_seconds(shown, first, end):
    """Compare the chart of `p0` with the seconds from `first` up to `end`, sorted into its buckets."""
    width, expected = int(shown["bucket_s"] * SECOND), defaultdict(list)
    for second in range(first, end):
        expected[(START + second * SECOND) // width * width].append(second)
    line = shown["series"][0]
    assert line["times"] == [clock.rfc3339(max(time, clock.parse(shown["from"]))) for time in expected]
    assert line["min"] == [seconds[0] for seconds in expected.values()]
    assert line["max"] == [seconds[-1] for seconds in expected.values()]
    for value, seconds in zip(line["values"], expected.values(), strict=True):
        assert value == pytest.approx(median(seconds), abs=len(seconds) / 4)


@pytest.mark.parametrize("blocks", [1, 2])
@postgresql_only_at_full_size
def test_buckets_fit_any_range_and_hold_exactly_its_readings(api, service, blocks):
    polled(service.store, 1500, blocks=blocks)
    for first, end, points in [(0, 1500, 200), (7, 1493, 100), (7, 1493, 10), (3, 1499, 2), (595, 655, 20)]:
        shown = chart(api, START + first * SECOND, START + end * SECOND, points=points)
        assert (shown["resolution"], shown["warnings"]) == ("bucket", [])
        assert points / 2 <= len(shown["series"][0]["times"]) <= points + 1
        check_counts_seconds(shown, first, end)
    (year,) = chart(api, START - 300 * DAY, START + 65 * DAY, points=500)["series"][:1]
    assert (year["times"], year["min"], year["max"]) == (["2026-03-10T00:00:00Z"], [0], [1499])

    shown = chart(api, START + SECOND, START + 4 * SECOND, points=500)
    assert (shown["resolution"], shown["bucket_s"]) == ("raw", None)
    assert [shown["series"][1][key] for key in ("min", "values", "max")] == [[-1, -2, -3]] * 3
    assert api.get("/v1/devices/meter-1/series?points=10")["from"] == clock.rfc3339(START)


def test_a_new_frame_and_its_chart_read_few_events(api, service, monkeypatch):
    meter = polled(service.store, 1500, start=START + 10 * MINUTE)
    chart(api, START, START + HOUR, points=300)
    meter.poll(START + 35 * MINUTE, [9999, 0]).commit()
    read = []
    monkeypatch.setattr("server.history.moments.frame_readings", counting(read))
    assert chart(api, START, START + HOUR, points=300)["series"][0]["max"][-1] == 9999
    assert len(read) < 100


def counting(read):
    return lambda event: read.append(event) or frame_readings(event)


def test_summaries_and_timelines_do_not_depend_on_when_they_are_computed(api, service, monkeypatch):
    chance, meter = random.Random(1), PolledMeter(service.store, unit="")
    start = clock.parse("2026-03-10T23:55:00Z")
    for second in range(600):
        meter.poll(start + second * SECOND, [chance.randrange(1000), second // 100 % 2])
        if chance.random() < 0.05:
            meter.poll(start + chance.randrange(second + 1) * SECOND + SECOND // 2, [5000, 7], is_late=True)
            updating.bring_up_to_date(service.store, meter.commit().id)
    meter.commit()

    def shown():
        period = {"from": clock.rfc3339(start), "to": clock.rfc3339(start + 10 * MINUTE)}
        timeline = api.get("/v1/devices/meter-1/timeline", params=period | {"name": "p1"})
        return timeline, [chart(api, start - HOUR, start + HOUR, points=points) for points in (2, 100, 500)]

    in_steps = shown()
    assert in_steps[0]["seconds"]["7"] > 5
    with service.store.write() as connection:
        for table in ("summaries", "state_days", "histories"):
            connection.execute(sa.text(f"DELETE FROM {table}"))
    assert shown() == in_steps


def test_an_hour_of_an_earlier_release_is_read_from_its_events_up_to_a_limit(api, service, monkeypatch):
    meter = polled(service.store, 900)
    updating.bring_up_to_date(service.store, meter.id)
    as_released(service.store)
    check_counts_seconds(chart(api, START, START + 15 * MINUTE, points=50), 0, 900)

    monkeypatch.setattr(buckets, "MAX_READ_EVENTS", 500)
    shown = chart(api, START, START + 15 * MINUTE, points=50)
    assert (shown["bucket_s"], shown["series"][0]["max"]) == (3600, [599, 899])
    assert "wider than was asked for" in shown["warnings"][0]

    meter.poll(START + 900 * SECOND, [900, 0]).commit()
    check_counts_seconds(chart(api, START + 10 * MINUTE, START + 16 * MINUTE, points=6), 600, 901)
    (hour, _) = chart(api, START + 10 * MINUTE, START + 70 * MINUTE, points=1)["series"]
    assert (hour["min"], hour["max"]) == ([600], [900])


@pytest.mark.parametrize("query", [{}, {"points": 100}])
def test_a_request_does_not_follow_the_frames_that_arrive_while_it_runs(api, service, monkeypatch, query):
    meter, steps = polled(service.store, 10), []

    def summarise_while_polled(*arguments):
        steps.append(meter.poll(START + MINUTE + len(steps) * SECOND, [1, 1]).commit())
        assert len(steps) < 5
        return summaries.summarise(*arguments)

    monkeypatch.setattr(updating, "summarise", summarise_while_polled)
    assert chart(api, START, START + MINUTE, **query)["series"][0]["values"] == list(range(10))
    assert len(steps) == 1


def test_a_long_backlog_gives_a_warning_instead_of_a_long_wait(api, service, monkeypatch):
    polled(service.store, 10)
    with monkeypatch.context() as patch:
        patch.setattr(routes, "_CATCH_UP_S", 0)
        assert "still being summarised" in chart(api, START, START + MINUTE)["warnings"][0]
    assert "warnings" not in chart(api, START, START + MINUTE)


def test_short_summaries_expire(api, service):
    meter = polled(service.store, 200)
    updating.bring_up_to_date(service.store, meter.id)
    assert spans(service.store) == {10 * SECOND, MINUTE, 10 * MINUTE, HOUR, DAY}

    updating.bring_up_to_date(service.store, polled(service.store, 200, start=START + 3 * DAY).id)
    with service.store.read() as connection:
        oldest = sa.select(sa.func.min(summary_table.c.start)).filter_by(span=10 * SECOND)
        assert connection.scalar(oldest) == START + 3 * DAY
    check_counts_seconds(chart(api, START, START + 200 * SECOND, points=20), 0, 200)

    list(prune(service.store, clock.now() + DAY))
    assert spans(service.store) == {DAY}
    shown = chart(api, START, START + HOUR, points=20)
    assert (shown["bucket_s"], shown["series"][0]["max"]) == (86400, [199])


def test_the_network_servers_readings_come_with_points_or_on_request(api, sensor):
    sensor.introduce().send(DATA)

    def has_signal(query):
        series = api.get(f"/v1/devices/{sensor.id}/series?{query}")["series"]
        return ("lorawan.rssi", "dBm") in [(line["name"], line["unit"]) for line in series]

    queries = ["", "network=true", "points=9", "points=1", "points=9&network=false"]
    assert [has_signal(query) for query in queries] == [False, True, True, True, False]


@pytest.mark.parametrize("points", ["0", "5001", "many"])
def test_a_wrong_number_of_points_is_refused(api, sensor, points):
    sensor.send(DATA)
    assert "points" in api.get(f"/v1/devices/{sensor.id}/series?points={points}", status=400)["errors"][0]

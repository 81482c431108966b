"""Series, trends and retention, from real frames."""

from datetime import date

import pytest
import sqlalchemy as sa

from server.base import clock
from server.history import series
from server.history.retention import prune
from server.store.tables import outbox, set_aside
from tests.support.gas import DAY, density
from tests.support.sensor import DATA, Sensor, at, stamp

OTHER = "70b3d5e75e00b002"


def leaking(sensor, per_day, days=100):
    sensor.introduce()
    for day in range(1, days + 1):
        sensor.send(density(8 - per_day * day), minute=day * DAY)
    return sensor


def get(sensor, route, **query):
    return sensor.api.get(f"/v1/devices/{sensor.id}/{route}", params=query)


def test_a_trend_predicts_the_threshold_date_and_is_ranked_by_its_rate(api, sensor):
    leaking(Sensor(api, OTHER), 0)
    leaking(sensor, 0.002)
    (entry,) = sensor.command({"command": "set_process_alarms", "channel": 3, "low_threshold": {"value": 7}})
    sensor.answer(entry)
    trend = get(sensor, "trend")
    assert (trend["status"], trend["channel"], trend["threshold"]) == ("leaking", 3, 7)
    assert trend["loss_percent_per_year"] == pytest.approx(100 * 0.002 * 365.25 / 7.8, abs=0.01)
    reaches = {key: date.fromisoformat(text) for key, text in trend["reaches_threshold"].items()}
    assert abs((reaches["date"] - at(500 * DAY).date()).days) <= 1
    assert reaches["earliest"] < reaches["date"] < reaches["latest"]
    # The density can be derived from the pressure on channel 0, but not from the temperature alone.
    assert get(sensor, "trend", channel=0)["status"] == "insufficient_data"
    channels = {channel["measurand"]: channel["channel"] for channel in api.device(sensor.id)["channels"]}
    assert get(sensor, "trend", channel=channels["temperature"])["status"] == "no_density_channel"

    Sensor(api, "70b3d5e75e00b003").introduce().send(DATA)
    ranking = api.caught_up("/v1/trends")
    assert [(entry["device"], entry["status"]) for entry in ranking["trends"]] == [
        (sensor.id, "leaking"),
        (OTHER, "inconclusive"),
    ]
    assert (ranking["total"], ranking["without_trend"], ranking["pending"]) == (2, 1, 0)


def test_a_sudden_drop_ranks_first_and_has_no_rate(api, sensor):
    leaking(Sensor(api, OTHER), 0.002, days=40)
    leaking(sensor, 0, days=40)
    for day in (41, 42, 43):
        sensor.send(density(7), minute=day * DAY)
    first, second = api.caught_up("/v1/trends")["trends"]
    assert (first["status"], first["loss_percent_per_year"], second["status"]) == (
        "dropping",
        None,
        "leaking",
    )


def test_a_short_history_gives_no_number(sensor):
    trend = get(leaking(sensor, 0.01, days=10), "trend")
    assert (trend["status"], trend["loss_percent_per_year"], trend["interval"]) == (
        "insufficient_data",
        None,
        None,
    )
    assert "10 days" in trend["reason"]


def test_summaries_follow_late_frames_and_new_ranges(sensor, monkeypatch):
    for minute, value in [(1, 5), (2, 9), (3, 6), (70, 7)]:
        sensor.send(density(value), minute=minute, codec="gd20w")
    (raw,) = get(sensor, "series")["series"]
    assert (raw["unit"], raw["values"], raw["times"][0]) == ("% of range", [50, 90, 60, 70], stamp(1))

    sensor.put(channels=[{"channel": 3, "min": 0, "max": 10, "unit": "g/l"}])
    sensor.send("030003000c80", minute=71)
    sensor.send(density(4), minute=0)
    monkeypatch.setattr(series, "MAX_RAW_EVENTS", 2)
    shown = get(sensor, "series", to=stamp(DAY))
    (hourly,) = shown["series"]
    assert (shown["resolution"], hourly["unit"]) == ("hour", "g/l")
    assert (hourly["min"], hourly["values"], hourly["max"]) == ([4, 7], [5.5, 7], [9, 7])
    assert shown["alarms"] == [{"time": stamp(71), "channel": 3, "alarm": "low_threshold", "active": True}]


def test_retention_keeps_what_is_undelivered_and_what_decoding_and_trends_need(service, sensor):
    leaking(sensor, 0.002, days=40)
    list(prune(service.store, clock.now() - clock.DAY))
    assert len(sensor.events()) == 42  # Their times are old, but they have only just arrived.

    with service.store.write() as connection:
        connection.execute(sa.insert(outbox).values(output="a", device=sensor.id, event=10, queued_at=0))
        connection.execute(sa.insert(set_aside).values(output="a", event=11, reason="", time=0))
    list(prune(service.store, clock.now() + clock.DAY))
    assert [event["id"] for event in sensor.events()] == [1, 2, 10, 11]

    sensor.send(density(1), minute=20 * DAY + 1)
    assert sensor.events()[-1]["id"] == 43
    assert sensor.events()[-1]["data"]["readings"][0]["value"] == 1
    shown = get(sensor, "series")
    assert (shown["resolution"], len(shown["series"][0]["values"])) == ("day", 40)
    assert min(shown["series"][0]["min"]) == 7.92
    assert get(sensor, "trend")["status"] == "leaking"

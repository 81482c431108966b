"""The history of devices with scripts, whose results come late and whose names can be anything."""

import pytest
import sqlalchemy as sa

from server.history import updating
from server.history.names import MAX_NAMES
from server.ingest.redecoding import redecode_backlog
from server.store.tables import state_days
from server.store.tables import summaries as summary_table
from tests.support.scripts import decoder, giving
from tests.support.sensor import stamp


def using(sensor, script):
    sensor.api.put("/v1/codecs/own", {"script": script})
    sensor.put(codec="own")
    return sensor


def get(sensor, route, **query):
    return sensor.api.get(
        f"/v1/devices/{sensor.id}/{route}", params={"from": stamp(0), "to": stamp(1440)} | query
    )


def states(sensor, name):
    return [
        span["value"] for span in get(sensor, "timeline", name=name)["spans"] if span["value"] != "unknown"
    ]


def test_a_result_that_comes_during_the_first_summary_is_not_lost(sensor, service, monkeypatch):
    using(sensor, giving("{door: b[0] ? 'open' : 'shut'}")).send("00")
    sensor.api.ingest_all([sensor.body("01")])  # It is stored, but its script has not run yet.
    summarise_states = updating.summarise_states

    def overtaken(*arguments):
        days = summarise_states(*arguments)
        list(redecode_backlog(service.store))
        return days

    monkeypatch.setattr(updating, "summarise_states", overtaken)
    assert states(sensor, "door") == ["shut", "open"]


def test_a_value_may_have_the_name_under_which_counters_are_stored(sensor):
    using(sensor, giving("{' counts': b[0]}"))
    for frame in ("01", "02"):
        sensor.send(frame)
        shown = get(sensor, "series")
    assert (shown["series"][0]["values"], shown["timelines"]) == ([1, 2], [" counts"])
    assert states(sensor, " counts") == [1, 2]


def test_the_median_of_very_large_numbers_is_finite(sensor):
    using(sensor, giving("{huge: 1.5e308}"))
    for _ in range(2):
        sensor.send("01")
    assert get(sensor, "series", points=1)["series"][0]["values"] == [1.5e308]


@pytest.mark.parametrize("repeats", [1, 2])
def test_changing_keys_keep_the_history_small_and_never_displace_a_watched_value(sensor, service, repeats):
    """Keys that come twice look like lasting ones, so only the limit on names stops them."""
    script = """var data = b[1] ? {flooded: 1} : {};
        for (var n = 0; n < 499; n++) data['log.' + b[0] + '.' + n] = n;
        return {data: data};"""
    using(sensor, decoder(script)).put(limits=[{"name": "flooded", "above": 0}])
    for number in range(4):
        for repeat in range(repeats):
            sensor.send(bytes([number, (number, repeat) == (2, 0)]).hex(), minute=60 * number + repeat + 1)
        updating.bring_up_to_date(service.store, sensor.id)

    with service.store.read() as connection:
        assert connection.scalar(sa.select(sa.func.count()).select_from(state_days)) <= MAX_NAMES + 4
        assert max(map(len, connection.scalars(sa.select(summary_table.c.spreads)))) <= MAX_NAMES + 5
    assert states(sensor, "flooded") == [1]
    for query in ({}, {"points": 100}, {"points": 3}, {"points": 1}):
        shown = get(sensor, "series", **query)
        names = [line["name"] for line in shown["series"]]
        assert "flooded" in names
        assert "" not in names
        assert len(names) <= MAX_NAMES + 4
        assert "more than 500 different names" in shown["warnings"][0]

"""How a script's result becomes readings, without rules and with them."""

import pytest

from integrations.scripts.results import Result
from integrations.scripts.values import result_readings

NOON_S = 1_773_144_000  # 2026-03-10T12:00:00Z
NOON = NOON_S * 10**6
HOUR = 3600 * 10**6
HISTORY = {"samples": {"history": {"time": "timestamp"}}}
MESSAGES = {"lists": {"messages": {"key": "id", "value": "value"}}}


def read(data, rules=None, normalized=(), watched=(), units=None):
    result = Result(data, [], normalized=list(normalized))
    return result_readings(result, rules or {}, units or {}, NOON, watched)


def latest(data, rules=None):
    return {name: quantity["value"] for name, quantity in read(data, rules).values.items()}


def timeline(found):
    return [(reading.name, reading.value, reading.time) for reading in found.readings]


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("12.5", 12.5, None),
        ("-4.50", -4.5, None),
        ("+4.5", 4.5, None),
        ("0", 0, None),
        ("453", 453, None),
        ("0.30000000000000004", 0.1 + 0.2, None),
        ("28.5°C", 28.5, "°C"),
        ("28.5℃", 28.5, "°C"),
        ("61 %", 61, "%"),
        ("12 A", 12, "A"),
    ],
)
def test_decimal_text_is_a_number(text, value, unit):
    found = read({"x": text}).values["x"]
    assert (found, type(found["value"])) == ({"value": value, "unit": unit}, type(value))


@pytest.mark.parametrize(
    "text",
    [
        *("007", "00.5", "1.2.3", "v1.2", "1E5", "12A", "0x10", "1,5", "1_000", "٣", "", "12.", "1\n"),
        *("6136123456789012", "0.12345678901234567891", "+4915112345678", "3ADC", "5min", "2026-03-10"),
    ],
)
def test_text_that_a_number_would_change_stays_text(text):
    assert latest({"x": text}) == {"x": text}


def test_the_name_tells_a_version_or_an_id_from_a_number():
    texts = dict.fromkeys(("fw", "hardwareVersion", "serial_number", "sensorId", "payload", "raw"), "1.10")
    assert latest(texts) == texts
    assert set(latest(dict.fromkeys(("humid", "adc_raw", "cover"), "1.10")).values()) == {1.1}


def test_a_rule_sets_the_type():
    rules = {"values": {"*": {"type": "number"}, "code": {"type": "text"}, "n": {"type": "text"}}}
    found = read({"id": "007", "up": "90 s", "on": True, "code": "12", "n": 5, "t": "NULL"}, rules)
    assert [quantity["value"] for quantity in found.values.values()] == [7, 90, 1, "12", "5", None]
    assert found.warnings == ["t: invalid, because the script gave text that is not a number"]


def test_nan_as_text_is_invalid():
    found = read({"t": "NaN"})
    assert (found.values["t"]["value"], len(found.warnings)) == (None, 1)


def test_rules_rename_give_units_and_ignore():
    rules = {"values": {"TempC1": {"name": "temperature", "unit": "°C"}, "log.*": {"ignore": True}}}
    rules["values"] |= {"log.size": {"ignore": False}, "Bat[*]": {"name": "battery"}}
    data = {"TempC1": "4.5", "log": {"251": {"temp": 1}, "size": 2}, "Bat[V]": 3}
    assert read(data, rules, units={"Bat[V]": "V"}).values == {
        "temperature": {"value": 4.5, "unit": "°C"},
        "log.size": {"value": 2, "unit": None},
        "battery": {"value": 3, "unit": "V"},
    }


@pytest.mark.parametrize(
    ("value", "marker", "is_invalid"),
    [
        (327.67, 327.67, True),
        ("327.67", 327.67, True),
        (327.67, "327.67", True),
        (32767 * 0.1, 3276.7, True),
        ("NULL", "NULL", True),
        (0.0, 0, True),
        (327.66, 327.67, False),
        (4294967294, 4294967295, False),
        (False, 0, False),
    ],
)
def test_a_marker_makes_a_value_invalid(value, marker, is_invalid):
    found = read({"t": value}, {"values": {"t": {"invalid": [marker]}}})
    assert (found.values["t"]["value"] is None, bool(found.warnings)) == (is_invalid, is_invalid)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        ({"error": "no probe"}, None),
        ({"error": -1, "t": 0}, None),
        ({"error": 0, "t": 5}, 5),
        ({"error": "OK", "t": 5}, 5),
        ({"t": 5}, 5),
    ],
)
def test_a_reported_fault_makes_a_value_invalid(data, expected):
    rules = {"values": {"t": {"name": "temperature", "invalid_if": "error"}, "error": {"ignore": True}}}
    assert latest(data, rules) == {"temperature": expected}


def test_two_values_for_one_name_give_no_number():
    found = read({"a": 1, "b": 2}, {"values": {"a": {"name": "b"}}})
    assert (timeline(found), found.warnings) == (
        [("b", None, None)],
        ["b: invalid, because it has different values for one time"],
    )


def test_items_are_named_by_their_ids_in_any_order_and_depth():
    battery, temperature = {"id": 7, "value": 100, "type": "x"}, {"id": "1", "value": "4.5"}
    for items in ([battery, temperature], [temperature, battery], [[temperature], [battery]]):
        assert latest({"messages": items}, MESSAGES) == {"messages.7": 100, "messages.1": 4.5}


def test_items_without_an_id_or_a_value_keep_their_fields():
    items = [{"kind": "a", "battery": 90}, {"kind": "b"}, {"id": 3, "low": 1}, 8]
    assert latest({"messages": items}, MESSAGES) == {
        "messages.0.kind": "a",
        "messages.battery": 90,
        "messages.1.kind": "b",
        "messages.3.low": 1,
        "messages.3": 8,
    }


def test_items_can_have_ids_units_and_times():
    items = [{"id": 1, "value": 5, "unit": "m", "at": NOON_S - 3600}, {"id": 2, "value": 6}]
    found = read({"messages": items}, MESSAGES | {"samples": {"messages": {"time": "at"}}})
    assert timeline(found) == [("messages.1", 5, NOON - HOUR), ("messages.2", 6, None)]
    assert found.values["messages.1"]["unit"] == "m"


@pytest.mark.parametrize(
    "time",
    [
        NOON_S - 3600,
        (NOON_S - 3600) * 1000,
        str(NOON_S - 3600),
        "2026-03-10T11:00:00Z",
        "2026-03-10t20:00:00.000000000+09:00",
        "Tue, 10 Mar 2026 11:00:00 GMT",
    ],
)
def test_a_sample_has_its_own_time_and_replaces_no_newer_value(time):
    found = read({"t": 5, "history": [{"timestamp": time, "t": 25}]}, HISTORY)
    assert (timeline(found), found.values["t"]["value"]) == ([("t", 25, NOON - HOUR), ("t", 5, None)], 5)


@pytest.mark.parametrize(
    ("time", "fault"),
    [
        ("yesterday", "cannot be read"),
        (True, "cannot be read"),
        (1e308, "cannot be read"),
        (None, "is missing"),
        ("2026-03-10 11:00:00", "has no time zone"),
        (86_400, "is before the year 2000"),
        ("0001-01-01T00:00:00+09:00", "is before the year 2000"),
        (NOON_S + 301, "is more than 5 minutes after the frame"),
    ],
)
def test_a_sample_with_an_unusable_time_is_left_out(time, fault):
    found = read({"t": 5, "history": [{"timestamp": time, "t": 25, "h": 50}]}, HISTORY)
    assert (timeline(found), found.is_dated) == ([("t", 5, None), ("h", None, None)], False)
    assert found.warnings == [f"t, h: a sample is left out, because its time {fault}"]


@pytest.mark.parametrize(
    ("data", "path", "rule", "name"),
    [
        ({"log": {"251": {"at": NOON_S, "t": 1}}}, "log", {}, "t"),
        ({"log": {"at": NOON_S, "t": 1}}, "log", {}, "t"),
        ({"at": NOON_S, "t": 1}, "", {}, "t"),
        ({"probe": {"log": [{"at": NOON_S, "t": 1}]}}, "probe.log", {}, "probe.t"),
        ({"log": [{"at": NOON_S, "t": 1}]}, "log", {"prefix": "old"}, "old.t"),
    ],
)
def test_samples_are_found_in_any_container(data, path, rule, name):
    assert timeline(read(data, {"samples": {path: {"time": "at"} | rule}})) == [(name, 1, NOON)]


def test_normalised_samples_are_sorted_by_their_real_time():
    times = {"2026-03-10T19:00:00+09:00": 25, "2026-03-10T11:00:00Z": 5, "2026-03-10T04:00:00-05:00": 4}
    found = read({}, normalized=[{"time": time, "battery": value} for time, value in times.items()])
    assert timeline(found) == [("battery", value, NOON - n * HOUR) for value, n in ((4, 3), (25, 2), (5, 1))]
    assert found.values == {"battery": {"value": 5, "unit": "V"}}


def test_a_watched_value_is_never_the_one_left_out():
    found = read({"log": list(range(600)), "flooded": True}, watched={"flooded"})
    assert (len(found.values), found.values["flooded"]["value"]) == (500, True)


def test_of_too_many_samples_the_oldest_are_left_out_but_no_name():
    history = [{"timestamp": NOON_S - age, "t": age} for age in range(2100)]
    found = read({"history": [*history, {"timestamp": NOON_S - 9000, "rare": 1}]}, HISTORY)
    assert [reading.value for reading in found.readings] == [1, *range(1998, -1, -1)]
    assert found.warnings == ["101 samples are only in `data`, because a frame can have 2,000 readings"]

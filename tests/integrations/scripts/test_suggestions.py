import pytest

from integrations.scripts.results import Result
from integrations.scripts.rules import combined
from integrations.scripts.suggestions import TriedFrame, suggest_rules

NOON_S = 1_773_144_000  # 2026-03-10T12:00:00Z


def suggested(results, rules=None, f_port=1):
    results = [result if isinstance(result, Result) else Result(result, []) for result in results]
    frames = [TriedFrame(b"\x01\xab", f_port, NOON_S * 10**6, result) for result in results]
    added = {}
    for suggestion in suggest_rules(frames, rules or {}, {}):
        added = combined(added, suggestion.rules)
    return added


def values(**rules):
    return {"values": rules}


CASES = [
    (
        [{"messages": [{"type": "report", "measurementId": 7, "measurementValue": 100}, {"interval": 5}]}],
        {"lists": {"messages": {"key": "measurementId", "value": "measurementValue"}}},
    ),
    (
        [{"items": [[{"name": "flow", "value": 1, "time": NOON_S}]]}],
        {"lists": {"items": {"key": "name", "value": "value"}}, "samples": {"items": {"time": "time"}}},
    ),
    (
        [{"history": [{"id": 9, "timestamp": NOON_S, "t": 1}]}],
        {"samples": {"history": {"time": "timestamp"}}},
    ),
    ([{"log": {"251": {"at": NOON_S, "t": 1}}}], {"samples": {"log": {"time": "at"}}}),
    ([{"flow": [{"ts": NOON_S, "value": 1}]}], {"samples": {"flow": {"time": "ts", "prefix": "flow"}}}),
    ([{"log": {"251": {"t": 1}}}, {"log": {"252": {"t": 1}}}], {"values": {"log.*": {"ignore": True}}}),
    ([{"TempC1": "327.67"}], values(TempC1={"invalid": [327.67], "unit": "°C"})),
    ([{"BatV": 3.6, "SolarmV": 5100}], values(BatV={"unit": "V"})),
    ([{"t": {"value": 1}}, {"t": 2}], {"values": {"t.value": {"name": "t"}}}),
    ([{"t": "NULL"}], values(t={"invalid": ["NULL"]})),
    ([{"lat": 0, "lon": 0}], values(lat={"invalid": [0]}, lon={"invalid": [0]})),
    ([{"t": 1, "id": 2}, {"error": "no probe"}], values(t={"invalid_if": "error"})),
    ([{"t": 1, "h": 2}, {"t_error": "failed"}], values(t={"invalid_if": "t_error"})),
    ([{"t": 1}, {"t": "over range"}], values(t={"type": "number"})),
    ([{"tag": "1234"}, {"tag": "12ab"}], values(tag={"type": "text"})),
    ([{"raw": "[01, AB]", "port": "1"}], values(raw={"ignore": True}, port={"ignore": True})),
    (
        [Result({}, [], normalized=[{"battery": 3}, {"battery": 4, "time": NOON_S - 60}])],
        {"values": {"*.battery": {"name": "battery"}}},
    ),
]


@pytest.mark.parametrize(("results", "rules"), CASES)
def test_a_rule_is_suggested_until_it_is_there(results, rules):
    assert (suggested(results), suggested(results, rules)) == (rules, {})


@pytest.mark.parametrize(
    "data",
    [
        {"temperature": "21.5", "error": 0, "fw": "1.2", "lat": 0, "lon": 8.5},
        {"levels": [1, 2], "probes": [{"t": 1, "uptime": 500}]},
        {"channels": {"1": {"t": 1}, "2": {"t": 2}}},
    ],
)
def test_ordinary_data_needs_no_rule(data):
    assert suggested([data, data]) == {}


def test_a_clock_request_suggests_only_its_port():
    assert suggested([{"t": 327.67}], f_port=202) == {"ignore_ports": [202]}

from datetime import UTC, datetime, timedelta

import pytest

from tests.support.mindsphere_tenant import FLOW, READINGS, SERIES
from tests.support.waiting import until

KINDS = [{"name": kind.lower(), "dataType": kind} for kind in ("BOOLEAN", "INT", "LONG", "TIMESTAMP")]
LEVEL = {"name": "level", "dataType": "DOUBLE", "qualityCode": True}
LOG = {"name": "log", "dataType": "BIG_STRING", "length": 99_970}


def at(millisecond):
    return f"2026-01-31T08:15:{millisecond / 1000:06.3f}Z"


def flows(count):
    return [{"_time": at(number), "flow": number} for number in range(count)]


def entry(path, data):
    asset_id, aspect = path.split("/")[-2:]
    return {"entityId": asset_id, "propertySetName": aspect, "data": data}


@pytest.fixture
def path(caller):
    return caller.meter(*KINDS, LEVEL, LOG)


def test_a_write_replaces_the_whole_record(cloud, caller, path):
    caller.put(path, [{"_time": at(0), "flow": 1.5, "state": "run"}])
    assert caller.put(path, [{"_time": "2026-01-31T08:15:00Z", "state": "stop"}]).status_code == 204
    assert cloud.records("meter", "readings") == [{"_time": at(0), "state": "stop"}]
    assert caller.get(path, to=at(0), select="flow").json() == [{"_time": at(0), "flow": None}]


def test_values_at_their_limits(cloud, caller, path):
    record = {"_time": at(0), "boolean": False, "int": 2**31 - 1, "long": -(2**63), "timestamp": at(1)}
    record |= {"state": "ééééé", "level": 1, "level_qc": 192}
    caller.put(path, [record])
    assert cloud.records("meter", "readings") == [record]


def test_a_bad_record_stores_nothing(cloud, caller, path, assert_violation):
    for values, words in [
        ({"flwo": 1}, "not a variable"),
        ({"flow_qc": 0}, "not a variable"),
        ({"flow": "1.5"}, "DOUBLE"),
        ({"flow": True}, "DOUBLE"),
        ({"boolean": 1}, "BOOLEAN"),
        ({"int": 1.5}, "INT"),
        ({"int": 2**32}, "INT"),
        ({"long": 2**64}, "LONG"),
        ({"state": 1}, "STRING"),
        ({"state": "sixsix"}, "longer than 5"),
        ({"timestamp": 1769847300}, "ISO 8601"),
        ({"_time": None}, "ISO 8601"),
        ({"_time": "2026-02-31T08:15:00Z"}, "ISO 8601"),
    ]:
        assert_violation(caller.put(path, [*flows(1), {"_time": at(1)} | values]), words)
    assert_violation(caller.put(path, flows(1)[0]), "array")
    nan = f'[{{"_time": "{at(0)}", "flow": NaN}}]'
    assert_violation(
        caller.session.put(cloud.url + path, nan, headers={"Content-Type": "application/json"}), "JSON"
    )
    assert cloud.records("meter", "readings") == []


@pytest.mark.parametrize(
    ("records", "assumption", "stored"),
    [
        ([{"_time": "2026-01-31T08:15:00.001400Z"}], "strict_records", {"_time": at(1)}),
        ([{"_time": "2026-01-31T15:15:00+07:00"}], "strict_records", {"_time": at(0)}),
        ([{"_time": at(0), "flow": None}], "strict_records", {"_time": at(0)}),
        ([*flows(1), {"_time": at(0), "int": 1}], "strict_records", {"_time": at(0), "int": 1}),
        ([{"_time": at(0), "int": 2**31}], "signed_integers", {"_time": at(0), "int": 2**31}),
        (flows(101), "limits_single_writes", {"_time": at(100), "flow": 100}),
    ],
)
def test_assumed_rules_can_be_lifted(cloud, caller, path, assert_violation, records, assumption, stored):
    assert_violation(caller.put(path, records), "", assumption=assumption)
    setattr(cloud.assumptions, assumption, False)
    caller.put(path, records)
    assert cloud.records("meter", "readings")[-1] == stored


def test_only_a_dynamic_aspect_by_its_name_takes_records(caller, path, assert_violation):
    assert_violation(caller.put(path.replace("readings", "acme.Readings"), flows(1)), "no aspect", 404)
    assert_violation(caller.put(f"{SERIES}/meter/readings", flows(1)), "32 hex digits", 404)
    assert caller.put(f"{SERIES}/{'0' * 32}/readings", flows(1)).status_code == 404
    caller.aspect_type(FLOW, id="acme.Plate", category="static")
    caller.asset_type(READINGS, {"name": "plate", "aspectTypeId": "acme.Plate"}, etag=0)
    assert_violation(caller.put(path.replace("readings", "plate"), flows(1)), "static")


def test_the_limits_of_a_write_to_several_aspects(cloud, caller, path, assert_violation):
    paths = [f"{caller.asset(f'm{number}').json()['assetId']}/readings" for number in range(6)]

    def put(*entries):
        return caller.put(SERIES, {"timeseries": entries})

    assert_violation(put(*(entry(asset_path, flows(1)) for asset_path in paths)), "5 pairs")
    assert_violation(put(entry(path, flows(1)), entry(path, flows(1))), "each once")
    assert_violation(put(entry(paths[0], flows(50)), entry(paths[1], flows(51))), "100 records")
    assert_violation(put(entry(path, [{"_time": at(0), "log": "x" * 99_970}])), "100000 bytes")
    assert_violation(caller.put(SERIES, [entry(path, flows(1))]), "must be an object")
    assert put(*(entry(asset_path, flows(20)) for asset_path in paths[:5])).status_code == 202
    assert cloud.records("m4", "readings") == flows(20)


def test_a_pair_fails_inside_202(cloud, caller, path, assert_violation):
    other = f"{caller.asset('other').json()['assetId']}/readings"
    entries = [entry(other, [{"_time": at(0), "flow": "x"}]), entry(path, flows(1))]
    assert_violation(caller.put(SERIES, {"timeseries": entries}), "timeseries[0]", 202)
    assert (cloud.records("other", "readings"), cloud.records("meter", "readings")) == ([], flows(1))


def test_from_is_exclusive_and_to_inclusive(caller, path):
    caller.put(path, flows(5)[::-1])
    assert caller.get(path, to=at(3), select="flow", **{"from": at(1)}).json() == flows(4)[2:]
    assert caller.get(path).json() == flows(5)[-1:]


@pytest.mark.parametrize(("sort", "pages"), [("asc", [[0, 1], [2, 3], [4]]), ("desc", [[4, 3], [2, 1], [0]])])
def test_the_link_header_leads_to_the_next_page(caller, path, sort, pages):
    caller.put(path, flows(5))
    replies = [caller.get(path, to=at(9), limit=2, sort=sort)]
    while "next" in replies[-1].links:
        replies.append(caller.session.get(replies[-1].links["next"]["url"]))
    assert [[record["flow"] for record in reply.json()] for reply in replies] == pages


def test_a_reply_holds_2000_records(cloud, caller, path):
    for record in flows(2001):
        cloud.write("meter", "readings", record)
    assert len(caller.get(path, to=at(3000), limit=3000).json()) == 2000


def test_the_latest_value_ignores_very_recent_and_very_old_records(cloud, caller, path):
    for minutes, values in [
        (91 * 1440, {"int": 1}),
        (7, {"flow": 1, "state": "run"}),
        (6, {"flow": 2}),
        (1, {"flow": 3}),
    ]:
        time = datetime.now(UTC) - timedelta(minutes=minutes)
        cloud.write("meter", "readings", {"_time": f"{time:%Y-%m-%dT%H:%M:%SZ}", **values})
    records = caller.get(path, latestValue="true").json()
    assert [record | {"_time": 0} for record in records] == [
        {"_time": 0, "state": "run"},
        {"_time": 0, "flow": 2},
    ]


def test_a_write_may_take_time_to_show(cloud, caller, path):
    for delay_s, record in zip((0.05, 3600), flows(2), strict=True):
        cloud.assumptions.read_delay_s = delay_s
        caller.put(path, [record])
    assert until(lambda: caller.get(path).json()) == flows(1)
    assert cloud.records("meter", "readings") == flows(2)

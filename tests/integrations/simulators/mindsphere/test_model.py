import json

import pytest

from tests.support.mindsphere_tenant import ASSETS, FLOW, READINGS, STATE

ASPECT_TYPE = f"{ASSETS}/aspecttypes/acme.Readings"
RESERVED = (
    "id name description tenant etag scope properties propertySets extends variables aspects parentTypeId"
)


def big(name, length):
    return {"name": name, "dataType": "BIG_STRING", "length": length}


def found(caller, terms):
    reply = caller.get(f"{ASSETS}/assets", filter=json.dumps(terms)).json()
    return [asset["name"] for asset in reply.get("_embedded", {}).get("assets", [])]


def test_type_ids(caller, assert_violation):
    for type_id in ("acme.Flow-Meter", "acme.Flow Meter", "other.Meter", "Meter", "acme." + "x" * 124):
        assert_violation(caller.aspect_type(id=type_id), "a type's id")
        assert_violation(caller.asset_type(id=type_id), "a type's id")
    assert caller.aspect_type(id="acme." + "x" * 123).status_code == 201


def test_reserved_names(caller, assert_violation):
    caller.aspect_type()
    for name in RESERVED.split():
        assert_violation(caller.aspect_type(FLOW | {"name": name}, id="acme.Other"), "reserved")
        assert_violation(caller.asset_type(READINGS | {"name": name}), "reserved")
        assert_violation(caller.asset_type(variables=[FLOW | {"name": name}]), "reserved")


@pytest.mark.parametrize(
    ("change", "assumption"),
    [
        *(({"name": name}, "strict_names") for name in ("type", "Name", "1st", "a-b", "x" * 65)),
        ({"unit": "x" * 33}, "strict_names"),
        ({"dataType": "STRING"}, "strings_need_length"),
    ],
)
def test_assumed_rules_can_be_lifted(cloud, caller, assert_violation, change, assumption):
    assert_violation(caller.aspect_type(FLOW | change), "variable", assumption=assumption)
    setattr(cloud.assumptions, assumption, False)
    assert caller.aspect_type(FLOW | change).status_code == 201


@pytest.mark.parametrize(
    ("variables", "keys", "words"),
    [
        ([FLOW, FLOW], {}, "unique"),
        ([FLOW | {"dataType": "FLOAT"}], {}, "dataType"),
        ([FLOW | {"length": 8}], {}, "only strings"),
        ([STATE | {"length": 256}], {}, "1 to 255"),
        ([big("a", 100_001)], {}, "1 to 100000"),
        ([big("a", 50_000), big("b", 50_001)], {}, "total 100000"),
        ([big("a", 100_000), FLOW], {}, "200000 bytes"),
        ([big("a", 10)], {"category": "static"}, "for dynamic"),
        ([FLOW | {"defaultValue": "1"}], {}, "for static"),
        ([], {"scope": "public"}, "scope"),
        ([], {"category": None}, "category"),
        ([], {"description": "the meter's"}, "single quote"),
    ],
)
def test_bad_aspect_types(cloud, caller, assert_violation, variables, keys, words):
    assert_violation(caller.aspect_type(*variables, **keys), words)
    assert cloud.aspect_types == {}


def test_what_is_fixed_in_an_aspect_type(cloud, caller, assert_violation):
    caller.aspect_type(FLOW, STATE)
    for key, value in {"dataType": "LONG", "qualityCode": True, "searchable": True}.items():
        assert_violation(caller.aspect_type(FLOW | {key: value}, STATE, etag=0), f"{key} is fixed")
    for key, value in {"name": "Other", "category": "static"}.items():
        assert_violation(caller.aspect_type(FLOW, STATE, etag=0, **{key: value}), f"{key} is fixed")
    assert_violation(caller.aspect_type(FLOW, STATE | {"length": 6}, etag=0), "length is fixed")
    assert_violation(caller.aspect_type(FLOW, etag=0), "cannot remove")
    assert_violation(caller.aspect_type(id="acme.Other", name="Readings"), "unique")
    assert caller.aspect_type(FLOW | {"unit": "l/h"}, STATE, big("log", 9), etag=0).status_code == 200
    cloud.assumptions.fixed_units = True
    assert_violation(caller.aspect_type(FLOW, STATE, big("log", 9), etag=1), "unit", assumption="fixed_units")


def test_a_static_string_may_only_grow(caller, assert_violation):
    caller.aspect_type(STATE, category="static")
    assert_violation(caller.aspect_type(STATE | {"length": 4}, category="static", etag=0), "shortened")
    assert caller.aspect_type(STATE | {"length": 6}, category="static", etag=0).status_code == 200


def test_etags(cloud, caller, assert_violation):
    body = caller.aspect_type(FLOW).json()
    assert_violation(caller.put(ASPECT_TYPE, body), "If-Match", 428)
    assert_violation(caller.put(ASPECT_TYPE, body, '"0"'), "bare")
    assert caller.put(ASPECT_TYPE, body, 0).json()["etag"] == 1
    assert caller.put(ASPECT_TYPE, body, 0).status_code == 412
    assert caller.put(ASPECT_TYPE, body, **{"If-None-Match": "*"}).status_code == 409
    cloud.assumptions.etag_as_text, cloud.assumptions.stale_etag_status = True, 409
    assert caller.get(ASPECT_TYPE).json()["etag"] == "1"
    assert caller.put(ASPECT_TYPE, body, 0).status_code == 409


def test_an_asset_type_is_read_in_another_shape_than_it_is_sent(caller, assert_violation):
    caller.aspect_type(FLOW)
    [aspect] = caller.asset_type(READINGS).json()["aspects"]
    assert ("aspectTypeId" in aspect, aspect["aspectType"]["id"]) == (False, "acme.Readings")
    assert_violation(caller.asset_type(aspect, etag=0), "aspectTypeId: is required")


def test_an_aspect_left_out_is_deleted(caller, assert_violation):
    path = caller.meter()
    aspects = caller.asset_type(READINGS | {"name": "other"}, etag=0).json()["aspects"]
    assert [aspect["name"] for aspect in aspects] == ["other"]
    assert_violation(caller.get(path), "no aspect named readings", 404)


def test_asset_types_inherit_from_their_parents(caller, assert_violation):
    assert_violation(caller.asset_type(READINGS), "does not exist")
    caller.meter()
    child, extra = {"id": "acme.Child", "parentTypeId": "acme.Meter"}, READINGS | {"name": "extra"}
    assert_violation(caller.asset_type(READINGS, **child), "unique")
    caller.asset_type(extra, **child)
    assert_violation(caller.asset_type(READINGS, extra, etag=0), "unique")
    assert_violation(caller.asset_type(etag=0, parentTypeId="acme.Child"), "parentTypeId")
    assert_violation(caller.asset_type(etag=0, instantiable=False), "instantiable")
    for query, names in [({}, ["extra"]), ({"exploded": "true"}, ["extra", "readings"])]:
        aspects = caller.get(f"{ASSETS}/assettypes/acme.Child", **query).json()["aspects"]
        assert [aspect["name"] for aspect in aspects] == names


def test_bad_assets(caller, assert_violation):
    caller.asset_type(instantiable=False)
    assert_violation(caller.asset(), "instantiable")
    caller.asset_type(etag=0, instantiable=True)
    assert_violation(caller.asset(parentId="root"), "parentId")
    assert_violation(caller.asset(timezone="Asia/Kathmandu"), ":45")
    assert_violation(caller.asset(timezone="Nowhere"), "zone id")
    assert_violation(caller.asset(variables=[{"name": "serial", "value": 1}]), "must be text")
    assert_violation(caller.asset(variables=[{"name": "serial", "value": "1"}]), "not in the asset's type")
    assert caller.asset(timezone="Asia/Kolkata").status_code == 201


def test_an_update_can_change_only_an_assets_values(cloud, caller, assert_violation):
    caller.asset_type()
    asset = caller.asset().json()
    path = f"{ASSETS}/assets/{asset['assetId']}"
    assert_violation(caller.put(path, asset), "If-Match", 428)
    assert_violation(caller.put(path, asset | {"timezone": "Asia/Bangkok"}, 0), "timezone")
    caller.put(path, asset | {"name": "renamed"}, 0)
    assert cloud.asset("renamed")["etag"] == caller.get(path).json()["etag"] == 1


def test_a_repeated_post(cloud, caller):
    caller.asset_type()
    assert len({caller.asset(externalId="m1").json()["assetId"] for _ in range(2)}) == 2
    with pytest.raises(LookupError, match="2 assets"):
        cloud.asset("m1")
    cloud.assumptions.duplicate_assets = False
    assert caller.asset(externalId="m1").status_code == 409


def test_filters(caller, assert_violation):
    caller.asset_type()
    caller.asset_type(id="acme.Child", parentTypeId="acme.Meter")
    caller.asset("Line a", externalId="1")
    caller.asset("Line b", externalId="2", typeId="acme.Child")
    a, b, root = "Line a", "Line b", "acme"
    for terms, names in [
        ({"externalId": "1"}, [a]),
        ({"externalId": {"eq": "2"}}, [b]),
        ({"name": {"in": {"value": [a, root]}}}, [root, a]),
        ({"name": {"startsWith": "Line"}, "externalId": {"contains": "2"}}, [b]),
        ({"and": {"name": a, "externalId": "2"}}, []),
        ({"or": {"name": a, "externalId": "2"}}, [a, b]),
        ({"name": {"or": [{"eq": root}, {"endsWith": "b"}]}}, [root, b]),
        ({"not": {"name": a}, "deleted": None}, [root, b]),
        ({"typeId": "acme.Meter"}, [a]),
        ({"hasType": "acme.Meter"}, [a, b]),
        ({"name": "Line*"}, []),
    ]:
        assert found(caller, terms) == names, terms
    for text in ('{"name": {"in": ["a"]}}', "name=a", "[]"):
        assert_violation(caller.get(f"{ASSETS}/assets", filter=text), "filter")


def test_a_filter_on_an_unknown_field_matches_everything(cloud, caller):
    assert found(caller, {"externalID": "1"}) == ["acme"]
    assert "externalID is not a field" in cloud.violations.pop()


def test_pages(cloud, caller, assert_violation):
    path = f"{ASSETS}/aspecttypes"
    assert "_embedded" not in caller.get(path).json()
    cloud.assumptions.embeds_empty_lists = True
    assert caller.get(path).json()["_embedded"] == {"aspectTypes": []}
    for number in range(11):
        caller.aspect_type(id=f"acme.T{number}")
    last = caller.get(path, page=1).json()
    assert last["page"] == {"size": 10, "totalElements": 11, "totalPages": 2, "number": 1}
    assert [aspect_type["id"] for aspect_type in last["_embedded"]["aspectTypes"]] == ["acme.T10"]
    assert len(caller.get(path, size=200).json()["_embedded"]["aspectTypes"]) == 11
    assert_violation(caller.get(path, size=201), "200 at most")

"""Changing one tag, variable or limit without replacing the others."""

import pytest

LOW = {"name": "battery", "below": 20, "allow_invalid": True}
HIGH = {"name": "temperature", "above": 60, "for_s": 600}
LOWER = LOW | {"below": 10}


def test_single_tags_and_variables_are_set_and_removed(api):
    api.put("/v1/devices/a", {"tags": {"bay": "1", "site": "north"}, "variables": {"depth": 2, "note": None}})
    changes = {"tag_changes": {"bay": None, "line": "2", "absent": None}, "variable_changes": {"depth": 3}}
    device = api.put("/v1/devices/a", changes)
    assert device["tags"] == {"site": "north", "line": "2"}
    assert device["variables"] == {"depth": 3, "note": None}


def test_a_single_change_does_not_create_a_device(api):
    assert api.request("PUT", "/v1/devices/a", json={"tag_changes": {"bay": "1"}}).status_code == 404
    assert api.get("/v1/devices")["devices"] == []


def test_single_changes_cannot_exceed_the_number_of_tags(api):
    api.put("/v1/devices/a", {"tags": {f"t{number}": "x" for number in range(50)}})
    reply = api.request("PUT", "/v1/devices/a", json={"name": "A", "tag_changes": {"more": "x"}})
    assert (reply.status_code, api.device("a")["name"]) == (400, None)


@pytest.mark.parametrize(("path", "owner"), [("/v1/devices/a", {}), ("/v1/limits", {"tag": "site"})])
def test_single_limits_are_added_replaced_and_removed(api, path, owner):
    def change(*changes):
        return api.put(path, owner | {"limit_changes": list(changes)})["limits"]

    def refusal(*changes):
        return api.request("PUT", path, json=owner | {"limit_changes": list(changes)}).status_code

    api.put("/v1/devices/a", {})
    assert change({"new": LOW}) == [LOW]
    assert change({"new": HIGH}, {"new": LOW}) == [LOW, HIGH]
    assert change({"old": LOW, "new": LOWER}) == [LOWER, HIGH]
    assert refusal({"old": HIGH}, {"old": LOW, "new": LOW | {"below": 5}}) == 409
    assert refusal({}) == 400
    assert refusal(*({"new": HIGH | {"above": level}} for level in range(100, 199))) == 409
    assert change({"old": LOWER}) == [HIGH]

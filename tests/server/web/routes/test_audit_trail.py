"""Searching the audit trail."""

import pytest

from server.store import audit


@pytest.fixture
def found(service, api):
    """Return a function that lists the IDs that a query finds, among five entries."""
    api.put("/v1/devices/m1", {"name": "Übergabe"})
    with service.store.write() as connection:
        audit.record(connection, "anna", "condition.note", "m1", {"note": "Ventil GRÖSSER, 50% open"})
        audit.record(connection, "ben", "condition.acknowledge", "gone", {"note": "valve_2"})
        audit.record(connection, "ben", "user.add", None, {"name": "anna"})
    return lambda token=..., **params: [
        entry["id"] for entry in api.get("/v1/audit", params=params, token=token)["audit"]
    ]


def test_the_filters_combine_and_text_is_only_text(api, found):
    assert found(q="übergabe") == [1, 2, 3]
    assert found(q="größer ventil") == found(q="%") == found(q="Anna", action="condition") == [3]
    assert found(q="_") == [1, 2, 4]
    assert found(action="condition.note,user", order="newest") == [5, 3]
    assert found(action="cond") == found(q="device_name") == found(q="anna", to="2020-01-01") == []
    assert found(q="anna") == [3, 5]
    assert found(api.new_token("read"), q="anna") == [3]


def test_words_and_names_are_found_as_a_person_types_them(api, found):
    api.post("/v1/users", {"name": "anna", "password": "a long password", "scope": "read"}, status=201)
    assert found(q="U\u0308bergabe") == [1, 2, 3]
    assert found(by="Anna") == [3]
    assert found(by="the administrator") == [1, 2, 6]
    assert found(to="1970-01-01") == []


def test_a_long_search_goes_on_over_several_requests(api, found, monkeypatch):
    monkeypatch.setattr("server.web.routes.audit_trail.MAX_SEARCHED", 2)
    pages, after = [], 0
    while after is not None:
        page = api.get(f"/v1/audit?q=anna&after={after}")
        pages, after = [*pages, [entry["id"] for entry in page["audit"]]], page["next"]
    assert pages == [[], [3], [5]]

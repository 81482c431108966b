"""Listing conditions by priority, acknowledging many, taking that back, and notes."""

import pytest

from server.base import clock
from server.conditions.system import record_fault
from server.model.hearing import Fault
from server.store.conditions import unacknowledged_conditions
from server.store.system_conditions import changing_service
from tests.support.sensor import Sensor

CLEAR = "0100001254"


def raise_alarm(api, number, severity="alarm"):
    """Give a new sensor one condition, and return the condition's ID."""
    sensor = Sensor(api, f"70b3d5e75e00b0{number:02}").now().introduce()
    sensor.put(
        tags={"odd": str(number % 2)}, limits=[{"name": "channel_0", "above": 0.1, "severity": severity}]
    )
    sensor.send(CLEAR)
    (condition,) = sensor.conditions()
    return condition["id"]


def ids(reply):
    return [condition["id"] for condition in reply["conditions"]]


def test_the_order_of_priority_and_the_total(api):
    old, warning, known, ended, new = (
        raise_alarm(api, n, "warning" if n == 1 else "alarm") for n in range(5)
    )
    api.post(f"/v1/conditions/{known}/acknowledge")
    api.post(f"/v1/conditions/{ended}/clear")
    seen, after = [], 0
    while after is not None:
        page = api.get(f"/v1/conditions?order=priority&limit=2&after={after}")
        assert page["total"] == 5
        seen, after = seen + ids(page), page["next"]
    assert seen == [new, old, warning, known, ended]
    assert [
        api.get(f"/v1/conditions?limit=1&{query}")["total"] for query in ("tag=odd=0", "active=true")
    ] == [3, 4]
    assert "order" in api.get("/v1/conditions?order=worst", status=400)["detail"]


def test_acknowledging_a_page_does_not_skip_the_next_one(api):
    first, second, third = (raise_alarm(api, number) for number in range(3))
    page = api.get("/v1/conditions?order=priority&limit=1")
    api.post("/v1/conditions/acknowledge", {"ids": ids(page)})
    rest = api.get(f"/v1/conditions?order=priority&acknowledged=false&after={page['next']}")
    assert (ids(page), ids(rest)) == ([third], [second, first])


def test_many_are_acknowledged_all_or_not_at_all(api):
    first, second = raise_alarm(api, 1), raise_alarm(api, 2)
    assert "999" in api.post("/v1/conditions/acknowledge", {"ids": [first, 999]}, status=404)["detail"]
    assert api.get("/v1/conditions?acknowledged=true")["total"] == 0
    reply = api.post("/v1/conditions/acknowledge", {"ids": [second, first, second], "note": "Power cut"})
    assert ids(reply) == [second, first]
    for condition in reply["conditions"]:
        assert condition["acknowledged"]["note"] == "Power cut"
        assert api.device(condition["device"])["conditions"][0]["is_acknowledged"]
    assert [entry["action"] for entry in api.get("/v1/audit")["audit"]].count("condition.acknowledge") == 2


@pytest.mark.parametrize("bad", [[], [0], ["1"], [True], list(range(1, 1002))])
def test_a_bad_list_of_ids_is_refused(api, bad):
    assert "ids" in api.post("/v1/conditions/acknowledge", {"ids": bad}, status=400)["detail"]


def test_an_acknowledgement_can_be_taken_back(service, api):
    path = f"/v1/conditions/{raise_alarm(api, 1)}/acknowledge"
    api.post(path)
    condition = api.call("DELETE", path, {"note": "Wrong one"})
    assert condition["acknowledged"] is None
    assert not api.device(condition["device"])["conditions"][0]["is_acknowledged"]
    with service.store.read() as connection:
        assert len(unacknowledged_conditions(connection, 0, 10)) == 1
    api.call("DELETE", path)
    newest, before = api.get("/v1/audit?order=newest")["audit"][:2]
    assert (newest["action"], newest["details"]["note"]) == ("condition.unacknowledge", "Wrong one")
    assert before["action"] == "condition.acknowledge"


def test_an_undo_leaves_a_colleagues_later_acknowledgement(api):
    many = "/v1/conditions/acknowledge"
    both, colleague = [raise_alarm(api, 1), raise_alarm(api, 2)], api.new_token("operate")
    times = [condition["acknowledged"]["time"] for condition in api.post(many, {"ids": both})["conditions"]]
    path = f"/v1/conditions/{both[0]}/acknowledge"
    api.call("DELETE", path, token=colleague)
    later = api.post(path, token=colleague)["acknowledged"]

    refusal = api.call("DELETE", path, {"acknowledged_at": times[0]}, status=409)["detail"]
    assert f"another acknowledgement, by operate at {later['time']}" in refusal
    refusal = api.call("DELETE", many, {"ids": both, "acknowledged_at": times[:1]}, status=400)["detail"]
    assert refusal == "acknowledged_at: must have one time for each of the ids"
    kept, undone = api.call("DELETE", many, {"ids": both, "acknowledged_at": times})["conditions"]
    assert (kept["acknowledged"], undone["acknowledged"]) == (later, None)
    for _ in range(2):
        assert api.call("DELETE", path, {"acknowledged_at": later["time"]})["acknowledged"] is None


def notes_of(condition):
    return [(note["by"], note["note"]) for note in condition["notes"]]


def test_the_note_of_a_second_acknowledgement_is_kept_once(api):
    first, second = raise_alarm(api, 1), raise_alarm(api, 2)
    path, other = f"/v1/conditions/{first}/acknowledge", api.new_token("operate")
    for _ in range(2):
        assert api.post(path, {"note": "On my way"})["notes"] == []
    for _ in range(2):
        condition = api.post(path, {"note": "The valve is shut"}, token=other)
    assert condition["acknowledged"]["note"] == "On my way"
    assert notes_of(condition) == [("operate", "The valve is shut")]
    again, new = api.post("/v1/conditions/acknowledge", {"ids": [first, second], "note": "All"})["conditions"]
    assert (again["notes"][-1]["note"], new["acknowledged"]["note"], new["notes"]) == ("All", "All", [])


def test_no_action_drops_its_note_for_having_nothing_to_change(api):
    path = f"/v1/conditions/{raise_alarm(api, 1)}"
    api.call("DELETE", f"{path}/acknowledge", {"note": "Not acknowledged"})
    api.call("DELETE", f"{path}/shelve", {"note": "Not shelved"})
    api.post(f"{path}/clear", {"note": "First"})
    condition = api.post(f"{path}/clear", {"note": "Already ended"})
    assert [note for _, note in notes_of(condition)] == ["Not acknowledged", "Not shelved", "Already ended"]


def test_a_note_outlasts_its_acknowledgement(api):
    undone, worse = raise_alarm(api, 1), raise_alarm(api, 2)
    api.post("/v1/conditions/acknowledge", {"ids": [undone, worse], "note": "Watching it"})
    assert (
        "999" in api.call("DELETE", "/v1/conditions/acknowledge", {"ids": [worse, 999]}, status=404)["detail"]
    )
    api.call("DELETE", "/v1/conditions/acknowledge", {"ids": [undone]})
    assert ids(api.get("/v1/conditions?acknowledged=true")) == [worse]
    sensor = Sensor(api, api.get(f"/v1/conditions/{worse}")["device"]).now()
    sensor.minute += 5
    sensor.send("0100002ee0")
    for condition in api.get("/v1/conditions")["conditions"]:
        assert (condition["acknowledged"], condition["notes"][0]["note"]) == (None, "Watching it")


def test_the_counts_and_ids_of_a_list(service, api):
    alarm, warning, known, shelved, ended = (
        raise_alarm(api, n, "warning" if n == 1 else "alarm") for n in range(5)
    )
    api.post(f"/v1/conditions/{known}/acknowledge")
    api.post(f"/v1/conditions/{shelved}/shelve", {"until": clock.rfc3339(clock.now() + clock.HOUR)})
    api.post(f"/v1/conditions/{ended}/clear")
    with service.store.write() as connection, changing_service(connection) as own:
        record_fault(connection, own, "disk", Fault(message="the disk is full", since=clock.now()))
    (system,) = ids(api.get("/v1/conditions?kind=system"))

    reply = api.get("/v1/conditions?with_system=true&with_ids=true&suppressed=false&limit=1")
    assert reply["unacknowledged_ids"] == {"alarm": [system, alarm], "warning": [warning]}
    assert reply["counts"] == {
        "unacknowledged": {"alarm": 2, "warning": 1},
        "acknowledged": {"alarm": 1, "warning": 0},
        "suppressed": {"alarm": 1, "warning": 0},
    }
    assert api.get("/v1/conditions")["counts"]["unacknowledged"] == {"alarm": 1, "warning": 1}
    odd = api.get("/v1/conditions?with_system=true&tag=odd=1&suppressed=true")
    assert (ids(odd), odd["counts"]["unacknowledged"]) == ([shelved], {"alarm": 0, "warning": 1})


def test_notes_are_kept_in_order_up_to_a_limit(api):
    path = f"/v1/conditions/{raise_alarm(api, 1)}"
    api.post(f"{path}/notes", {"note": " "}, status=400)
    api.post(f"{path}/notes", {"note": "<b>Ventil</b> geprüft"}, token=api.new_token("operate"))
    api.post(f"{path}/clear")
    for number in range(49):
        api.post(f"{path}/notes", {"note": str(number)})
    assert "50" in api.post(f"{path}/notes", {"note": "More"}, status=409)["detail"]
    notes = api.get(path)["notes"]
    assert (notes[0]["by"], notes[0]["note"], notes[-1]["note"]) == ("operate", "<b>Ventil</b> geprüft", "48")

"""What each machine is doing now."""

from tests.support.hall import Tower

TIME = "2026-03-10T08:00:00Z"


def test_the_state_follows_the_sites_lamps_and_is_unknown_without_an_answer(service, api):
    def states(query=""):
        return [machine["state"] for machine in api.get(f"/v1/machines/states{query}")["machines"]]

    first = (
        Tower(service.store, "00255cfffebabd01", line="1").answers(TIME).shows(TIME, red="flashing").commit()
    )
    Tower(service.store, "00255cfffebabd02", line="2").answers(TIME).shows(TIME, green="on").commit()
    assert (states(), states("?tag=line=2")) == (["stopped", "running"], ["running"])
    api.put("/v1/machines/settings", {"sites": [{"lamps": [{"lamp": "red", "means": "waiting"}]}]})
    assert states() == ["waiting", "off"]
    first.stops_answering("2026-03-10T08:01:00Z").commit()
    assert states() == ["unknown", "off"]

"""A device's page: its tabs, its limits, and forms that send only what was changed."""

import re

from playwright.sync_api import expect

from tests.support.accessibility import violations
from tests.support.console import accept_dialogs, click, drag, open_tab
from tests.support.gas import GasSensor
from tests.support.sensor import Sensor


def saved_by(page, button):
    """Click the button, and return the body of the PUT that it sends."""
    with page.expect_response(lambda reply: reply.request.method == "PUT") as caught:
        click(page, button)
    return caught.value.request.post_data_json


def test_only_the_open_tab_loads_and_it_is_kept_with_the_charts_period(process, page, sign_in):
    api = process.start()
    sensor = GasSensor(api, 10).report(lambda day: 8, 0, 10)
    sensor.put(limits=[{"name": "density", "below": 9}])
    api.token = api.new_token("read")
    sign_in(api)
    asked = []
    page.on("request", lambda request: asked.append(request.url))
    page.goto(f"{api.url}/#/device/{sensor.id}")
    expect(page.get_by_text("below its limit of 9")).to_be_in_viewport()
    # The range is 0 to 10 in 10,000 steps.
    expect(page.locator(".value.large").first).to_contain_text("8.000 kg/m³")
    expect(page.get_by_role("tab")).to_have_text(
        ["Overview", "History", "Gas", "Limits", "Configuration", "Commands", "Events", "Audit log"]
    )
    assert not [url for url in asked if re.search("/(series|events|downlinks|audit|gas-records)($|[?])", url)]
    for name in ("Gas", "Limits", "Configuration", "Commands"):
        open_tab(page, name)
        expect(page.get_by_role("tabpanel").locator("button, .button, input")).to_have_count(0)

    open_tab(page, "History")
    with page.expect_response(re.compile("/trend")):
        page.get_by_label("Time range").select_option(label="Last week")
    with page.expect_request(re.compile("/series.*to=")) as zoomed:
        drag(page, 0.2, 0.6)
    click(page, "Compare with other devices", "link")
    expect(page.get_by_role("heading", name="Compare devices")).to_be_visible()
    for come_back in (page.go_back, page.reload):
        with page.expect_request(zoomed.value.url):
            come_back()
        expect(page.get_by_role("tab", selected=True)).to_have_text("History")
        expect(page.get_by_label("Time range")).to_have_value("168")
        expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()

    open_tab(page, "Events")
    page.get_by_label("Event type").select_option("identification")
    expect(page.locator(".events tbody tr")).to_have_count(1)
    click(page, "Inspect", "link")
    expect(page.locator(".byte").first).to_be_visible()
    page.go_back()
    expect(page.locator(".events tbody tr")).to_have_count(1)
    expect(page.get_by_label("Event type")).to_have_value("identification")


def test_each_form_keeps_what_someone_else_has_changed_meanwhile(process, page, sign_in):
    api = process.start()
    api.put("/v1/limits", {"tag": "watched", "limits": [{"name": "channel_0", "below": 3}]})
    sensor = Sensor(api).now().introduce()
    sensor.send("0100001254")
    sensor.put(tags={"bay": "1", "old": "x"}, silent_after_s=3600)
    sign_in(api)
    page.goto(f"{api.url}/#/device/{sensor.id}?tab=settings")
    expect(page.get_by_label("Silent after unit")).to_have_value("3600")
    sensor.put(tag_changes={"watched": "yes"}, silent_after_s=7200)
    page.get_by_label("Name").fill("Busbar")
    assert saved_by(page, "Save settings") == {"name": "Busbar"}
    expect(page.get_by_role("heading", level=1)).to_have_text("Busbar")
    assert (sensor.device()["silent_after_s"], sensor.active()) == (7200, ["limit"])

    sensor.put(tag_changes={"line": "2"})
    page.get_by_label("Tag value").first.fill("3")
    page.get_by_role("button", name="Remove tag").nth(1).click()
    page.get_by_label("Silent after", exact=True).fill("1")
    page.get_by_label("Silent after unit").select_option(label="days")
    assert saved_by(page, "Save settings") == {
        "silent_after_s": 86_400,
        "tag_changes": {"bay": "3", "old": None},
    }
    assert sensor.device()["tags"] == {"site": "north-yard", "bay": "3", "watched": "yes", "line": "2"}
    open_tab(page, "Audit log")
    expect(page.get_by_text("Silent after: 2 h → 1 day")).to_be_visible()

    alarms = {"command": "set_process_alarms", "channel": 0, "low_threshold": {"value": 2.2}}
    sensor.apply(alarms)
    open_tab(page, "Configuration")
    # The nearest step to 2.2 bar is 2.1996 bar.
    expect(page.get_by_text("Low threshold: 2.2 bar")).to_be_visible()
    click(page, "Change configuration")
    expect(page.get_by_label("Low threshold", exact=True)).to_have_value("2.2")
    sensor.apply(alarms | {"low_threshold": {"value": 2.4}, "rising_slope": {"value": 0.6}})
    page.get_by_label("High threshold", exact=True).fill("9")
    click(page, "Save configuration")
    expect(page.get_by_text("The changes are being sent")).to_be_visible()
    (sent,) = sensor.downlinks()[-1]["commands"]
    assert [sent[key]["value"] for key in ("low_threshold", "high_threshold", "rising_slope")] == [
        2.4,
        9,
        0.6,
    ]
    page.get_by_label("Channel 0 max").fill("24")
    assert saved_by(page, "Save ranges") == {"channels": [{"channel": 0, "min": 0, "max": 24}]}

    api.put("/v1/codecs/own", {"script": "function decodeUplink() { return {data: {}}; }"})
    api.put("/v1/devices/tank", {"codec": "own", "variables": {"depth": "250", "gain": 2}})
    page.goto(f"{api.url}/#/device/tank?tab=configuration")
    page.get_by_label("Value").first.fill("300")
    page.get_by_label("Value").last.fill("2.5")
    api.put("/v1/devices/tank", {"variable_changes": {"width": "80"}})
    saved_by(page, "Save variables")
    assert api.device("tank")["variables"] == {"depth": "300", "gain": 2.5, "width": "80"}

    open_tab(page, "Settings")
    page.get_by_label("Name").fill("Tank")
    page.expected_statuses = [404]
    assert api.request("DELETE", "/v1/devices/tank?confirm=true").ok
    click(page, "Save settings")
    expect(page.get_by_role("tabpanel").get_by_role("alert")).to_be_visible()
    assert api.request("GET", "/v1/devices/tank").status_code == 404


def test_limits_are_chosen_from_a_list_and_changed_one_by_one(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api).now().introduce()
    sensor.send("0100001254")
    rare = {"name": "pressure", "below": 1, "above": 8, "for_s": 0, "dead_band": 0.5, "allow_invalid": True}
    other = {"name": "battery", "below": 5}
    sensor.put(limits=[rare], tags={"site": "north"})
    accept_dialogs(page)
    sign_in(api)
    page.goto(f"{api.url}/#/device/{sensor.id}?tab=limits")
    click(page, "Change")
    page.get_by_label("Highest allowed").fill("0.5")
    click(page, "Save limit")
    expect(page.locator(".field", has_text="Highest allowed")).to_contain_text("It must be above the lowest")
    assert violations(page) == []
    page.get_by_label("Highest allowed").fill("9")
    sensor.put(limit_changes=[{"new": other}])
    saved_by(page, "Save limit")
    assert sensor.device()["limits"] == [rare | {"above": 9}, other]

    click(page, "Change")
    page.get_by_label("Severity").select_option("warning")
    sensor.put(limits=[other])
    page.expected_statuses = [409]
    click(page, "Save limit")
    expect(page.get_by_role("alert")).to_contain_text("changed or removed in the meantime")
    expect(page.get_by_label("Highest allowed")).to_have_value("9")
    saved_by(page, "Remove")
    assert sensor.device()["limits"] == []

    page.goto(f"{api.url}/#/limits")
    click(page, "Add limit")
    page.get_by_label("Devices with tag").fill("site=north")
    expect(page.get_by_text("It applies to 1 device now")).to_be_visible()
    page.get_by_label("Value", exact=True).select_option(label="Absolute pressure (bar)")
    page.get_by_label("Level").fill("3")
    page.get_by_label("For at least", exact=True).fill("24")
    page.get_by_label("For at least unit").select_option(label="hours")
    expect(page.get_by_label("Do not warn")).to_be_hidden()
    page.get_by_text("More options").click()
    page.get_by_label("Do not warn").check()
    click(page, "Save limit")
    expect(page.get_by_role("row", name="site=north")).to_contain_text("is below 3 bar for 1 day")
    assert sensor.device()["tag_limits"] == [
        {"name": "pressure_absolute", "below": 3, "for_s": 86_400, "unit": "bar"}
        | {"severity": "alarm", "allow_invalid": True, "tag": "site=north"}
    ]

"""Machines' stops, their reasons and their marks on the timelines, in Chromium at a phone's width."""

import csv
from contextlib import closing
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from server.store.copying import open_file
from tests.support.hall import TOWER, Tower

OTHER = "00255cfffebabddd"
SETTINGS = "/v1/machines/settings"
#: The left and right edges of the visible red marks, if they lie within the band.
MARKS = """band => {
  const outer = band.getBoundingClientRect();
  return [...band.querySelectorAll('.mark')].map((mark) => mark.getBoundingClientRect())
    .filter((box) => box.height && box.left >= outer.left && box.right <= outer.right + 0.1)
    .map((box) => [box.left, box.right]);
}"""


@pytest.fixture
def api(process, page):
    """Start a service. This week, its press had 46 stops of 2 minutes, and its lathe one of an hour."""
    api, now = process.start(), datetime.now(UTC).replace(microsecond=0)

    def ago(**duration):
        return (now - timedelta(**duration)).isoformat()

    with closing(open_file(process.data / "fieldcodec.db")) as store:
        press = Tower(store, site="north").shows(ago(days=8), green="on")
        for hours in range(161, 6, -7):
            for minutes in (0, -210):
                press.shows(ago(hours=hours, minutes=minutes), red="on")
                press.shows(ago(hours=hours, minutes=minutes - 2), green="on")
        press.commit()
        lathe = Tower(store, OTHER).shows(ago(days=8), green="on")
        lathe.shows(ago(hours=2), red="on").shows(ago(hours=1), green="on").commit()
    api.put(f"/v1/devices/{TOWER}", {"name": "Press"})
    api.put(f"/v1/devices/{OTHER}", {"name": "Lathe"})
    page.set_viewport_size({"width": 390, "height": 800})
    return api


def assert_46_separate_marks(band):
    expect(band).to_be_visible()
    edges = sorted(band.evaluate(MARKS))
    assert len(edges) == 46
    assert all(right - left >= 2 for left, right in edges)
    assert all(earlier[1] < later[0] for earlier, later in pairwise(edges))


def test_a_week_with_46_short_stops_shows_each_of_them(api, page, sign_in):
    sign_in(api)
    page.goto(f"{api.url}/#/machines?device={TOWER}")
    assert_46_separate_marks(page.locator(".band"))
    page.get_by_role("link", name="46 stops of Press").click()
    expect(page.get_by_label("Machine", exact=True).locator(":checked")).to_have_text("Press")
    expect(page.get_by_role("button", name="All stops")).to_contain_text("46")
    expect(page.locator("tbody tr")).to_have_count(25)
    page.get_by_role("button", name="Older").click()
    expect(page.locator("tbody tr")).to_have_count(21)

    page.goto(f"{api.url}/#/device/{TOWER}?tab=history&range=168")
    assert_46_separate_marks(page.get_by_role("img", name="Red: off"))


def test_reasons_are_listed_given_changed_and_ranked(api, page, sign_in):
    north = {"tag": "site=north", "reasons": [{"code": "jam", "name": "Jam"}]}
    api.put(SETTINGS, {"sites": [north]})
    sign_in(api)
    page.goto(f"{api.url}/#/stops")
    newest = page.locator("tbody tr").first
    newest.get_by_role("button", name="Give a reason: Lathe").click()
    page.get_by_role("link", name="Add some").click()
    page.get_by_label("Reason", exact=True).fill("Material jam")
    for name in ("Tool change", "<b>Tool</b>", "Tool, change"):
        page.get_by_role("button", name="Add reason").last.click()
        page.keyboard.type(name)
    api.put(SETTINGS, {"sites": [north | {"time_zone": "Asia/Tokyo"}]})
    page.get_by_role("button", name="Save").click()

    dialog = page.get_by_role("dialog")
    newest.get_by_role("button", name="Give a reason").click()
    dialog.get_by_role("button", name="Tool change").click()
    newest.get_by_role("button", name="Change the reason Tool change").click()
    dialog.get_by_role("button", name="<b>Tool</b>").click()
    page.get_by_role("button", name="Without a reason").click()
    expect(newest).to_contain_text("Press")
    newest.get_by_role("button").click()
    expect(dialog.get_by_role("button")).to_have_text(["Material jam", "Cancel"])
    dialog.get_by_role("button", name="Material jam").click()
    expect(page.locator(".ranking li")).to_contain_text(
        ["No reason given1 h 30 min45 stops", "<b>Tool</b>1 h1 stop", "Material jam2 min1 stop"]
    )
    sites = api.get(SETTINGS)["sites"]
    assert sites[0]["time_zone"] == "Asia/Tokyo"
    assert [reason["code"] for reason in sites[1]["reasons"]] == ["tool_change", "b_tool_b", "tool_change_2"]

    page.reload()
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert len(list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))) == 45
    page.get_by_role("button", name="All stops").click()
    newest.get_by_role("button", name="Change the reason").click()
    dialog.get_by_role("button", name="Remove the reason").click()
    expect(page.get_by_role("button", name="Without a reason")).to_contain_text("46")


def test_a_reader_sees_the_stops_and_nothing_to_change(api, page, sign_in):
    api.token = api.new_token("read")
    sign_in(api)
    page.goto(f"{api.url}/#/stops?tag=site=north")
    expect(page.locator("tbody tr").first).to_contain_text("Press")
    expect(page.locator("tbody tr").first).to_contain_text("No reason")
    expect(page.locator("tbody button")).to_have_count(0)
    expect(page.get_by_role("link", name="Edit the reasons")).to_have_count(0)


def test_shifts_and_reasons_keep_what_someone_else_has_changed_meanwhile(api, page, sign_in):
    jam, tool = {"code": "jam", "name": "Jam"}, {"code": "tool", "name": "Tool"}
    north = {"tag": "site=north", "time_zone": "UTC", "reasons": [jam]}
    api.put(SETTINGS, {"sites": [north]})
    sign_in(api)
    page.goto(f"{api.url}/#/shifts")
    page.get_by_label("If no rule matches").select_option("waiting")
    api.put(SETTINGS, {"sites": [north | {"time_zone": "Asia/Tokyo"}, {"tag": "site=south"}]})
    page.get_by_role("button", name="Save").click()
    page.wait_for_url("**/#/machines")
    first, second = sites = api.get(SETTINGS)["sites"]
    assert (first["otherwise"], first["time_zone"], second["tag"]) == ("waiting", "Asia/Tokyo", "site=south")

    page.goto(f"{api.url}/#/reasons")
    page.get_by_label("Reason", exact=True).fill("Blocked")
    first["reasons"].append(tool)
    api.put(SETTINGS, {"sites": sites})
    page.get_by_role("button", name="Save").click()
    page.wait_for_url("**/#/stops")
    assert api.get(SETTINGS)["sites"][0]["reasons"] == [jam | {"name": "Blocked"}, tool]

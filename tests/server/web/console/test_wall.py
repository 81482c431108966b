"""The wall view of alarms."""

import re

from playwright.sync_api import expect

from tests.support.alarms import poll_now, raise_on, sensor

FITS = "document.body.scrollHeight <= innerHeight && document.body.scrollWidth <= innerWidth"


def test_the_wall_pages_through_alarms_counts_the_rest_and_outlasts_a_restart(process, page, sign_in):
    api = process.start()
    first, elsewhere = sensor(api, 1), sensor(api, 2, "south")
    raise_on(elsewhere)
    page.set_viewport_size({"width": 1920, "height": 1080})
    page.clock.install()
    sign_in(api)
    page.goto(f"{api.url}/#/wall/alarms?tag=site=north")
    well = page.get_by_text("All is well")
    expect(well).to_be_visible()
    expect(page.locator("a:visible, button:visible, input:visible")).to_have_count(0)
    expect(page.locator(".wall time")).to_have_text(re.compile(r"\d\d:\d\d:\d\d"))

    page.expected_errors = ["ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]
    process.stop()
    poll_now(page)
    expect(well).to_be_hidden()
    page.clock.run_for(15_000)
    expect(page.get_by_role("alert").filter(has_text="Out of date")).to_be_in_viewport()
    process.start()
    raise_on(first, count=8)
    raise_on(sensor(api, 3), "warning", count=5)
    poll_now(page)
    expect(page.get_by_role("heading", level=2)).to_have_text("8 alarms are not acknowledged")
    expect(page.locator(".wall-foot")).to_contain_text("5 more do not fit")
    start = page.evaluate("Math.ceil(Date.now() / 20_000) * 20")
    for seconds, number, rows in ((0, 1, 6), (10, 2, 2)):
        page.clock.set_fixed_time(start + seconds)
        poll_now(page)
        expect(page.locator(".wall-foot")).to_contain_text(f"Page {number} of 2")
        expect(page.get_by_role("listitem")).to_have_count(rows)
        expect(page.get_by_role("listitem").last).to_be_in_viewport(ratio=1)
        assert page.evaluate(FITS)

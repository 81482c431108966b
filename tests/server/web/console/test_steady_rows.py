"""Rows do not move under the pointer or the finger, and a parked pointer hides no alarm."""

import pytest
from playwright.sync_api import expect

from tests.support.alarms import acknowledged, button, poll_now, raise_on, row_of, sensor
from tests.support.console import box_of, pause_clock
from tests.support.signing_in import sign_page_in
from tests.support.waiting import until


def centre(control):
    box = box_of(control)
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def press(page):
    page.mouse.down()
    page.mouse.up()


@pytest.mark.parametrize("address", ["conditions", "overview", "device/70b3d5e75e000001"])
def test_a_new_alarm_appears_but_does_not_take_the_click(process, page, sign_in, address):
    api = process.start()
    device = sensor(api, 1)
    severity = "alarm" if address == "overview" else "warning"
    meant = raise_on(device, severity)
    sign_in(api)
    page.goto(f"{api.url}/#/{address}")
    expect(page.locator("[data-loading]")).to_have_count(0)
    control = button(row_of(page, meant))
    page.mouse.move(*(spot := centre(control)))

    device.send(
        "0200000bb8"
    )  # The sensor reports an alarm. On its own page, the part above the list grows too.
    poll_now(page)
    expect(page.get_by_role("row", name="Unknown alarm")).to_be_in_viewport()
    assert centre(control) == pytest.approx(spot, abs=1)
    press(page)
    expect(row_of(page, meant)).to_contain_text("Acknowledged by")
    press(page)  # The row has neither left nor moved down, so a double click does nothing more.
    poll_now(page)
    expect(page.get_by_text("Acknowledged: Bay 1")).to_be_visible()
    assert acknowledged(api) == [meant]


def test_rows_that_end_and_content_that_shrinks_move_nothing_until_the_pointer_is_parked(
    process, page, sign_in
):
    api = process.start()
    last, middle, first = (raise_on(sensor(api, number), "warning") for number in range(3))
    page.clock.install()
    sign_in(api)
    page.goto(f"{api.url}/#/conditions")
    control = button(row_of(page, middle))
    page.mouse.move(*(spot := centre(control)))
    page.evaluate("document.querySelector('.filters').open = false")
    api.post(f"/v1/conditions/{first}/clear")
    api.post(f"/v1/conditions/{middle}/clear")
    alarm = raise_on(sensor(api, 4))
    poll_now(page)
    expect(row_of(page, alarm)).to_be_in_viewport()
    assert centre(control) == pytest.approx(spot, abs=1)

    page.evaluate("document.querySelector('.filters').open = true")
    page.clock.fast_forward(21_000)
    expect(page.locator("[data-row]")).to_have_count(2)
    assert centre(button(row_of(page, last))) == pytest.approx(spot, abs=1)
    page.mouse.move(spot[0] + 2, spot[1] - 1)  # The hand takes hold of the mouse.
    press(page)
    expect(page.get_by_text("The list had just moved")).to_be_visible()
    assert acknowledged(api) == []
    press(page)
    expect(row_of(page, last)).to_contain_text("Acknowledged by")

    pause_clock(page)
    page.clock.fast_forward(30_000)
    button(page, "Select all 1").hover()
    page.mouse.down()
    api.post(f"/v1/conditions/{alarm}/notes", {"note": "News during a press"})
    with page.expect_response("**/v1/conditions?*with_ids*") as reply:
        poll_now(page)
    reply.value.finished()
    page.mouse.up()
    expect(page.get_by_text("Selected: 1 alarm")).to_be_visible()


def test_a_finger_that_lands_just_after_the_rows_have_moved_presses_nothing(process, browser):
    api = process.start()
    warning = raise_on(sensor(api, 1), "warning")
    with browser.new_context(has_touch=True, viewport={"width": 390, "height": 800}) as context:
        page = context.new_page()
        sign_page_in(page, f"{api.url}/#/conditions")
        spot = centre(button(page))
        page.clock.set_fixed_time(now := page.evaluate("Date.now()") / 1000)
        alarm = raise_on(sensor(api, 2))
        poll_now(page)
        expect(row_of(page, alarm)).to_be_visible()
        page.touchscreen.tap(*spot)
        expect(page.get_by_text("The list had just moved")).to_be_visible()
        assert acknowledged(api) == []
        page.clock.set_fixed_time(now + 2)
        button(row_of(page, warning)).tap()
        expect(row_of(page, warning)).to_contain_text("Acknowledged by")


def test_the_result_of_a_filter_is_not_mixed_with_the_rows_under_the_pointer(process, page, sign_in):
    api = process.start()
    alarm, warning = raise_on(sensor(api, 1)), raise_on(sensor(api, 2), "warning")
    sign_in(api)
    page.goto(f"{api.url}/#/conditions")
    spot, waiting = centre(button(row_of(page, alarm))), []
    page.route("**/v1/conditions?*severity=warning*", lambda route: waiting.append(route), times=1)
    page.get_by_label("Severity").select_option("warning")
    until(lambda: page.wait_for_timeout(20) or waiting)
    page.mouse.move(*spot)
    with page.expect_response("**/v1/conditions?*severity=warning*"):
        waiting[0].continue_()
    expect(page.get_by_text("All active: 1")).to_be_visible()
    assert (row_of(page, alarm).count(), row_of(page, warning).count()) == (0, 1)

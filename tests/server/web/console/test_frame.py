"""What all pages share: the menu, the alert about old data, retrying, and Back."""

import os
import re
import signal

import pytest
from playwright.sync_api import expect

from tests.support.alarms import poll_now
from tests.support.api import Api
from tests.support.console import box_of, pause_clock
from tests.support.outages import locked
from tests.support.sensor import DATA, Sensor
from tests.support.waiting import until

#: The colours of all that is drawn in green, unless a filter takes the colour away.
GREENS = """() => getComputedStyle(document.querySelector('main')).filter === 'grayscale(1)' ? [] :
    [...document.querySelectorAll('main *')]
    .map((element) => getComputedStyle(element).color.match(/\\d+/g).map(Number))
    .filter(([red, green, blue]) => green > red + 30 && green > blue + 30)"""
WAKE_UP = """(sleptMs) => {
    const now = Date.now;
    Date.now = () => now() + sleptMs;
    return document.dispatchEvent(new Event('visibilitychange'));
}"""


def alert_of(page):
    return page.get_by_role("alert").filter(has_text="Out of date")


@pytest.fixture
def api(process, page, sign_in):
    """Show the page of a sensor that is well."""
    api = process.start()
    sensor = Sensor(api).now().introduce()
    sensor.send("0100001254")
    page.clock.install()
    sign_in(api)
    page.goto(f"{api.url}/#/device/{sensor.id}")
    expect(page.get_by_text("No alarm")).to_be_visible()
    until(lambda: page.evaluate(GREENS))
    expect(alert_of(page)).to_have_count(0)
    return api


def test_a_frozen_service_gives_an_alert_within_15_seconds_and_nothing_is_green(process, page, api):
    page.expected_statuses = [503]  # A query's deadline may pass while the service is frozen.
    worker = process.worker
    os.kill(worker, signal.SIGSTOP)
    try:
        pause_clock(page)
        page.clock.run_for(14_000)
        expect(alert_of(page)).to_contain_text("The service has not answered since")
        assert page.evaluate(GREENS) == []
        assert page.title().startswith("Out of date")
        page.clock.run_for(120_000)
        expect(page.get_by_text("just now")).to_have_count(0)
        page.get_by_role("navigation").get_by_role("link", name="Machines").click()
        expect(alert_of(page)).to_be_in_viewport()
    finally:
        os.kill(worker, signal.SIGCONT)
    page.clock.resume()
    expect(alert_of(page)).to_have_count(0)
    expect(page.get_by_role("heading", name="Machines", level=1)).to_be_visible()


def test_a_locked_store_gives_an_alert_until_the_spool_is_empty(process, page, api):
    page.expected_statuses = [503]  # The page's trend may have to be stored.
    with locked(process.data):
        api.chirpstack(Sensor(api, "70b3d5e75e00ffff").now().body(DATA), status=202)
        assert api.get("/v1/status")["spool"]["entries"] == 1
        expect(alert_of(page)).to_contain_text("The store is unavailable", timeout=15_000)
        assert page.evaluate(GREENS) == []
    expect(alert_of(page)).to_have_count(0)
    until(lambda: page.evaluate(GREENS))


def test_alarms_that_cannot_be_read_give_the_alert_and_it_comes_sooner_after_a_sleep(page, api):
    page.get_by_role("navigation").get_by_role("link", name="Alarms").click()
    good_news = page.get_by_text("No alarm or warning is active")
    expect(good_news).to_be_visible()
    pause_clock(page)

    def check(slept_ms, waited_ms):
        held, count = [], re.compile(r"/v1/conditions\?.*limit=1$")
        page.route(count, lambda route: held.append(route), times=1)
        until(lambda: page.evaluate(WAKE_UP, slept_ms) and held)
        page.clock.run_for(waited_ms)
        expect(alert_of(page)).to_contain_text("The service has not answered since")
        expect(good_news).to_be_hidden()
        held[0].continue_()
        until(lambda: poll_now(page) or good_news.is_visible())

    check(slept_ms=0, waited_ms=14_000)
    check(slept_ms=3_600_000, waited_ms=2100)


@pytest.mark.parametrize("was_opened_before", [False, True])
def test_a_page_that_is_opened_while_the_service_is_down_retries(process, page, sign_in, was_opened_before):
    api = process.start()
    sensor = Sensor(api).now().introduce()
    sign_in(api)
    if was_opened_before:
        page.goto(f"{api.url}/#/device/{sensor.id}")
        expect(page.get_by_role("tablist").or_(page.get_by_text("Current state")).first).to_be_visible()
        page.get_by_role("navigation").get_by_role("link", name="Import").click()
    page.expected_errors = ["ERR_CONNECTION", "ERR_EMPTY_RESPONSE"]
    process.stop()
    page.goto(f"{api.url}/#/device/{sensor.id}")
    expect(page.get_by_role("heading", name="This page cannot be shown")).to_be_visible()
    process.start()
    expect(page.get_by_role("heading", level=1)).to_have_text(sensor.device()["name"] or sensor.id)


def test_back_returns_to_the_same_scroll_position(process, page, sign_in):
    api = process.start()
    api.post("/v1/devices/import", data="id\n" + "\n".join(f"meter-{number:02}" for number in range(50)))
    sign_in(api)
    page.get_by_role("navigation").get_by_role("link", name="Fleet").click()
    link = page.get_by_role("link", name="meter-40")
    box_of(link)
    position = page.evaluate("scrollY")
    assert position > 500
    link.click()
    expect(page.get_by_role("heading", name="meter-40")).to_be_in_viewport()
    page.go_back()
    expect(link).to_be_in_viewport()
    assert page.evaluate("scrollY") == position

    page.goto(f"{api.url}/#/fleet?offset=50")  # The list has become shorter since this page was chosen.
    expect(page.get_by_text("50 of 50")).to_be_visible()


def test_the_menu_is_grouped_and_leaves_out_what_the_user_cannot_use(process, page, sign_in):
    api = process.start()
    sign_in(api)
    menu = page.get_by_role("navigation")
    expect(menu.get_by_role("group")).to_have_text(
        [re.compile(f"^{name}") for name in ("Operating", "Reports", "Set-up", "Developer tools")]
    )
    expect(menu.get_by_role("link", name="Import")).to_be_visible()
    page.get_by_role("button", name="Sign out").click()
    expect(menu.get_by_role("link")).to_have_text(["Downlink", "Inspector", "API"])

    token = api.post("/v1/tokens", json={"name": "viewer", "scopes": ["read"]}, status=201)["token"]
    sign_in(Api(api.url, token))
    expect(menu.get_by_role("link", name="Import")).to_have_count(0)
    page.goto(f"{api.url}/#/import")
    expect(page.get_by_text("You cannot use this page")).to_be_visible()

    page.set_viewport_size({"width": 390, "height": 800})
    expect(menu).to_be_hidden()
    page.get_by_role("button", name="Menu").click()
    menu.get_by_role("link", name="Machines").click()
    expect(page.get_by_role("heading", name="Machines", level=1)).to_be_in_viewport()
    expect(menu).to_be_hidden()

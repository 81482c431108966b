"""The charts on a device's page."""

import csv
from contextlib import closing

from playwright.sync_api import expect

from server.base import clock
from server.store import Store
from tests.support.console import drag
from tests.support.meter_history import PolledMeter
from tests.support.sensor import DATA, Sensor


def test_zooming_fetches_finer_buckets(process, page, sign_in):
    api = process.start()
    with closing(Store(f"sqlite:///{process.data}/fieldcodec.db")) as store:
        meter, start = PolledMeter(store), clock.now() - clock.HOUR
        for second in range(3600):
            meter.poll(start + second * clock.SECOND, [second % 300, second % 7])
        meter.commit()
    sign_in(api)
    page.goto(f"{api.url}/#/device/meter-1?tab=history")
    expect(page.get_by_text("the median of 10 s")).to_be_visible()
    drag(page, 0.5, 0.7)
    expect(page.get_by_text("the median of 2 s")).to_be_visible()
    drag(page, 0.5, 0.6)
    expect(page.get_by_text("the median of")).to_have_count(0)

    with page.expect_download() as download:
        page.get_by_role("button", name="As a table").click()
    header, *rows = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    assert header[3:] == ["p0 [V]", "p1 [V]"]
    assert 60 < len(rows) < 85

    page.locator(".u-over").first.dblclick()
    expect(page.get_by_text("the median of 10 s")).to_be_visible()
    expect(page.get_by_role("button", name="Reset zoom")).to_be_hidden()


def test_the_radio_values_are_shown_on_request(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api).introduce()
    sensor.send(DATA)
    sign_in(api)
    page.goto(f"{api.url}/#/device/{sensor.id}?tab=history")
    expect(page.locator("figure")).to_have_count(3)
    page.get_by_role("button", name="Show radio values").click()
    expect(page.locator("figure", has_text="Signal strength (dBm)")).to_be_visible()
    page.get_by_role("button", name="Hide radio values").click()
    expect(page.locator("figure")).to_have_count(3)

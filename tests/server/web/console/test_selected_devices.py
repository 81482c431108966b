"""Changing and comparing several devices at once."""

import json

from playwright.sync_api import expect

from server.base import clock
from tests.support.console import accept_dialogs, click
from tests.support.gas import GasSensor
from tests.support.sensor import Sensor

#: Returns the shares of the first chart's width at which a line has the first device's colour.
DRAWN = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  for (let at = 0; at < data.length; at += 4)
    if (data[at + 3] > 200 && data[at] < 40 && data[at + 2] > 170) columns.add((at / 4) % canvas.width);
  return [...columns].map((column) => column / canvas.width);
}"""


def select(page, api, ids):
    page.evaluate("ids => sessionStorage.setItem('fieldcodec-selection', ids)", json.dumps(ids))
    page.goto(f"{api.url}/#/bulk")
    page.reload()


def test_a_change_of_six_of_which_five_fail_says_so_with_each_reason(process, page, sign_in):
    api = process.start()
    sensors = [Sensor(api, f"70b3d5e75e00c00{number}").now() for number in range(6)]
    good, refusing, retired_later, retired, without_range, narrow = sensors
    for sensor in sensors[:4]:
        sensor.introduce()
    retired.put(retired=True)
    without_range.put(codec="gd20w")
    channel = {"channel": 0, "min": 0, "max": 1, "unit": "bar", "measurand": "pressure_absolute"}
    narrow.put(codec="gd20w", channels=[channel])
    sign_in(api)
    select(page, api, [sensor.id for sensor in sensors])
    page.expected_statuses = [400, 404, 409, 422]
    page.get_by_label("Channel").select_option("Absolute pressure (bar)")
    page.get_by_label("Level").fill("2.4")
    click(page, "Preview")
    expect(page.get_by_text("3 of 6 cannot take this change")).to_be_visible()
    retired_later.put(retired=True)
    click(page, "Send to 3 devices")
    status = page.get_by_role("status").filter(has_text="Applied")
    expect(status).to_have_text("Applied on 0 of 6, 4 failed, 2 waiting")
    good.answer(good.downlinks()[0])
    refusing.answer(refusing.downlinks()[0], "30")
    expect(status).to_have_text("Applied on 1 of 6, 5 failed")
    reasons = [
        "applied",
        "rejected",
        "is retired",
        "is retired",
        "with a known range",
        "low threshold: value must be 0 to 1 bar",
    ]
    for sensor, reason in zip(sensors, reasons, strict=True):
        row = page.get_by_role("row").filter(has=page.locator(f'[href$="{sensor.id}"]'))
        expect(row).to_contain_text(reason)

    api.call("DELETE", f"/v1/devices/{narrow.id}?confirm=true", status=204)
    page.get_by_label("Tag", exact=True).fill("checked")
    click(page, "Set on all")
    expect(page.get_by_text("Done for 5 of 6, 1 failed")).to_be_visible()
    expect(page.locator(".card", has_text="Done for").get_by_role("row").last).to_contain_text(narrow.id)
    questions = accept_dialogs(page)
    click(page, "Remove from all")
    assert questions[0].startswith("Remove the tag checked from 6 devices?")
    expect(page.get_by_text("Done for 5 of 6, 1 failed")).to_be_visible()


def test_a_comparison_shows_gaps_and_keeps_units_apart(process, page, sign_in):
    api = process.start()
    broken = GasSensor(api, 60).report(lambda day: 8, 0, 20).report(lambda day: 8, 40, 60)
    broken.put(name="Bay 1")
    # Its readings are at other times than the first one's, and go on during that one's gap.
    whole = GasSensor(api, 59.5, "70b3d5e75e00b002").report(lambda day: 7.5, 0, 59)
    whole.put(name="Bay 2")
    other = Sensor(api, "70b3d5e75e00b003").now()
    channel = {"channel": 0, "min": 0, "max": 120, "unit": "g/l", "measurand": "density"}
    other.put(codec="gd20w", name="Bay 3", channels=[channel])
    other.send("0100001254")
    sign_in(api)
    select(page, api, [broken.id, whole.id])
    page.locator("main").get_by_role("link", name="Compare").click()
    page.get_by_label("Time range").select_option(label="All history")
    page.get_by_label("Value").select_option(label="Density")
    expect(page.locator("figcaption")).to_have_text("Density (kg/m³)")
    expect(page.locator("figure li")).to_contain_text(["8.000 kg/m³", "7.500 kg/m³"])
    page.get_by_label("Device", exact=True).fill(other.id)
    expect(page.locator("figcaption")).to_have_text(["Density (kg/m³)", "Density (g/l)"])
    page.reload()
    expect(page.locator("figure").last).to_contain_text("26.30 g/l")
    drawn = page.locator(".plot canvas").first.evaluate(DRAWN)
    assert [any(abs(share - place) < 0.02 for share in drawn) for place in (0.2, 0.5, 0.8)] == [
        True,
        False,
        True,
    ]
    click(page, "Remove Bay 3")
    expect(page.locator("figure")).to_have_count(1)

    spares = [f"spare-{number}" for number in range(8)]
    api.post("/v1/devices/import", data="\n".join(["id", *spares]))
    page.goto(f"{api.url}/#/compare?name=channel_3&devices={','.join([whole.id, *spares])}")
    expect(page.get_by_text("A chart takes up to 8 devices. These are the first of 9.")).to_be_visible()
    expect(page.get_by_text("No such readings in this period: spare-0, spare-1")).to_be_visible()
    expect(page.locator("figure li")).to_have_count(1)

    # Daily readings with one outage of 20 days, and then a reading each minute during an alarm.
    minutes = [1440 * day for day in (0, 1, 2, 3, 23, 24, 25, 26)] + list(range(38_500, 38_700))
    series = {"times": [clock.rfc3339(minute * clock.MINUTE) for minute in minutes], "values": minutes}
    columns = "series => import('./console/parts/plot.js').then((plot) => plot.columns(series))"
    assert page.evaluate(columns, series)[1] == [*minutes[:4], None, *minutes[4:]]

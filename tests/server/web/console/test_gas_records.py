"""Gas records, replacing a sensor, and closing a period, in Chromium."""

from playwright.sync_api import expect

from tests.support.gas import GasSensor
from tests.support.signing_in import sign_page_in

OTHER = "70b3d5e75e00b002"


def open_compartment(page, sensor):
    page.goto(f"{sensor.api.url}/#/account")
    page.get_by_role("link", name=sensor.device()["name"]).click()


def records(sensor):
    found = sensor.api.get(f"/v1/devices/{sensor.id}/gas-records")["records"]
    return [(record["time"], record["kind"], record["kg"], record["note"]) for record in found]


def test_a_fall_is_explained_and_its_record_corrected_and_deleted(process, page, sign_in):
    page.expected_statuses = [400]
    api = process.start()
    sensor = GasSensor(api, 60).report(lambda day: 8 - 2 * (day > 30), 0, 60)
    sensor.put(name="Bay 1", compartment={"gas_kg": 40})
    sign_in(api)
    open_compartment(page, sensor)
    dialog, comparison = page.get_by_role("dialog"), page.locator(".comparison > div")
    expect(page.get_by_text("The density fell by 25 %").last).to_contain_text("What was it?")
    expect(comparison.first).to_contain_text("10 kg")
    expect(page.locator("main")).not_to_contain_text("API")

    page.get_by_role("button", name="Recovery").click()
    page.keyboard.type("10\n")
    expect(page.get_by_text("What was it?")).to_have_count(0)
    expect(comparison.last).to_contain_text("0 kg refilled, 10 kg recovered")
    ((time, *_),) = records(sensor)
    assert sensor.day(29) < time < sensor.day(33)

    page.get_by_role("button", name="Correct the recovery").click()
    dialog.get_by_label("Work").select_option("Calibration")
    expect(dialog.get_by_role("spinbutton")).to_have_count(0)
    dialog.get_by_label("Note").fill("<b>Zeroed</b>")
    # Meanwhile, someone else corrects its time.
    path = f"/v1/devices/{sensor.id}/gas-records"
    other = {"kind": "recovery", "kg": 10, "time": sensor.day(31)}
    api.put(f"{path}/{api.get(path)['records'][0]['id']}", other)
    ((time, *_),) = records(sensor)
    dialog.get_by_role("button", name="Save record").click()
    expect(page.get_by_role("cell", name="<b>Zeroed</b>", exact=True)).to_be_visible()
    assert records(sensor) == [(time, "calibration", None, "<b>Zeroed</b>")]
    page.once("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Delete the calibration").click()
    expect(page.get_by_text("What was it?")).to_be_visible()

    page.get_by_role("button", name="Record work").click()
    dialog.get_by_label("Gas added").fill("2")
    dialog.get_by_label("Done at").fill("2099-01-01T00:00")
    dialog.get_by_role("button", name="Save record").click()
    expect(dialog.locator(".field", has_text="Done at")).to_contain_text("Lies in the future")
    expect(dialog.get_by_label("Gas added")).to_have_value("2")
    dialog.get_by_label("Done at").fill(sensor.day(50)[:16])
    dialog.get_by_role("button", name="Save record").click()
    expect(page.get_by_role("cell", name="2 kg")).to_be_visible()
    expect(page.get_by_text("What was it?")).to_have_count(0)

    sensor.put(compartment={"gas_kg": 41})
    page.get_by_label("Global warming potential").fill("22800")
    page.get_by_role("button", name="Save compartment").click()
    expect(page.get_by_text("Saved.")).to_be_visible()
    assert sensor.device()["compartment"] == {"gas_kg": 41, "gwp": 22800}
    page.get_by_role("link", name="Leaks").click()
    expect(page.get_by_role("row", name="Bay 1")).to_be_visible()
    expect(page.get_by_text("No record explains")).to_have_count(0)


def test_a_new_sensor_takes_over_and_a_period_is_closed(process, page, sign_in):
    api = process.start()
    old = GasSensor(api, 30).report(lambda day: 8, 0, 20)
    old.record("refill", 10, kg=0.25)
    old.put(name="Bay 1", compartment={"gas_kg": 50}, retired=True)
    new = GasSensor(api, 30, OTHER).report(lambda day: 8, 21, 30)
    new.put(name="Spare")
    sign_in(api)
    open_compartment(page, new)
    dialog = page.get_by_role("dialog")
    page.get_by_role("button", name="This device replaces another").click()
    dialog.get_by_label("Old device").select_option(f"Bay 1 ({old.id})")
    expect(dialog).to_contain_text("cannot be undone")
    dialog.get_by_role("button", name="Replace").click()
    expect(page.get_by_text(f"It replaced {old.id}")).to_be_visible()
    expect(page.get_by_role("cell", name="0.25 kg")).to_be_visible()

    page.goto(f"{api.url}/#/account?from={old.day(2)[:10]}&to={old.day(25)[:10]}")
    page.get_by_role("button", name="Close a period").click()
    expect(dialog).to_contain_text("Closing is final")
    dialog.get_by_label("Name").fill("Autumn")
    dialog.get_by_role("button", name="Close the period").click()
    expect(page.get_by_role("row", name="As reported")).to_contain_text("0.25 kg")
    new.record("refill", 22, kg=0.5)
    page.reload()
    expect(page.get_by_text("Was reported as:")).to_contain_text("refilled 0.25 kg")
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert "Spare" in download.value.path().read_text(encoding="utf-8")
    page.go_back()
    expect(page.get_by_role("row", name="Autumn")).to_contain_text(f"{old.day(2)[:10]} to {old.day(25)[:10]}")

    page.get_by_role("link", name="Autumn").click()
    page.once("dialog", lambda question: question.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_text("None yet")).to_be_visible()


def test_times_are_those_of_the_browsers_zone(process, browser):
    api = process.start()
    sensor = GasSensor(api, 2).report(lambda day: 8, 0, 2)
    year = {"name": "2024", "from": "2024-01-01T00:00:00Z", "to": "2025-01-01T00:00:00Z"}
    api.request("POST", "/v1/emissions/periods", json=year).raise_for_status()
    with browser.new_context(timezone_id="America/New_York") as context:
        page = context.new_page()
        sign_page_in(page, f"{api.url}/#/account", api.token)
        expect(page.get_by_text("2023-12-31 19:00 to 2024-12-31 19:00")).to_be_visible()
        page.goto(f"{api.url}/#/device/{sensor.id}?tab=gas")
        page.get_by_role("button", name="Record work").click()
        page.get_by_label("Gas added").press_sequentially("1,5")
        expect(page.get_by_text("A comma counts as a decimal point")).to_be_visible()
        page.get_by_label("Done at").fill("2025-03-09T02:30")
        page.get_by_role("button", name="Save record").click()
        expect(page.get_by_role("alert")).to_contain_text("no 2025-03-09 02:30 in America/New_York")
        page.get_by_label("Done at").fill("2025-03-09T03:30")
        page.get_by_role("button", name="Save record").click()
        expect(page.get_by_role("cell", name="2025-03-09 03:30", exact=True)).to_be_visible()
    assert records(sensor) == [("2025-03-09T07:30:00Z", "refill", 1.5, None)]

"""The first page, the list of alarms, maintenance, and the link in an e-mail."""

import re

from playwright.sync_api import expect

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml, simulators
from tests.support.alarms import READING, acknowledged, button, poll_now, raise_on, row_of, sensor
from tests.support.api import Api
from tests.support.ports import free_port
from tests.support.sensor import Sensor
from tests.support.signing_in import sign_page_in
from tests.support.waiting import until


def test_the_first_page_says_all_is_well_only_when_the_data_shows_it(process, page, sign_in):
    api = process.start()
    sign_in(api)
    page.goto(api.url)
    expect(page.get_by_role("link", name="Choose your network server")).to_be_visible()
    verdict, sites = page.locator(".verdict h2:visible"), page.locator(".site")

    def shows(text):
        poll_now(page)
        expect(verdict).to_have_text(text)

    api.put("/v1/devices/70b3d5e75e000001", {"codec": "gd20w"})
    shows("1 device has never been seen")
    first = Sensor(api, "70b3d5e75e000001").now().introduce()
    shows("1 device has sent no values yet")
    first.put(tags={"site": "north"})
    first.send(READING)
    second = sensor(api, 2, "south")
    group = {"server": "chirpstack", "device_id": "5b7d1f0e-6c52-4a37-9d0b-2f3a8c41e7aa", "multicast": True}
    api.put("/v1/devices/lamps", {"address": group, "tags": {"site": "north"}})
    shows("All is well")
    expect(sites.locator(".badge")).to_have_text(["No alarm"] * 2)
    assert "All is well" not in page.evaluate(
        "document.body.toggleAttribute('data-outdated', true) && document.querySelector('main').innerText"
    )

    expect(page.locator(".verdict")).not_to_contain_text("Only the")

    raise_on(first, "warning")
    shows("1 warning is active")
    raise_on(second)
    shows("1 alarm is not acknowledged")
    expect(sites).to_have_text([re.compile("south.*Alarm.*1 of 1"), re.compile("north.*Warning")])
    expect(page).to_have_title("(1) Overview · fieldcodec")
    expect(page.get_by_role("navigation").get_by_role("link", name="Alarms")).to_contain_text("1")
    button(page).click()
    expect(verdict).to_have_text("1 alarm is still active")
    expect(sites.first).to_have_attribute("data-tone", "bad")
    expect(page).to_have_title("Overview · fieldcodec")
    for number in range(48):
        api.put(f"/v1/devices/spare-{number}", {"codec": "gd20w"})
    poll_now(page)
    expect(page.locator(".verdict")).to_contain_text("all 51 devices. Only the 50 that were heard longest")

    page.goto(f"{api.url}/#/fleet?group=site")
    sites.first.click()
    expect(page.locator("tbody tr")).to_have_text([re.compile("Bay 2.*Alarm: Limit")])
    page.evaluate("Object.defineProperty(document, 'hidden', {value: true})")
    raise_on(sensor(api, 3))
    expect(page).to_have_title("(1) Fleet · fieldcodec")


def test_a_fault_of_the_service_shows_at_once_and_then_as_an_alarm(process, page, sign_in):
    link = f'[[links]]\nname = "line"\nurl = "tcp://127.0.0.1:{free_port()}"\n'
    link += '[[links.devices]]\nid = "receiver"\ndriver = "wdpro"\n'
    api = process.start(config=link)
    sign_in(api)
    page.goto(api.url)
    expect(page.locator(".verdict h2")).to_have_text("The service has 1 fault")
    expect(page.get_by_text("The link line is down")).to_be_visible()
    page.goto(f"{api.url}/#/wall/alarms")
    expect(page.locator(".wall-foot")).to_contain_text("1 fault of the service")
    page.goto("about:blank")
    process.stop()
    process.start(config=f"system_after_s = 1\n{link}")
    page.goto(f"{api.url}/#/conditions")
    button(page.get_by_role("row", name="Fault of the service")).click()
    expect(page.get_by_role("row", name="Fault of the service")).to_contain_text("Acknowledged by")


def test_12_alarms_come_before_380_warnings_and_select_all_leaves_out_a_later_one(process, page, sign_in):
    api = process.start()
    raise_on(sensor(api, 0), count=12)
    for number in range(1, 5):
        raise_on(sensor(api, number), "warning", count=95)
    late = sensor(api, 5)
    sign_in(api)
    page.goto(f"{api.url}/#/conditions")
    expect(page.locator("tbody .badge")).to_have_text(["Alarm"] * 12 + ["Warning"] * 38)
    totals = page.get_by_role("group", name="Not acknowledged").get_by_role("link")
    expect(totals).to_have_text(["12 alarms", "380 warnings"])

    button(page, "Select all 392").click()
    page.get_by_label("Note", exact=True).fill("Power cut")
    newest = raise_on(late)
    api.post("/v1/conditions/1/acknowledge", token=api.new_token("operate"))
    poll_now(page)
    expect(page.get_by_text("Selected: 11 alarms and 380 warnings")).to_be_visible()
    button(page, "Acknowledge selected").click()
    expect(totals).to_have_text(["1 alarm", "0 warnings"])
    assert (len(acknowledged(api)), newest in acknowledged(api)) == (392, False)
    button(page, "Undo").click()
    expect(totals).to_have_text(["12 alarms", "380 warnings"])
    assert acknowledged(api) == [1]
    expect(row_of(page, 2)).to_contain_text("Power cut")

    totals.last.click()
    expect(page.get_by_text("Not acknowledged: 380")).to_be_visible()
    button(page, "Next").click()
    expect(button(page, "Previous")).to_be_enabled()
    page.get_by_role("link", name="Details").first.click()
    expect(page.get_by_role("heading", name="Alarm details")).to_be_visible()
    page.go_back()
    expect(button(page, "Previous")).to_be_enabled()
    page.goto(f"{api.url}/#/conditions?severity=alarm&after=1")  # All rows of this later page have gone.
    expect(page.locator("tbody .badge")).to_have_text(["Alarm"] * 13)


def test_notes_shelving_and_maintenance(process, page, sign_in):
    api = process.start()
    number = raise_on(sensor(api, 1))
    path, row = f"/v1/conditions/{number}", row_of(page, number)
    api.post(f"{path}/acknowledge", {"note": "On my way"})
    api.post(f"{path}/acknowledge", {"note": "<b>Valve</b> shut"}, token=api.new_token("operate"))
    sign_in(api)
    page.goto(f"{api.url}/#/conditions")
    dialog = page.get_by_role("dialog")
    for action, note in (("Add note", "Part ordered"), ("Shelve", "Until it comes")):
        button(row, action).click()
        dialog.get_by_label("Note").fill(note)
        button(dialog, action).click()
    notes = ["On my way", "<b>Valve</b> shut", "Part ordered", "Until it comes"]
    expect(row.get_by_role("listitem")).to_contain_text(notes)
    expect(row).to_contain_text("Shelved until")
    button(row, "Unshelve").click()
    expect(button(row, "Shelve")).to_be_visible()
    assert not api.get(path)["suppressed"]

    page.get_by_role("link", name="Maintenance", exact=True).click()
    button(page, "Plan maintenance").click()
    dialog.get_by_label("Device", exact=True).fill("Bay")
    button(dialog, "Save").click()
    expect(dialog).to_contain_text("Choose the device from the list")
    dialog.get_by_label("Device", exact=True).fill("bay 1")
    button(dialog, "Save").click()
    expect(page.get_by_role("row", name="Bay 1")).to_contain_text("Running")
    assert api.get(path)["suppressed"]
    page.on("dialog", lambda question: question.accept())
    button(page, "End now").click()
    expect(page.get_by_text("No maintenance is running")).to_be_visible()
    button(page, "Plan maintenance").click()
    dialog.get_by_label("For", exact=True).select_option("tag")
    dialog.get_by_label("Tag", exact=True).select_option("site=north")
    button(dialog, "Save").click()
    expect(page.get_by_text("Maintenance has begun for 1 device")).to_be_visible()

    button(page, "Sign out").click()
    sign_in(Api(api.url, api.new_token("read")))
    page.goto(f"{api.url}/#/conditions")
    expect(row).to_contain_text("In maintenance")
    expect(page.get_by_role("main").locator("button, [type=checkbox]")).to_have_count(0)


def test_the_link_in_a_mail_has_acknowledge_on_a_phones_first_screen(process, mailbox, page, sign_in):
    api = process.start(config=mailbox.output())
    device = sensor(api, 1)
    number = raise_on(device)
    api.post(f"/v1/conditions/{number}/notes", {"note": "A long story. " * 140})
    page.set_viewport_size({"width": 390, "height": 640})
    user = {"name": "anna", "password": "a long phrase for the night shift"}
    api.post("/v1/users", user | {"scope": "operate"}, status=201)
    sign_page_in(page, re.search(r"http\S+", mailbox.wait_for("Alarm"))[0], **user)
    expect(button(page)).to_be_in_viewport(ratio=1)
    page.goto(f"{api.url}/#/conditions")  # A summary leads here.
    expect(page.get_by_role("heading", name="Alarms", exact=True)).to_be_visible()
    expect(button(page)).to_be_in_viewport(ratio=1)
    page.go_back()
    expect(page.get_by_role("heading", name="Alarm details")).to_be_visible()
    button(page).click()
    expect(page.get_by_text("is still active, and anna has acknowledged it")).to_be_visible()

    button(page, "Clear").click()
    button(page.get_by_role("dialog"), "Clear").click()
    expect(page.get_by_text("This alarm has ended")).to_be_visible()
    device.send(READING)
    poll_now(page)
    expect(page.get_by_text("but it has come back")).to_be_visible()
    expect(button(page)).to_be_visible()


def test_a_tower_with_a_red_lamp_is_not_green(process, page, sign_in):
    simulator = simulators()["wdpro"]
    (receiver,) = simulator()
    for transmitter, lamps in zip(receiver.transmitters, ({"red": "on"}, {"green": "on"}, {}), strict=True):
        transmitter.tower = dict.fromkeys(transmitter.tower, "off") | lamps
    with Bench([receiver]) as bench:
        api = process.start(config=link_toml(link_table("hall", simulator, bench, process.folder)))
        until(lambda: len(api.get("/v1/machines/states")["machines"]) == 3)
        sign_in(api)
        row = page.get_by_role("row").filter(has_text="Red on")
        expect(row.locator(".badge")).to_have_text("Red lamp is on")
        page.goto(api.url)
        expect(page.locator(".verdict")).to_contain_text("1 machine is stopped")
        page.set_viewport_size({"width": 1920, "height": 1080})
        page.goto(f"{api.url}/#/wall/machines")
        expect(page.get_by_role("listitem").filter(has_text="Stopped")).to_contain_text(
            re.compile(r"for \d+ s")
        )
        expect(page.get_by_role("listitem")).to_have_count(3)

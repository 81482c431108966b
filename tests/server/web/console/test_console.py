"""The console's main pages, tested in Chromium against the real service."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

import codec
from integrations.simulators.network import SimulatedChirpStack
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml, simulators
from tests.support.api import ADMIN
from tests.support.commands import RESET
from tests.support.console import open_page, open_tab
from tests.support.load import output_to
from tests.support.sensor import DATA, Sensor
from tests.support.waiting import until
from tests.support.web_server import web_server

HTML = '<img src=x onerror="alert(1)"><b>Bay</b>'


def test_from_sign_in_to_an_applied_alarm(process, page, sign_in):
    with SimulatedChirpStack(start=datetime.now(UTC) - timedelta(days=2)) as network:
        table = (
            f'name = "a"\nkind = "chirpstack"\napi_url = "{network.listen()}"\napi_key = "{network.api_key}"'
        )
        api = process.start(config=f"[[network_servers]]\n{table}")
        sign_in(api)
        expect(page.get_by_text("No devices yet")).to_be_visible()
        network.post_to(f"{api.url}/v1/webhooks/chirpstack", {"Authorization": f"Bearer {ADMIN}"})
        device = network.add(name=HTML)
        network.advance(86_400)

        expect(page.get_by_role("row").last).to_contain_text("120020 Pa")
        page.get_by_role("link", name=HTML).press("Enter")
        expect(page.get_by_role("heading", level=1)).to_have_text(HTML)
        expect(page.get_by_text("Too little data")).to_be_visible()
        expect(page.locator("main img")).to_have_count(0)
        open_tab(page, "History")
        expect(page.locator("figure canvas")).to_have_count(7)

        open_tab(page, "Commands")
        page.get_by_role("link", name="Build a downlink").click()
        page.get_by_label("Low threshold", exact=True).fill("5.8")
        expect(page.get_by_label("Low threshold unit", exact=True)).to_have_value("value")
        # The raw level is 2500 + 5.8 / 12 * 10000.
        expect(page.locator(".copyable code").first).to_have_text("0120000000801ca5")
        page.get_by_role("button", name="Send to").dblclick()
        expect(page.locator(".entry .badge")).to_have_text("queued")
        network.uplink(device)
        expect(page.locator(".entry .badge")).to_have_text("applied")
        assert device.sensor.settings.alarms[0]["low_threshold"] == {"raw": 7333}


def test_a_wrong_token_search_paging_and_sign_out(process, page, sign_in):
    api = process.start()
    api.post("/v1/devices/import", data="id\n" + "\n".join(f"meter-{number:03}" for number in range(120)))
    page.expected_statuses = [401]
    page.goto(api.url)
    page.get_by_label("Token").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("unknown")

    sign_in(api)
    page.get_by_role("button", name="Next").click()
    expect(page.get_by_text("51\N{EN DASH}100 of 120")).to_be_visible()
    page.get_by_label("Search").fill("R-11")
    expect(page.locator("tbody tr")).to_have_count(10)
    page.get_by_role("button", name="In alarm").click()
    expect(page.get_by_text("No device matches")).to_be_visible()
    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("Token")).to_be_visible()
    page.reload()
    expect(page.get_by_label("Token")).to_be_visible()


def test_setting_a_range_and_inspecting_the_frame(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api)
    sensor.send(DATA, codec="gd20w")
    sign_in(api)
    expect(page.get_by_role("row").last).to_contain_text("Missing ranges")
    page.get_by_role("row").get_by_role("link").click()
    open_tab(page, "Configuration")
    for key, text in {"min": "0", "max": "12", "unit": "bar"}.items():
        page.get_by_label(f"Channel 0 {key}").fill(text)
    page.get_by_role("button", name="Save ranges").click()
    expect(page.get_by_text("The operator")).to_be_visible()
    open_tab(page, "Overview")
    expect(page.locator(".value").first).to_contain_text("2.630 bar")
    open_tab(page, "Events")
    with page.expect_download() as download:
        page.get_by_role("button", name="Export all as CSV").click()
    assert "2.6304,bar" in download.value.path().read_text(encoding="utf-8")

    page.get_by_title("Inspect this frame").click()
    expect(page.locator(".byte")).to_have_count(len(DATA) // 2)
    expect(page.get_by_role("table")).to_contain_text("2.6304 bar")
    page.get_by_role("textbox").first.fill("01 04 00 1254 01 21")
    expect(page.get_by_role("alert")).to_contain_text("Decoding failed at byte")
    expect(page.locator(".byte.broken").last).to_have_text("21")


def test_the_builder_without_a_device_or_a_token(process, page):
    page.goto(f"{process.start().url}/#/builder")
    page.get_by_label("Command").select_option("set_main_config")
    numbers = {"Measurement period": 180, "Transmission multiplier": 3, "Alarm measurement period": 1}
    for label, number in (numbers | {"Alarm transmission multiplier": 18}).items():
        page.get_by_label(label, exact=True).fill(str(number))
    expect(page.locator(".property", has_text="Alarm measurement period").locator(".fault")).to_contain_text(
        "must be"
    )
    page.get_by_label("Alarm measurement period", exact=True).fill("60")
    page.get_by_label("Transaction ID").fill("7")
    # These are the bytes of example 4.3.1 in the sensor's manual.
    expect(page.locator(".copyable code").first).to_have_text("0702000000b400030000003c001200")

    for protocol in codec.loadable():
        if commands := protocol.commands():
            form = page.locator("fieldset").element_handle()
            page.get_by_label("Codec").select_option(protocol.name)
            form.wait_for_element_state("hidden")
            for name, schema in commands.items():
                page.get_by_role("combobox", name="Command").select_option(name)
                expect(page.locator("fieldset p").first).to_have_text(schema.get("description", ""))
    page.close()


def test_a_tower_is_drawn_as_lights_and_can_be_controlled(process, page, sign_in):
    simulator = simulators()["wdpro"]
    with Bench(simulator()) as bench:
        api = process.start(config=link_toml(link_table("line", simulator, bench, process.folder)))
        sign_in(api)
        expect(page.locator(".tower")).to_have_count(3)
        page.get_by_role("link", name="Line 01").click()
        open_tab(page, "Commands")
        page.get_by_role("link", name="Build a downlink").click()
        page.get_by_label("Red", exact=True).select_option(label="Flashing")
        expect(page.locator(".sticky")).to_contain_text("red flashing")
        page.get_by_role("button", name="Send to").click()
        expect(page.locator(".entry .badge")).to_have_text("applied")
        open_page(page, "Status")
        expect(page.get_by_role("row", name=re.compile("^line"))).to_contain_text("connected")


def test_import_status_and_the_reference(process, page, sign_in):
    with web_server() as receiver:
        receiver.answer = (422, {}, HTML.encode())
        api = process.start(config=output_to(receiver))
        Sensor(api).send(DATA)
        sign_in(api)
        open_page(page, "Import")
        content = "ID;Name\n70-B3-D5-E7-5E-00-B0-01;Übergabe\n7,03E+15;x\n".encode("cp1252")
        page.get_by_label("CSV file").set_input_files(
            {"name": "a.csv", "mimeType": "text/csv", "buffer": content}
        )
        expect(page.get_by_role("row", name="Refused")).to_contain_text("7,03E+15")
        page.get_by_role("button", name="Import 1 device").click()
        expect(page.get_by_role("heading", name="Imported")).to_be_visible()
        assert api.device("70b3d5e75e00b001")["name"] == "Übergabe"

        open_page(page, "Status")
        expect(page.get_by_role("row", name="Replay")).to_contain_text(HTML)
        receiver.answer = (200, {}, b"")
        page.get_by_role("button", name="Replay", exact=True).click()
        until(lambda: len(receiver.requests) == 2)
        page.goto(f"{api.url}/#/users?tab=tokens")
        page.get_by_label("Name").fill("chirpstack")
        page.get_by_role("button", name="Create token").click()
        expect(page.get_by_text("Bearer fc_")).to_be_visible()
        open_page(page, "Leaks")
        expect(page.get_by_text("No compartments yet")).to_be_visible()

    open_page(page, "API")
    page.get_by_text("/v1/devices/{id}/trend").click()
    expect(page.get_by_text("loss_percent_per_year").first).to_be_visible()
    policy = api.request("GET", "/", token=None).headers["Content-Security-Policy"]
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_the_builder_starts_from_the_current_alarms_and_asks_before_removing_one(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api).now().introduce()
    sensor.apply({"command": "set_process_alarms", "channel": 0, "low_threshold": {"value": 6}})
    sign_in(api)
    page.goto(f"{api.url}/#/builder?device={sensor.id}")
    low = page.get_by_label("Low threshold", exact=True)
    expect(low).to_have_value("6")
    page.get_by_label("Channel", exact=True).select_option(index=1)
    expect(low).to_have_value("")
    page.get_by_label("Channel", exact=True).select_option(index=0)
    expect(low).to_have_value("6")

    low.fill("")
    expect(page.get_by_text("this switches off the low threshold of channel 0 (6 bar)")).to_be_visible()
    questions = []
    for count, answer in enumerate(("dismiss", "accept"), 1):
        page.once(
            "dialog",
            lambda dialog, answer=answer: (questions.append(dialog.message), getattr(dialog, answer)()),
        )
        page.get_by_role("button", name="Send to").click()
        until(lambda count=count: page.wait_for_timeout(20) or len(questions) == count)
        expect(page.get_by_role("button", name="Send to")).not_to_have_attribute("aria-busy", "true")
        expect(page.locator(".entry")).to_have_count(count)
    assert "switches off the low threshold" in questions[0]


def test_limits_redecoding_retiring_and_deleting_a_device(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api).now().introduce()
    sensor.send("0100001254")
    page.on("dialog", lambda dialog: dialog.accept())
    sign_in(api)
    page.get_by_role("row").get_by_role("link").click()
    open_tab(page, "Limits")
    page.get_by_role("button", name="Add limit").click()
    page.get_by_label("Level").fill("3")
    page.get_by_role("button", name="Save limit").click()
    expect(page.get_by_text("The limit is added")).to_be_visible()
    open_tab(page, "Overview")
    expect(page.locator(".conditions")).to_contain_text("2.63 bar, below its limit of 3 bar")
    assert sensor.device()["limits"] == [
        {"name": "channel_0", "below": 3, "unit": "bar", "severity": "alarm"}
    ]

    open_tab(page, "Configuration")
    page.get_by_label("Channel 0 max").fill("24")
    page.get_by_role("button", name="Save ranges").click()
    page.get_by_role("button", name="Decode earlier readings again").click()
    expect(page.get_by_text("The operator")).to_be_visible()
    open_tab(page, "Overview")
    expect(page.locator(".value").first).to_contain_text("5.261 bar")
    open_tab(page, "Settings")
    page.get_by_role("button", name="Retire").click()
    expect(page.get_by_role("button", name="Put back in service")).to_be_visible()
    open_tab(page, "Audit log")
    expect(page.get_by_text("Retired: off → on")).to_be_visible()
    open_tab(page, "Overview")
    page.get_by_role("link", name="Earlier conditions").click()
    expect(page.locator(".conditions")).to_contain_text("The value is back within its limit")

    page.go_back()
    open_tab(page, "Settings")
    page.expected_statuses = [404]  # A refresh of the deleted device may be in progress.
    page.get_by_role("button", name="Delete").click()
    expect(page.get_by_text("No devices yet")).to_be_visible()


def test_a_hazardous_command_is_resent_only_after_asking(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api).now().introduce()
    (entry,) = sensor.command(RESET, confirm=True)
    api.post(f"/v1/devices/{sensor.id}/downlinks/{entry['id']}/cancel")
    sign_in(api)
    page.expected_statuses = [400]
    page.goto(f"{api.url}/#/device/{sensor.id}?tab=commands")
    resend = page.get_by_role("button", name="Resend")
    for answer, states in (
        (lambda dialog: dialog.dismiss(), ["cancelled"]),
        (lambda dialog: dialog.accept(), ["cancelled", "waiting"]),
    ):
        with page.expect_event("dialog") as asked:
            page.once("dialog", answer)
            resend.click()
        assert "hazardous" in asked.value.message
        expect(page.locator(".entry")).to_have_count(len(states))
        expect(resend).not_to_have_attribute("aria-busy", "true")
        assert sensor.states() == states

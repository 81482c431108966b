"""An operator's everyday tasks, done entirely in the console."""

import csv
import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from integrations.simulators.network import SimulatedChirpStack
from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml, simulators
from tests.support import bodies
from tests.support.api import ADMIN
from tests.support.console import click, drag, open_tab
from tests.support.gas import DAY, GasSensor
from tests.support.load import output_to
from tests.support.ports import free_port
from tests.support.sensor import DATA, Sensor
from tests.support.signing_in import sign_page_in
from tests.support.waiting import until


def days_ago(days):
    return str(datetime.now().astimezone().date() - timedelta(days=days))


def test_setting_up_a_webhook_until_the_first_uplink_arrives(process, page, sign_in):
    api = process.start()
    sign_in(api)
    click(page, "Overview", "link")
    click(page, "Choose your network server", "link")
    page.get_by_label("Network server").select_option(label="ChirpStack")
    click(page, "Create a token")
    expect(page.get_by_text("Bearer fc_")).to_be_visible()
    url, name, value = page.locator(".copyable code").all_inner_texts()
    expect(page.get_by_text("Waiting for the first uplink")).to_be_visible()

    api.http.post(url, json=bodies.chirpstack_up(DATA), headers={name: "Bearer wrong"})
    expect(page.get_by_role("alert")).to_contain_text("The token is unknown")
    assert api.http.post(url, json=bodies.chirpstack_up(DATA), headers={name: value}).ok
    expect(page.get_by_text("An uplink has arrived from sensor-a001")).to_be_visible()
    expect(page.get_by_role("alert")).to_have_count(0)


def test_one_alarm_on_forty_sensors(process, page, sign_in):
    with SimulatedChirpStack(start=datetime.now(UTC) - timedelta(hours=1)) as network:
        table = (
            f'name = "a"\nkind = "chirpstack"\napi_url = "{network.listen()}"\napi_key = "{network.api_key}"'
        )
        api = process.start(config=f"[[network_servers]]\n{table}")
        network.post_to(f"{api.url}/v1/webhooks/chirpstack", {"Authorization": f"Bearer {ADMIN}"})
        *north, other = [
            network.add(name=f"Bay {n + 1}", tags={"site": "North" if n < 40 else "South"}) for n in range(41)
        ]
        network.advance(0)

        def deliver(devices):
            for device in devices:
                until(lambda device=device: Sensor(api, device.dev_eui).states()[-1:] == ["queued"])
                network.uplink(device)

        Sensor(api, north[0].dev_eui).command(
            {"command": "set_process_alarms", "channel": 0, "high_threshold": {"value": 9}}
        )
        deliver(north[:1])

        sign_in(api)
        page.get_by_label("Search").fill("Bay 3")
        expect(page.locator("tbody a")).to_have_text(["Bay 3"])
        page.get_by_label("Search").fill("")
        page.get_by_label("Order").select_option("name")
        page.get_by_label("Tag", exact=True).select_option(label="Site: North")
        expect(page.locator("tbody a")).to_have_text([f"Bay {n}" for n in range(1, 41)])
        click(page, "Select all 40")
        click(page, "Change selected", "link")
        page.get_by_label("Channel").select_option("Absolute pressure (bar)")
        page.get_by_label("Level").fill("2.4")
        click(page, "Preview")
        expect(page.get_by_role("row", name="low threshold 2.4 bar")).to_have_count(40)
        assert Sensor(api, north[1].dev_eui).states() == []
        click(page, "Send to 40 devices")
        expect(page.get_by_role("status")).to_have_text("Applied on 0 of 40, 40 waiting")
        deliver(north)
        expect(page.get_by_role("status")).to_have_text("Applied on 40 of 40")
        # The raw level is 2500 + 2.4 / 12 * 10000.
        assert {device.sensor.settings.alarms[0]["low_threshold"]["raw"] for device in north} == {4500}
        assert north[0].sensor.settings.alarms[0]["high_threshold"] == {"raw": 10_000}
        assert Sensor(api, other.dev_eui).states() == []
        steps = Sensor(api, north[1].dev_eui).downlinks()[0]["history"]
        assert [step["note"] for step in steps if step["state"] == "applied"] == ["the sensor applied it"]

        page.get_by_label("Tag", exact=True).fill("checked")
        page.get_by_label("Tag value").fill("2026")
        click(page, "Set on all")
        expect(page.get_by_text("Done for 40 of 40")).to_be_visible()
        assert api.get("/v1/fleet?tag=checked=2026")["total"] == 40


def test_events_charts_configuration_and_tags_on_a_sensors_page(process, page, sign_in):
    api = process.start()
    sensor = GasSensor(api, 20).report(lambda day: 8, 0, 12)
    sensor.send("030003000c80", minute=sensor.first + 12.5 * DAY)
    sensor.report(lambda day: 8, 13, 20)
    sign_in(api)
    click(page, "sensor-a001", "link")
    expect(page).to_have_title("sensor-a001 · fieldcodec")
    expect(page.locator(".value.large").first).to_contain_text("8.000 kg/m³")

    open_tab(page, "Events")
    page.get_by_label("Event type").select_option(label="Process alarm")
    page.get_by_label("From", exact=True).fill(days_ago(9))
    expect(page.locator(".events tbody tr")).to_have_text(
        [re.compile(r"Low threshold began on channel 3, at 0.700\skg")]
    )
    page.get_by_label("To", exact=True).fill(days_ago(9))
    expect(page.get_by_text("No event matches")).to_be_visible()

    open_tab(page, "History")

    def downloaded():
        with page.expect_download() as download:
            click(page, "Download this period")
        return len(list(csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines())))

    with page.expect_response(re.compile("trend")):
        page.get_by_label("Time range").select_option(label="Last week")
    expect(page.locator("figure")).to_have_count(1)
    assert downloaded() == 7
    drag(page, 0.1, 0.6)
    assert downloaded() in (3, 4)  # Half a week, with a reading each day.

    light = page.locator("canvas").evaluate("canvas => canvas.toDataURL()")
    page.emulate_media(color_scheme="dark")
    until(lambda: page.locator("canvas").evaluate("canvas => canvas.toDataURL()") != light)

    open_tab(page, "Configuration")
    click(page, "Change configuration")
    page.get_by_label("Command").select_option("set_main_config")
    page.get_by_label("Measurement period", exact=True).fill("10")
    page.get_by_label("Measurement period unit", exact=True).select_option(label="minutes")
    click(page, "Save configuration")
    expect(page.get_by_text("The changes are being sent")).to_be_visible()
    assert api.get(f"/v1/devices/{sensor.id}/configuration")["desired"]["main"]["measurement_period_s"] == 600

    open_tab(page, "Settings")
    click(page, "Add tag")
    page.keyboard.type("bay")
    page.get_by_label("Tag value").last.fill("3")
    click(page, "Save settings")
    expect(page.get_by_text("Saved.")).to_be_visible()
    open_tab(page, "Overview")
    expect(page.get_by_role("link", name="Bay: 3")).to_be_visible()
    click(page, "Status", "link")
    click(page, "Audit log", "link")
    expect(page.locator("tbody tr").first).to_contain_text(re.compile("the administrator.*Tags"))


def test_a_server_of_points_offers_its_list_and_no_replay(process, page, sign_in):
    api = process.start(
        config=f'[[outputs]]\nname = "plc"\nkind = "modbus"\nlisten = "127.0.0.1:{free_port()}"'
    )
    Sensor(api).now().send(DATA)
    points = until(lambda: api.get("/v1/outputs/plc/points")["points"])
    sign_in(api)
    click(page, "Status", "link")
    expect(page.get_by_text(f"Points: {len(points)} · Clients: 0")).to_be_visible()
    expect(page.get_by_text("Send a range of events again")).to_have_count(0)
    page.locator("main").get_by_role("link", name="Point list").click()
    with page.expect_download() as saved:
        click(page, "Download CSV")
    page.go_back()
    rows = csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines())
    assert [row["name"] for row in rows] == [point["name"] for point in points]
    page.goto(f"{api.url}/#/tables/outputs")
    page.get_by_label("Kind", exact=True).select_option("modbus")
    expect(page.get_by_label("Listen")).to_have_count(1)
    expect(page.get_by_label("Timeout")).to_have_count(0)


def test_replaying_a_range_and_writing_a_table(process, page, sign_in, receiver):
    api = process.start(config=output_to(receiver))
    Sensor(api).now().send(DATA)
    until(lambda: receiver.requests)
    sign_in(api)
    click(page, "Status", "link")
    page.get_by_text("Send a range of events again").click()
    page.get_by_label("From", exact=True).fill(days_ago(1))
    click(page, "Queue events")
    until(lambda: len(receiver.requests) == 2)

    with Bench(simulators()["dl2200"]()) as bench:
        page.goto(f"{api.url}/#/tables/links")
        page.get_by_label("Driver").select_option("dl2200")
        for label, text in {"Name": 'Hall "A"', "Address": bench.url, "Device ID": "logger-1"}.items():
            page.get_by_label(label, exact=True).first.fill(text)
        (file,) = process.folder.glob("*.toml")
        file.write_text(f"{file.read_text()}\n{page.locator('.copyable code').inner_text()}\n")
        click(page, "Reload the configuration")
        expect(page.get_by_text('Added: Hall "A".')).to_be_visible()
        click(page, "Back to Settings", "link")
        expect(page.get_by_role("row", name='Hall "A"')).to_contain_text("connected")


def test_a_new_form_shows_no_errors_and_previews_a_write_in_its_unit(process, page, sign_in):
    simulator = simulators()["modbus"]
    with Bench(simulator()) as bench:
        sign_in(process.start(config=link_toml(link_table("line", simulator, bench, process.folder))))
        click(page, "meter-1", "link")
        open_tab(page, "Commands")
        click(page, "Build a downlink", "link")
        expect(page.get_by_text("No bytes yet")).to_be_visible()
        expect(page.locator('[aria-invalid="true"], [role="alert"]')).to_have_count(0)
        page.get_by_label("Setpoint", exact=True).fill("21.5")
        expect(page.locator(".sticky p").first).to_have_text("Write setpoint 21.5 °C")


def test_signing_in_and_out_applies_to_all_tabs(process, page, sign_in):
    api = process.start()
    token = api.new_token("operate")
    sign_page_in(page, api.url, token)
    expect(page.get_by_text("Signed in as operate")).to_be_visible()
    other = page.context.new_page()
    other.goto(f"{api.url}/#/conditions")
    expect(other).to_have_title("Alarms · fieldcodec")
    assert other.evaluate("[document.cookie, {...localStorage, ...sessionStorage}]") == ["", {}]
    (cookie,) = page.context.cookies()
    sent = {"cookies": {cookie["name"]: cookie["value"]}, "token": None}
    assert (cookie["value"] != token, api.get("/v1/me", **sent)["name"]) == (True, "operate")

    click(other, "Sign out")
    expect(page.get_by_label("Token")).to_be_visible()
    api.get("/v1/me", status=401, **sent)
    page.expected_statuses = [401]

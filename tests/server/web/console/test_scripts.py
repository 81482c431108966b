"""Adding a script codec for another vendor's sensor, in Chromium against the real service."""

import re
from datetime import UTC, datetime, timedelta

from playwright.sync_api import expect

from integrations.simulators.network import SimulatedChirpStack
from server.cli.demo.room_sensor import RoomSensor
from tests.support.api import ADMIN
from tests.support.console import open_tab
from tests.support.description import ROOT
from tests.support.scripts import DECODER_FILE, ENCODER_FILE, giving
from tests.support.sensor import Sensor, stamp
from tests.support.waiting import until

SCRIPT = ROOT / "server/cli/demo/room_sensor.js"


def test_from_raw_frames_to_history_a_chart_and_a_downlink(process, page, sign_in):
    page.expected_statuses = [422]
    with SimulatedChirpStack(start=datetime.now(UTC) - timedelta(days=2)) as network:
        table = (
            f'name = "a"\nkind = "chirpstack"\napi_url = "{network.listen()}"\napi_key = "{network.api_key}"'
        )
        api = process.start(config=f"[[network_servers]]\n{table}")
        network.post_to(f"{api.url}/v1/webhooks/chirpstack", {"Authorization": f"Bearer {ADMIN}"})
        device = network.add(RoomSensor(), name="Relay room")
        network.advance(1.6 * 86_400)
        sign_in(api)
        page.get_by_role("link", name="Relay room").click()
        page.get_by_role("link", name="paste its vendor's script").click()

        source = page.get_by_label("Script", exact=True)
        source.fill("\nfunction decodeUplink( {")
        expect(page.get_by_role("alert")).to_contain_text("line 2: SyntaxError")
        source.fill(SCRIPT.read_text(encoding="utf-8"))
        expect(page.locator(".trial")).to_have_count(4)
        page.get_by_label("Unit of temperature").fill("°C")
        expect(page.locator(".trial").last).to_contain_text("21.5 °C")
        assert {event["type"] for event in api.events(device.dev_eui)} == {"raw"}
        page.get_by_label("Name", exact=True).fill("room")
        page.get_by_role("button", name="Save").click()
        page.get_by_role("button", name="Use it for Relay room").click()

        expect(page.get_by_role("heading", name="Current state")).to_be_visible()
        open_tab(page, "History")
        expect(page.locator("figure canvas")).to_have_count(3)
        open_tab(page, "Events")
        expect(page.locator(".events tbody tr").last).to_contain_text("Temperature 21.5 °C")
        page.get_by_title("Inspect this frame").last.click()
        expect(page.get_by_text("a script has no byte layout")).to_be_visible()
        expect(page.locator(".values")).to_contain_text("21.5 °C")
        page.go_back()

        open_tab(page, "Commands")
        page.get_by_role("link", name="Build a downlink").click()
        page.get_by_label("Data", exact=True).fill('{"interval": 300}')
        expect(page.locator(".copyable code").first).to_have_text("012c")
        page.get_by_role("button", name="Send to").click()
        expect(page.locator(".entry .badge")).to_have_text("queued")
        network.uplink(device, answer=False)
        network.uplink(device)
        expect(page.locator(".entry .badge")).to_have_text("acknowledged")
        assert api.device(device.dev_eui)["state"]["values"]["interval"]["value"] == 300

        page.get_by_role("navigation").get_by_role("link", name="Scripts").click()
        page.get_by_role("link", name="room").click()
        corrected = SCRIPT.read_text(encoding="utf-8").replace("/ 10", "/ 100").encode("utf-16")
        page.get_by_label("Or upload a file").set_input_files(
            {"name": "a.js", "mimeType": "text/plain", "buffer": corrected}
        )
        expect(page.get_by_text("Functions found:")).to_be_visible()
        expect(source).to_have_value(re.compile("/ 100"))
        page.get_by_role("button", name="Save").click()
        page.get_by_role("button", name="Decode the history of 1 device again").click()
        until(lambda: api.events(device.dev_eui)[0]["data"]["temperature"] == 2.15)


def test_rules_and_an_encoder_are_edited_beside_the_result(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api)
    sensor.send("01")
    data = f"{{relay: state(b[0]), probe: 327.67, log: [{{at: '{stamp(-60)}', level: 4}}]}}"
    api.put("/v1/codecs/own", {"script": DECODER_FILE.replace("{relay: state(b[0])}", data)})
    sign_in(api)
    page.goto(f"{api.url}/#/script/own?device={sensor.id}")
    trial, new_name = page.locator(".trial"), page.get_by_label("New name of relay")
    expect(trial.locator(".values")).to_contain_text("327.67")

    new_name.fill("pump")
    expect(trial.locator(".values")).to_contain_text("Pump")
    page.get_by_role("button", name="Add rule").first.click()
    expect(trial).to_contain_text("1 dated sample")
    page.get_by_role("button", name="Add rule").click()
    expect(trial).to_contain_text("probe: invalid")

    page.get_by_text("The vendor's encoder is a second file").click()
    page.get_by_label("Encoder", exact=True).fill(ENCODER_FILE)
    page.get_by_label("Data to encode").fill('{"relay": "on"}')
    expect(page.locator(".downlink")).to_have_text("The encoder gives 01 on port 85")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved as version 2")).to_be_visible()
    stored = api.get("/v1/codecs/own/script")
    assert (stored["encoder"], stored["rules"]) == (
        ENCODER_FILE,
        {
            "values": {"relay": {"name": "pump"}, "probe": {"invalid": [327.67]}},
            "samples": {"log": {"time": "at"}},
        },
    )

    page.reload()
    page.get_by_label("Start from version").select_option("1")
    expect(new_name).to_have_value("")
    expect(page.get_by_text("version 2 had an encoder, and this one has none")).to_be_visible()


def test_the_form_makes_every_kind_of_rule_and_keeps_those_that_it_was_given(process, page, sign_in):
    api = process.start()
    sensor = Sensor(api)
    sensor.send("01")
    data = "{T1: 327.67, fw: '12', constructor: 1, error: 0, probes: [{id: 3, depth: 40}], raw: {a: 1, b: 2}}"
    given = {
        "values": {" gone": {"invalid": ["7", "a; b", True, -1], "ignore": False}, "fw": {"invalid_if": "x"}},
        "samples": {"old": {"time": "at", "prefix": ""}},
    }
    api.put("/v1/codecs/own", {"script": giving(data), "rules": given, "units": {"gone": "m", "T1": "K"}})
    sign_in(api)
    page.goto(f"{api.url}/#/script/own?device={sensor.id}")

    def reading_of(name):
        return page.get_by_role("row").filter(has=page.get_by_label(f"Unit of {name}")).locator("td").last

    expect(page.get_by_label("Unit of T1")).to_have_value("K")
    page.get_by_label("New name of T1").fill("temperature")
    page.get_by_label("Unit of T1").fill("°C")
    expect(reading_of("T1")).to_have_text("327.67 °Ctemperature")
    page.get_by_label("Invalid values of T1").fill("327,67")
    expect(page.get_by_role("row", name="T1")).to_contain_text("Use a decimal point")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Correct the marked field")).to_be_visible()
    page.get_by_label("Invalid values of T1").fill("327.67; NULL")
    expect(reading_of("T1")).to_contain_text("Invalid")
    page.get_by_label("Invalid values of gone").press_sequentially(" ")
    page.get_by_label("Type of fw").select_option("Text")
    page.get_by_label("Fault flag of constructor").fill("error")

    page.get_by_role("button", name="Add list").click()
    page.get_by_label("List", exact=True).fill("probes")
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("fill in “Field with the ID”")).to_be_visible()
    page.get_by_label("Field with the ID").fill("id")
    expect(reading_of("probes.3.depth")).to_contain_text("40")
    page.get_by_label("Another value").fill("raw.*")
    page.keyboard.press("Enter")
    page.get_by_label("Ignore raw.*").check()
    expect(reading_of("raw.a")).to_have_text("Ignored")
    page.get_by_label("Ignore raw.b").uncheck()
    expect(reading_of("raw.b")).to_contain_text("2")
    page.get_by_label("Ports whose frames").fill("200, 202")

    api.put("/v1/codecs/own", {"encoder": ENCODER_FILE})
    page.get_by_role("button", name="Save").click()
    expect(page.get_by_text("Saved as version 3")).to_be_visible()
    stored = api.get("/v1/codecs/own/script")
    assert (stored["encoder"], stored["units"]) == (ENCODER_FILE, {"gone": "m"})
    assert stored["rules"] == {
        "values": {
            " gone": given["values"][" gone"],
            "T1": {"name": "temperature", "unit": "°C", "invalid": [327.67, "NULL"]},
            "fw": {"invalid_if": "x", "type": "text"},
            "constructor": {"invalid_if": "error"},
            "raw.*": {"ignore": True},
            "raw.b": {"ignore": False},
        },
        "lists": {"probes": {"key": "id"}},
        "samples": given["samples"],
        "ignore_ports": [200, 202],
    }

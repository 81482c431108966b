"""Operating wired devices from their Control tab."""

import re

from playwright.sync_api import expect

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml, simulators
from tests.support.console import accept_dialogs, click, open_tab
from tests.support.modbus_server import pymodbus_device, pymodbus_server
from tests.support.waiting import until

MAP = """name,table,address,type,scale,unit,access,min,max,enum
setpoint,holding,0,int16,0.1,°C,rw,-20,,
mode,holding,1,uint16,,,rw,,,0=stop;2=heat
missing,holding,900,uint16,,,w,,,
serial,holding,2,uint16,,,r,,,
limit_s,holding,3,uint16,0.25,A,rw,,,
large,holding,4,uint64,,,rw,,,
"""
CONFIRMED = "The device has confirmed it"


def outcome(page, title):
    return page.locator(".notice", has_text=f"{title}:")


def write(page, label, state):
    page.get_by_label("Value to write").select_option(label=label)
    page.get_by_label("New value").select_option(label=state)
    click(page, "Write")


def has_readings(api, device_id):
    reply = api.request("GET", f"/v1/devices/{device_id}/readings")
    return reply.ok and reply.json()["readings"]


def test_writing_registers_of_a_real_server_and_outputs_of_the_simulators(process, page, sign_in, tmp_path):
    (tmp_path / "oven.csv").write_text(MAP, encoding="utf-8")
    oven = {"id": "oven", "driver": "modbus", "unit": 1, "map": str(tmp_path / "oven.csv")}
    card, logger = simulators()["wdt03"], simulators()["dl2200"]
    with (
        pymodbus_server([pymodbus_device(1, holding={0: [200, 0, 7, 85, 0, 0, 0, 0]})], "tcp") as server,
        Bench(card()) as card_bench,
        Bench(logger()) as logger_bench,
    ):
        links = [
            {"name": "plc", "url": server.url, "devices": [oven]},
            link_table("card", card, card_bench, process.folder),
            link_table("logger", logger, logger_bench, process.folder),
        ]
        api = process.start(config="\n".join(map(link_toml, links)))
        ids = [link["devices"][0]["id"] for link in links]
        until(lambda: all(has_readings(api, device_id) for device_id in ids))
        sign_in(api)
        page.goto(f"{api.url}/#/device/oven")
        expect(page.locator(".value", has_text="Setpoint")).to_contain_text("20.0 °C")
        open_tab(page, "Control")
        expect(page.get_by_label("Value to write").locator("option")).to_have_text(
            ["Setpoint (°C)", "Mode", "Missing", "Limit s (A)", "Large"]
        )
        expect(page.locator("dd")).to_have_text(["20.0 °C", "-20 to 3276.7 °C"])
        page.get_by_label("New value").fill("-21")
        click(page, "Write")
        expect(page.get_by_role("alert")).to_have_text("The lowest is -20.")

        page.get_by_label("New value").fill("5")
        with page.expect_event("dialog"):
            page.once("dialog", lambda dialog: dialog.dismiss())
            click(page, "Write")
        expect(page.get_by_role("button", name="Write")).not_to_have_attribute("aria-busy", "true")
        assert api.get("/v1/devices/oven/downlinks")["downlinks"] == []

        questions = accept_dialogs(page)
        page.get_by_label("New value").clear()
        page.get_by_label("New value").press_sequentially("-1,54")
        click(page, "Write")
        expect(outcome(page, "Setpoint to -1.5 °C")).to_contain_text(CONFIRMED)
        assert re.match(
            r"Set Setpoint on oven to -1.54 °C\? It is now 20.0 °C.\s+.*rounded to -1.5 °C", questions[0]
        )
        expect(page.locator("dd").first).to_have_text("-1.5 °C")
        write(page, "Mode", "Heat")
        expect(outcome(page, "Mode to heat")).to_contain_text(CONFIRMED)
        assert server.holds(1, 3, 0, 3) == [0x10000 - 15, 2, 7]
        page.get_by_label("Value to write").select_option(label="Limit s (A)")
        expect(page.locator("dd")).to_have_text(["21.25 A", "0 to 16383.75 A"])
        page.get_by_label("Value to write").select_option(label="Large")
        page.get_by_label("New value").fill(str(2**53 + 1))
        click(page, "Write")
        expect(page.get_by_role("alert")).to_contain_text("too many digits")
        page.get_by_label("Value to write").select_option(label="Missing")
        page.get_by_label("New value").fill("1")
        click(page, "Write")
        expect(outcome(page, "Missing to 1")).to_contain_text(re.compile("has refused it.*address"))

        page.goto(f"{api.url}/#/device/{ids[1]}?tab=control")
        write(page, "Output 2", "On")
        expect(outcome(page, "Output 2 to on")).to_contain_text(CONFIRMED)
        assert card_bench.devices[0].outputs == 0b100
        page.get_by_label("Value to write").select_option(label="PWM 1 (%)")
        page.get_by_label("New value").fill("20")
        click(page, "Write")
        expect(outcome(page, "PWM 1 to 20 %")).to_contain_text(CONFIRMED)
        assert card_bench.devices[0].channels["pwm_1"] == 0x33

        page.goto(f"{api.url}/#/device/{ids[2]}?tab=control")
        write(page, "DO3", "On")
        expect(outcome(page, "DO3 to on")).to_contain_text(CONFIRMED)
        assert logger_bench.devices[0].values["digital_outputs"] == [False, False, True, False]


def test_operating_a_tower(process, page, sign_in):
    simulator = simulators()["wdpro"]
    (receiver,) = simulator()
    tower, basic, _ = receiver.transmitters
    basic.is_pro = basic.counts = False
    with Bench([receiver]) as bench:
        api = process.start(config=link_toml(link_table("line", simulator, bench, process.folder)))
        until(lambda: "controllable" in str(has_readings(api, basic.ieee_address)))
        accept_dialogs(page)
        sign_in(api)
        page.goto(f"{api.url}/#/device/{tower.ieee_address}?tab=control")
        page.get_by_label("Red", exact=True).select_option(label="Flashing")
        page.get_by_label("Buzzer", exact=True).select_option(label="Intermittent")
        page.get_by_label("For unit").select_option(label="minutes")
        for minutes in ("0", "5"):
            page.get_by_label("For", exact=True).fill(minutes)
            click(page, "Switch the tower")
            expect(page.get_by_role("alert")).to_contain_text("from 1 s up to 4 min 15 s")
        page.get_by_label("For", exact=True).fill("4")
        click(page, "Switch the tower")
        expect(outcome(page, "Red flashing, Buzzer intermittent for 4 min")).to_contain_text(CONFIRMED)
        assert [tower.display[lamp] for lamp in ("red", "green", "buzzer")] == [
            "flashing",
            "wired",
            "intermittent",
        ]
        assert tower.display_until
        expect(page.locator(".lamps")).to_contain_text("Red flashing, Green on, Buzzer intermittent")
        page.reload()
        expect(page.get_by_label("Red", exact=True)).to_have_value("flashing")
        click(page, "Give it back to the machine")
        expect(outcome(page, "Back to the machine")).to_contain_text(CONFIRMED)
        assert tower.display is None

        page.get_by_label("New count").fill("1200")
        click(page, "Set the counter")
        expect(outcome(page, "Counter to 1200")).to_contain_text(CONFIRMED)
        assert tower.counter == 1200
        # The first request arrives, but its reply is lost.
        page.expected_errors = ["ERR_FAILED"]
        page.route("**/downlinks", lambda route: (route.fetch(), route.abort()), times=1)
        page.get_by_label("Text").fill("OK")
        click(page, "Send the text")
        expect(page.get_by_text("It is safe to try again")).to_be_visible()
        for text in ("OK", "Next"):
            page.get_by_label("Text").fill(text)
            click(page, "Send the text")
            expect(outcome(page, f"“{text}”")).to_contain_text(CONFIRMED)
        assert [bytes.fromhex(sent["hex"]) for sent in tower.serial_output] == [b"OK", b"Next"]
        assert len({sent["sequence"] for sent in tower.serial_output}) == 2
        tower.connected = False
        click(page, "Call the transmitter")
        expect(outcome(page, "Call")).to_contain_text(re.compile("has refused it.*wireless"))

        open_tab(page, "Limits")
        click(page, "Add limit")
        page.get_by_label("Value", exact=True).select_option(label="Red")
        for state in ("On", "Flashing"):
            page.get_by_label(state, exact=True).check()
        click(page, "Save limit")
        expect(page.get_by_role("row", name="Red")).to_contain_text("equals on or flashing")

        page.goto(f"{api.url}/#/device/{basic.ieee_address}?tab=control")
        expect(page.get_by_role("tabpanel").get_by_role("button")).to_have_text(["Call the transmitter"])

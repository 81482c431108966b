"""Adding, changing and removing a meter, in Chromium against the real service and a pymodbus server."""

import re

from playwright.sync_api import expect

from tests.support.accessibility import violations
from tests.support.console import accept_dialogs, click, upload_list
from tests.support.modbus_server import pymodbus_server
from tests.support.register_lists import ROWS, VALUES, as_workbook, meter_table, meter_unit

OWN_MAP = b"name,reference,type,order,unit\nVoltage,30001,float32,CDAB,V\n"


def shows(page, text):
    expect(page.locator("main")).to_contain_text(text)


def stored_links(api):
    return {link["name"]: link["table"] for link in api.get("/v1/settings")["links"]}


def test_from_a_vendors_workbook_to_first_values(process, page, sign_in):
    with pymodbus_server([meter_unit(7)], "tcp") as server:
        temperature = server.holds(7, 4, 4, 1)
        api = process.start()
        sign_in(api)
        page.goto(f"{api.url}/#/meter")
        page.get_by_label("Name", exact=True).fill("EUI 70b3d5e75e00a0")  # It must not give a bad ID.
        click(page, "Add tag")
        page.get_by_label("Tag", exact=True).fill("site")
        page.get_by_label("Tag value").fill("north")
        page.get_by_label("Host or IP address").fill(server.url)
        click(page, "Test read")
        expect(page.get_by_label("Host or IP address")).to_have_accessible_description(
            re.compile("Give only")
        )
        page.get_by_label("Host or IP address").fill("127.0.0.1")
        page.get_by_label("Port", exact=True).fill(server.url.rpartition(":")[2])
        page.get_by_label("Unit ID").fill("7")

        upload_list(page, "manual.pdf", b"%PDF-1.7\n%\xe2\xe3\n")
        shows(page, "PDF")
        upload_list(page, "EM-3.xlsx", as_workbook(Old=ROWS[:3], New=ROWS))
        page.get_by_label("Sheet").select_option("New")
        expect(page.get_by_label("Use of Register")).to_have_value("address")
        page.get_by_label("does not name the table").select_option(label="Input registers (function 4)")
        page.get_by_label("Data type", exact=True).select_option("int16")
        shows(page, "1 choice above is still open")
        click(page, "Save meter")
        shows(page, "First settle what is open")
        page.set_viewport_size({"width": 390, "height": 800})
        assert violations(page) == []
        # Arrow keys pass through the uses that other columns have.
        page.get_by_label("Use of Factor").focus()
        while page.get_by_label("Use of Factor").input_value() != "divisor":
            page.keyboard.press("ArrowDown")
        shows(page, "The list gives 3 values.")
        click(page, "Save meter")
        shows(page, "Make a test read before you save.")

        click(page, "Test read")
        shows(page, "The meter has no such address (1 value).")
        page.get_by_label("Addresses").select_option("-1")
        shows(page, "3 of 3 values read.")
        shows(page, "The word order looks wrong")
        assert violations(page) == []
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        page.get_by_label("Word order").select_option("CDAB")
        expect(page.locator("td strong", has_text="1234.56 kWh")).to_be_visible()
        assert stored_links(api) == {}

        page.get_by_label("Numbers that mean “no value”").select_option(label="Those of SMA")
        server.put(7, 4, 4, [0x8000])
        shows(page, "The list gives 3 values.")
        click(page, "Test read")
        shows(page, "No valid value")
        server.put(7, 4, 4, temperature)

        click(page, "Save meter")
        expect(page.get_by_role("heading", name="EUI 70b3d5e75e00a0", level=1)).to_be_visible()
        shows(page, "230.5")
        values = api.device("meter-eui-70b3d5e75e00a0")["state"]["values"]
        assert {name: value["value"] for name, value in values.items()} == VALUES
        assert len(api.get("/v1/devices?tag=site=north")["devices"]) == 1


def test_a_second_meter_on_a_serial_line_is_added_changed_and_removed(process, page, sign_in, tmp_path):
    with pymodbus_server([meter_unit(1), meter_unit(2)], "rtu", tmp_path) as server:
        api = process.start()
        first = meter_table("first", name="First", max_gap=2)
        api.put("/v1/settings/links/line", {"url": server.url, "timeout_s": 3, "devices": [first]})
        sign_in(api)
        page.goto(f"{api.url}/#/meter")
        page.get_by_label("Name", exact=True).fill("First")
        page.get_by_label("Connection").select_option("serial")
        page.get_by_label("Serial port", exact=True).fill(server.url)
        upload_list(page, "own.csv", OWN_MAP)
        shows(page, "The list gives 1 value.")
        click(page, "Test read")
        shows(page, "The meter will be added to it.")
        click(page, "Save meter")
        shows(page, "First already has this unit ID")
        page.get_by_label("Unit ID").fill("2")
        shows(page, "Something has changed since the test read")
        click(page, "Test read")
        shows(page, "1 of 1 value read.")
        click(page, "Save meter")
        expect(page).to_have_url(re.compile("#/device/first-2"))
        assert [device["unit"] for device in stored_links(api)["line"]["devices"][1:]] == [2]

        page.goto(f"{api.url}/#/settings")
        page.get_by_role("link", name="Change the meter First").first.click()
        expect(page.get_by_label("Use of Factor")).to_have_value("divisor")
        expect(page.get_by_label("Word order")).to_have_value("CDAB")
        page.get_by_label("Name", exact=True).fill("Feeder")
        click(page, "Ask again: “T2” is: 16-bit signed")
        page.get_by_label("Data type", exact=True).select_option("uint16")
        shows(page, "The list gives 3 values.")
        click(page, "Test read")
        shows(page, "Wrong sign?")
        page.get_by_label("Data type", exact=True).select_option("int16")
        shows(page, "The list gives 3 values.")
        # What somebody else changes meanwhile is kept.
        table = stored_links(api)["line"]
        table["devices"][0]["tags"] = {"site": "north"}
        api.put("/v1/settings/links/line", table | {"timeout_s": 4})
        click(page, "Save meter")
        expect(page.get_by_role("heading", name="Feeder", level=1)).to_be_visible()
        table = stored_links(api)["line"]
        assert table["timeout_s"] == 4
        assert table["devices"][0].items() >= (first | {"name": "Feeder", "tags": {"site": "north"}}).items()

        # A new list is read with the corrections of the old one.
        page.goto(f"{api.url}/#/meter/line?device=first")
        upload_list(page, "new.csv", b"name,table,address,type\nVoltage,input,1,float32\n")
        shows(page, "The list gives 1 value.")
        click(page, "Test read")
        expect(page.locator("td strong", has_text="230.5")).to_be_visible()
        questions = accept_dialogs(page)
        page.goto(f"{api.url}/#/settings")
        expect(page.get_by_role("heading", name="Settings", level=1)).to_be_visible()
        assert questions == ["Your changes are not saved. Leave, and lose them?"]

        for device, left in (("first", [1]), ("first-2", [])):
            page.goto(f"{api.url}/#/meter/line?device={device}")
            click(page, "Remove meter")
            shows(page, "The meter is no longer read.")
            assert [len(table["devices"]) for table in stored_links(api).values()] == left

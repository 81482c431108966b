"""Setting up e-mail, network servers, outputs and links in the console, with no file."""

import re
import tomllib

import pytest
from playwright.sync_api import expect

from tests.support import bodies
from tests.support.accessibility import DESKTOP, PHONE, problems_of
from tests.support.admin_apis import KEY, ChirpStackApi
from tests.support.console import accept_dialogs, click, fill_in, open_page
from tests.support.mail import Mailbox, login_options
from tests.support.ports import free_port
from tests.support.register_lists import map_content
from tests.support.sensor import DATA
from tests.support.web_server import web_server

PASSWORD = "p@ss/wörd#%41"
REGISTERS = "name,table,address,type\nflow,holding,0,uint16\n"


def check_looks(page):
    page.set_viewport_size(PHONE)
    assert problems_of(page) == []
    page.set_viewport_size(DESKTOP)


def save(page):
    click(page, "Save")
    expect(page.get_by_text("was saved.")).to_be_visible()


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
def test_email_is_tested_saved_changed_and_entered_again_after_a_lost_key(process, page, sign_in):
    api = process.start()
    sign_in(api)
    page.expected_statuses = [400]
    page.goto(f"{api.url}/#/settings")
    click(page, "Set up e-mail", "link")
    click(page, "Send a test")
    expect(page.get_by_label("Mail server", exact=True)).to_have_accessible_description("Is required.")
    with Mailbox(**login_options("alerts", PASSWORD)) as mailbox:
        fill_in(
            page, {"Mail server": "127.0.0.1", "Port": mailbox.port, "User name": "alerts", "Password": "x"}
        )
        fill_in(page, {"Sender": "alerts@example.org", "Recipients": "o'brien@example.org; duty"})
        page.get_by_label("Encryption").select_option(label="None")
        click(page, "Send a test")
        expect(page.get_by_label("Recipients")).to_have_accessible_description(
            re.compile("“duty” must be one")
        )
        check_looks(page)
        fill_in(page, {"Recipients": "O'Brien, Pat <o'brien@example.org>"})
        click(page, "Send a test")
        expect(page.get_by_role("alert")).to_contain_text("did not accept the user name or the password")
        fill_in(page, {"Password": PASSWORD})
        click(page, "Send a test")
        assert f"{api.url}/#/conditions" in mailbox.wait_for("Test")
        assert api.get("/v1/outputs")["outputs"] == []
        click(page, "Add tag")
        fill_in(page, {"Tag": "site = north"})
        expect(page.get_by_text("No device has this tag now.")).to_be_visible()
        click(page, "Remove tag")
        page.get_by_label("Name", exact=True).press("Enter")
        expect(page.get_by_text("was saved.")).to_be_visible()

        click(page, "Change E-mail", "link")
        expect(page.get_by_label("Password", exact=True)).to_have_attribute("placeholder", re.compile("^Set"))
        path = "/v1/settings/outputs/E-mail"
        api.put(path, api.get(path) | {"tags": ["site=north"]})  # Somebody else's change is kept.
        page.get_by_label("Severity").select_option(label="Alarms only")
        fill_in(page, {"Recipients": "duty@example.org", "Escalate after": 30})
        save(page)
        assert [api.get(path)[key] for key in ("tags", "severity", "after_s")] == [
            ["site=north"],
            "alarm",
            1800,
        ]
        click(page, "Change E-mail", "link")
        fill_in(page, {"Port": free_port()})
        click(page, "Save")
        expect(page.get_by_text("Enter it again, because “Port” has changed.")).to_be_visible()
        click(page, "Cancel", "link")
        click(page, "Test E-mail")
        expect(page.get_by_text("A test message was sent")).to_be_visible()
        assert len(mailbox.received["duty@example.org"]) == 1

        (process.data / "settings.key").unlink()
        expect(page.get_by_role("listitem").filter(has_text="E-mail: Password")).to_be_visible()
        check_looks(page)
        click(page, "E-mail", "link")
        expect(page.get_by_label("Password", exact=True)).to_have_accessible_description("Enter it again.")
        fill_in(page, {"Password": PASSWORD})
        save(page)
        expect(page.get_by_role("row", name="E-mail").locator(".badge")).to_have_text("running")

    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.message), dialog.accept()))
    click(page, "Remove E-mail")
    expect(page.get_by_text("E-mail was removed.")).to_be_visible()
    assert ("is deleted" in questions[0], api.get("/v1/outputs")["outputs"]) == (True, [])


def test_connecting_chirpstack_until_the_first_uplink(process, page, sign_in):
    api = process.start()
    sign_in(api)
    page.goto(f"{api.url}/#/settings")
    click(page, "Connect ChirpStack", "link")
    with ChirpStackApi().serving() as server:
        server.add_device(bodies.EUI, "Bay 1")
        fill_in(page, {"Address": server.url, "API key": "wrong"})
        click(page, "Find applications")
        expect(page.get_by_label("Application ID")).to_be_visible()
        fill_in(page, {"Address": f"{server.url}/#/tenants/1", "API key": f"{KEY} "})
        expect(page.get_by_label("Application ID")).to_have_count(0)
        click(page, "Find applications")
        page.get_by_label("Application", exact=True).select_option(label="Plant sensors")
        page.get_by_label("Default codec").select_option("gd20w")
        click(page, "Show the plan")
        expect(page.get_by_text("Devices: 1 to add")).to_be_visible()
        check_looks(page)
        server.add_device("0004a30b001c0539", "Bay 2")
        click(page, "Connect")
        expect(page.get_by_text("The plan has changed")).to_be_visible()
        expect(page.get_by_text("Devices: 2 to add")).to_be_visible()
        assert server.writes == 0
        click(page, "Connect")
        expect(page.get_by_text("Waiting for the first uplink")).to_be_visible()
    ((url, token),) = server.posts()
    assert api.http.post(
        url, json=bodies.chirpstack_up(DATA), headers={"Authorization": f"Bearer {token}"}
    ).ok
    expect(page.get_by_text("An uplink has arrived")).to_be_visible()
    assert api.device()["codec"] == "gd20w"
    click(page, "Back to Settings", "link")
    expect(page.get_by_role("row", name="chirpstack-plant-sensors")).to_contain_text(
        "Downlinks go by its API"
    )

    page.goto(f"{api.url}/#/status")
    click(page, "Reload the configuration")
    expect(page.get_by_text("Nothing was reloaded")).to_be_visible()


def test_the_general_forms_edit_nested_keys_and_drop_nothing(process, page, sign_in):
    api = process.start()
    sign_in(api)
    page.expected_statuses = [400]
    with web_server() as receiver:
        page.goto(f"{api.url}/#/setting/outputs")
        fill_in(page, {"Name": "historian"})
        page.get_by_label("Kind", exact=True).select_option(label="Webhook")
        click(page, "Add header")
        fill_in(page, {"URL": f"{receiver.url}/in", "Header name": "X-Key", "Value": "s3cret"})
        expect(page.get_by_label("Private key file")).to_have_count(0)
        page.get_by_text("More settings").click()
        page.get_by_role("checkbox", name="Alarms and warnings").check()
        save(page)
        assert api.get("/v1/settings/outputs/historian")["types"] == ["condition"]
        click(page, "Change historian", "link")
        page.get_by_label("Content").select_option("readings")
        assert "s3cret" not in page.content()
        click(page, "Test")
        expect(page.get_by_text("The receiver accepted")).to_be_visible()
        assert receiver.requests[-1][1]["X-Key"] == "s3cret"

    # The form is not saved. It stays as it is unless the user agrees to lose it.
    address = page.url
    for leave in (lambda: open_page(page, "Fleet"), lambda: page.evaluate("history.back()")):
        with page.expect_event("dialog") as asked:
            page.once("dialog", lambda question: question.dismiss())
            leave()
        assert "not saved" in asked.value.message
        expect(page).to_have_url(address)
        expect(page.get_by_label("Content")).to_have_value("readings")
    questions = accept_dialogs(page)
    page.evaluate("history.back()")
    expect(page.get_by_role("row", name="historian")).to_be_visible()
    assert len(questions) == 1

    page.goto(f"{api.url}/#/setting/outputs")
    fill_in(page, {"Name": "A&B", "Broker address": f"mqtt://127.0.0.1:{free_port()}"})
    click(page, "Save")
    expect(page.get_by_label("Name", exact=True)).to_have_accessible_description(re.compile("only letters"))
    fill_in(page, {"Name": "historian"})
    click(page, "Save")
    expect(page.get_by_label("Name", exact=True)).to_have_accessible_description(re.compile("Another output"))
    for kind in api.get("/v1/tables")["outputs"]:
        page.get_by_label("Kind", exact=True).select_option(kind)
        assert not re.search(r"undefined|\[object", page.locator("main").text_content())

    meter = {"id": "meter-1", "driver": "modbus", "dead_band": {"flow": 0.5}, "no_value": {"uint16": 65535}}
    meter["map_content"] = map_content(REGISTERS.encode(), "list.csv")
    link = {"name": "hall", "url": f"tcp://127.0.0.1:{free_port()}", "parity": "E", "devices": [meter]}
    api.put("/v1/settings/links/hall", link)
    page.goto(f"{api.url}/#/setting/links?name=hall")
    fill_in(page, {"Device name": "Main meter"})
    click(page, "Add device")
    fill_in(page, {"Device ID": "meter-2"})
    click(page, "Save")
    expect(page.get_by_label("Register list", exact=True).last).to_have_accessible_description("Is required.")
    page.get_by_label("Register list", exact=True).last.set_input_files(
        {"name": "list.csv", "mimeType": "text/csv", "buffer": REGISTERS.encode()}
    )
    fill_in(page, {"Unit ID": 300})
    click(page, "Save")
    expect(page.get_by_label("Unit ID").last).to_have_accessible_description("Must be 0 to 255.")
    check_looks(page)
    fill_in(page, {"Unit ID": 2})
    refused = {"meter 2": "is not a device ID", "70b3d5e75e00a0": "14 hex digits", "meter-1": "used 2 times"}
    for device_id, reason in refused.items():
        fill_in(page, {"Device ID": device_id})
        click(page, "Save")
        expect(page.get_by_label("Device ID").last).to_have_accessible_description(re.compile(reason))
    fill_in(page, {"Device ID": "meter-2"})
    questions.clear()
    save(page)
    assert questions == []
    added = {"id": "meter-2", "driver": "modbus", "unit": 2, "map_content": meter["map_content"]}
    assert api.get("/v1/settings/links/hall") == link | {"devices": [meter | {"name": "Main meter"}, added]}

    click(page, "Change hall", "link")
    fill_in(page, {"Device name": "Spare"})
    api.call("DELETE", "/v1/settings/links/hall", status=204)
    click(page, "Save")
    expect(page.get_by_text("Somebody has removed this link")).to_be_visible()

    page.goto(f"{api.url}/#/setting/links")
    page.get_by_label("Kind", exact=True).select_option("database")
    fill_in(page, {"Name": "towers", "Address": f"127.0.0.1:{free_port()}"})
    click(page, "Save")
    expect(page.get_by_label("Address")).to_have_accessible_description("Must start with mysql://.")


def test_large_register_lists_are_not_loaded_with_each_poll(process, page, sign_in):
    api = process.start()
    padded = (REGISTERS + "# a comment that takes up room in the file\n" * 15_000).encode()
    meter = {"id": "meter-1", "driver": "modbus", "map_content": map_content(padded, "list.csv")}
    api.put("/v1/settings/links/hall", {"url": f"tcp://127.0.0.1:{free_port()}", "devices": [meter]})
    sign_in(api)
    loads = []
    page.on("request", lambda request: request.url.endswith("/v1/settings") and loads.append(request))
    page.goto(f"{api.url}/#/settings")
    expect(page.get_by_role("row", name="hall")).to_be_visible()
    page.locator("main [data-polls]").evaluate("(element) => element.refresh()")
    assert len(loads) == 1
    page.on("dialog", lambda dialog: dialog.accept())
    click(page, "Remove hall")
    expect(page.get_by_role("row", name="hall")).to_have_count(0)


def test_when_it_is_turned_off_the_file_is_shown_and_a_table_is_written(process, page, sign_in):
    output = f'name = "plc"\nkind = "mqtt"\nurl = "mqtt://127.0.0.1:{free_port()}"\n'
    output += 'username = "a"\npassword = "s3cret"'
    api = process.start(config=f"stored_settings = false\n[[outputs]]\n{output}")
    sign_in(api)
    page.goto(f"{api.url}/#/settings")
    expect(page.get_by_text("is turned off")).to_be_visible()
    expect(page.get_by_role("button", name="Remove")).to_have_count(0)
    click(page, "Show plc", "link")
    expect(page.locator("pre")).to_contain_text('password = "********"')
    page.go_back()
    click(page, "Add an output", "link")
    page.get_by_label("Kind", exact=True).select_option("opcua")
    fill_in(page, {"Name": "scada"})
    click(page, "Add user")
    fill_in(page, {"User name": "ann b.", "Password": "${PASSWORD}"})
    assert tomllib.loads(page.locator(".copyable code").inner_text()) == {
        "outputs": [{"name": "scada", "kind": "opcua", "users": {"ann b.": "${PASSWORD}"}}]
    }

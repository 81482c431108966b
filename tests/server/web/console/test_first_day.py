"""From an empty service to an acknowledged alarm, with nothing but the browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import PHONE, problems_of
from tests.support.console import click, fill_in, open_page, open_tab, upload_list
from tests.support.modbus_server import pymodbus_server
from tests.support.register_lists import meter_unit
from tests.support.signing_in import sign_page_in

PASSWORD = "correct horse battery"
REGISTER_LIST = "Signal;Register;Data type;Unit\nVoltage;30001;FLOAT32;V\n".encode("utf-8-sig")


@pytest.fixture
def meter():
    with pymodbus_server([meter_unit(1)], "tcp") as server:
        yield server


def create_users(page):
    click(page, "Create your own user", "link")
    fill_in(page, {"Name": "anna", "Password": PASSWORD, "Repeat it": PASSWORD})
    click(page, "Create user")
    expect(page.get_by_text("Signed in as anna")).to_be_visible()
    expect(page.get_by_role("button", name="Add user")).to_be_visible()
    fill_in(page, {"Name": "ben", "Password": PASSWORD})
    click(page, "Add user")
    expect(page.get_by_role("row", name="ben")).to_contain_text("Operator")
    assert problems_of(page) == []


def set_up_email(page, mailbox):
    open_page(page, "Settings")
    click(page, "Set up e-mail", "link")
    fill_in(page, {"Mail server": "127.0.0.1", "Port": mailbox.port})
    fill_in(page, {"Sender": "fieldcodec@example.org", "Recipients": "ben@example.org"})
    page.get_by_label("Encryption").select_option(label="None")
    click(page, "Send a test")
    mailbox.wait_for("Test")
    expect(page.get_by_role("button", name="Send a test")).to_be_enabled()
    assert problems_of(page) == []
    click(page, "Save")
    expect(page.get_by_text("was saved.")).to_be_visible()


def add_meter(page, meter):
    click(page, "Add a meter", "link")
    fill_in(page, {"Host or IP address": "127.0.0.1", "Port": meter.url.rpartition(":")[2]})
    fill_in(page, {"Name": "Pump room"})
    upload_list(page, "meter.csv", REGISTER_LIST)
    page.get_by_label("Use of Signal").select_option("name")
    page.get_by_label("Use of Register").select_option("reference")
    page.get_by_label("Word order").select_option("CDAB")
    click(page, "Test read")
    expect(page.locator("td strong", has_text="230.5 V")).to_be_visible()
    assert problems_of(page) == []
    click(page, "Save meter")
    expect(page.get_by_role("heading", name="Pump room", level=1)).to_be_visible()
    expect(page.locator("main")).to_contain_text("230.5")


def add_limit(page):
    open_tab(page, "Limits")
    click(page, "Add limit")
    page.get_by_label("Value", exact=True).select_option(label="Voltage (V)")
    page.get_by_label("When it").select_option(label="is above")
    page.get_by_label("Level").fill("230")
    assert problems_of(page) == []
    click(page, "Save limit")
    expect(page).to_have_title(re.compile(r"^\(1\) "))


@pytest.mark.usefixtures("sign_in")
def test_a_second_user_acknowledges_a_meters_alarm_from_an_email_on_a_phone(process, page, mailbox, meter):
    process.seed = None
    url = process.start(token=None).url
    sign_page_in(page, url, re.search(r"fc_\S+", process.output)[0])
    create_users(page)
    set_up_email(page, mailbox)
    add_meter(page, meter)
    add_limit(page)
    click(page, "Sign out")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    page.goto("about:blank")

    mail = mailbox.wait_for("Alarm", "Pump room")
    assert "230.5 V" in mail
    page.set_viewport_size(PHONE | {"height": 640})
    sign_page_in(page, re.search(r"http\S+", mail)[0], name="ben", password=PASSWORD)
    acknowledge = page.get_by_role("button", name="Acknowledge")
    expect(acknowledge).to_be_in_viewport(ratio=1)
    assert problems_of(page) == []
    acknowledge.click()
    expect(page.get_by_text("ben has acknowledged it")).to_be_visible()
    expect(page).not_to_have_title(re.compile(r"^\("))
    assert problems_of(page) == []

    click(page, "Menu")
    open_page(page, "Audit log")
    page.get_by_label("Search").fill("ben acknowledge")
    expect(page.locator("tbody tr")).to_have_text([re.compile("ben.*Acknowledged", re.S)])
    assert not list(process.folder.rglob("*.toml"))

"""The Leaks, Gas account and Machines pages, in Chromium."""

import re

from playwright.sync_api import expect

from integrations.simulators.wired.bench import Bench
from integrations.simulators.wired.catalogue import link_table, link_toml, simulators
from server.cli.demo.hall import work_a_week
from tests.support.console import open_tab
from tests.support.gas import GasSensor
from tests.support.waiting import until


def test_from_the_leaks_page_to_a_refill_and_the_account(process, page, sign_in):
    api = process.start()
    leaky = GasSensor(api, 100).report(lambda day: 8 - 0.004 * day + 0.24 * (day > 60), 0, 100)
    leaky.put(name="Bay 1")
    GasSensor(api, 40, "70b3d5e75e00b002").watch_for(7).report(lambda day: 6.5, 0, 31).put(name="Bay 2")
    sign_in(api)
    page.get_by_role("link", name="Leaks").click()
    first = page.locator("tbody tr").first
    expect(first).to_contain_text("Below now")
    expect(first).to_contain_text("Out of date")
    expect(page.locator(".badge.good")).to_have_count(0)
    page.get_by_role("button", name="Leaking").click()
    expect(first).to_contain_text("Record the refill of")
    (leak,) = until(lambda: api.get(f"/v1/conditions?active=true&kind=leak&device={leaky.id}")["conditions"])
    assert leak["severity"] == "warning"
    page.reload()
    expect(first.locator(".badge.warn")).to_have_text("Warning: Leaking")
    expect(first.locator(".badge.bad")).to_have_count(0)

    page.get_by_role("link", name="Record the refill of").click()
    page.get_by_role("button", name="Refill", exact=True).click()
    page.keyboard.type("1.5")
    page.get_by_role("button", name="Save record").click()
    expect(page.get_by_role("cell", name="1.5 kg")).to_be_visible()
    expect(page.get_by_text("What was it?")).to_have_count(0)
    page.get_by_label("Gas when filled").fill("50")
    with page.expect_response(lambda reply: reply.request.method == "PUT"):
        page.get_by_role("button", name="Save compartment").click()

    page.get_by_role("link", name="Leaks").click()
    page.get_by_role("link", name="Gas account").click()
    page.get_by_label("From").fill(leaky.day(-2)[:10])
    # The loss is 25 g a day, and the readings span 99 to 100 days, depending on the time of day.
    expect(page.get_by_role("row", name="The whole fleet")).to_contain_text(re.compile(r"2\.(4[789]|5)\skg"))
    with page.expect_download() as download:
        page.get_by_role("button", name="Download CSV").click()
    assert "Bay 1" in download.value.path().read_text(encoding="utf-8")


def test_a_tight_and_a_decommissioned_compartment_ask_for_nothing(process, page, sign_in):
    api = process.start()
    tight = GasSensor(api, 60).report(lambda day: 8 + 0.001 * day, 0, 60)
    tight.put(name="Bay 1", compartment={"permitted_percent_per_year": 10})
    removed = GasSensor(api, 40, "70b3d5e75e00b002").report(lambda day: 7.5 if day < 10 else 8, 0, 20)
    removed.put(name="Bay 2")
    removed.record("decommissioning", 20)
    assert removed.trend()["unrecorded_refills"]
    assert tight.trend()["loss_percent_per_year"] < 0
    sign_in(api)
    page.get_by_role("link", name="Leaks").click()
    expect(page.get_by_role("row", name="Bay 1")).to_contain_text("No measurable loss")
    row = page.get_by_role("row", name="Bay 2")
    expect(row).to_contain_text("Decommissioned")
    expect(row).not_to_contain_text(re.compile("Record the|Out of date|Too little|No rate yet"))
    page.get_by_role("link", name="Bay 2").click()
    open_tab(page, "Overview")
    expect(page.get_by_text("needs no action")).to_be_visible()
    open_tab(page, "Gas")
    expect(page.get_by_role("cell", name="Decommissioning", exact=True)).to_be_visible()
    expect(page.get_by_text("no record explains it")).to_have_count(0)


def test_a_closed_period_prints_on_one_page(process, page, sign_in):
    api = process.start()
    name = "<img src=x> Bay 1"
    leaky = GasSensor(api, 30).report(lambda day: 8 - 0.008 * day, 0, 30)
    leaky.put(name=name, compartment={"gas_kg": 50})
    for number in range(2, 7):
        api.put(f"/v1/devices/70b3d5e75e00b0{number:02}", {"codec": "gd20w", "name": f"Bay {number}"})
    api.post(
        "/v1/emissions/periods", {"name": "<b>Q1</b>", "from": leaky.day(5), "to": leaky.day(25)}, status=201
    )
    leaky.record("refill", 10, kg=0.25)
    sign_in(api)
    page.get_by_role("link", name="Leaks").click()
    page.get_by_role("link", name="Gas account").click()
    page.get_by_role("link", name="<b>Q1</b>").click()
    expect(page.get_by_role("heading", name="Gas account: <b>Q1</b>")).to_be_visible()
    expect(page.get_by_role("cell", name=name)).to_have_count(2)
    expect(page.get_by_role("row", name="With corrections")).to_contain_text("0.25\u00a0kg")
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    page.emulate_media(media="print")
    expect(page.get_by_role("button")).to_have_count(0)


def test_machines_side_by_side_and_by_shift(process, page, sign_in, tmp_path):
    simulator = simulators()["wdpro"]
    (receiver,) = simulator()
    work_a_week(receiver)
    with Bench([receiver]) as bench:
        api = process.start(config=link_toml(link_table("hall", simulator, bench, tmp_path)))
        # Wait for the names, which are read after the week's backlog. These pages refresh only every 30 s.
        until(lambda: sum(bool(machine["name"]) for machine in api.get("/v1/machines")["machines"]) == 3)
        sign_in(api)
        expect(page.locator(".tower")).to_have_count(3)
        page.get_by_role("link", name="Machines").click()
        expect(page.locator(".band")).to_have_count(3)

        page.get_by_role("link", name="Shifts and lamps").click()
        page.get_by_label("Time zone").select_option("Asia/Tokyo")
        page.get_by_role("button", name="Add shift").click()
        for label, text in {"Shift": "Night", "Starts": "22:00", "Ends": "06:00"}.items():
            page.get_by_label(label, exact=True).fill(text)
        page.get_by_role("button", name="Save").click()
        page.get_by_label("Show").select_option("shift")
        expect(page.get_by_role("cell", name="Night")).to_have_count(21)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
        assert download.value.path().read_text(encoding="utf-8").count("T13:00:00Z") == 21

        page.get_by_role("link", name="Line 01").first.click()
        open_tab(page, "History")
        expect(page.get_by_role("img", name="Green: off")).to_be_visible()

"""The page of an output's points, in Chromium."""

from playwright.sync_api import expect

from tests.support.gas import density
from tests.support.ports import free_port
from tests.support.scripts import giving
from tests.support.sensor import Sensor
from tests.support.waiting import until


def test_points_are_paged_and_found_by_name_and_by_address(process, page, sign_in):
    api = process.start(
        config=f'[[outputs]]\nname = "plc"\nkind = "modbus"\nlisten = "127.0.0.1:{free_port()}"'
    )
    api.put("/v1/codecs/many", {"script": giving({f"level_{chr(97 + n // 8)}{n % 8}": n for n in range(60)})})
    sensor = Sensor(api).now()
    sensor.put(name="Tank farm", codec="many")
    sensor.send("01")

    def addresses():
        return {point["name"]: point["address"] for point in api.get("/v1/outputs/plc/points")["points"]}

    until(lambda: "level_h3" in addresses())
    Sensor(api, "70b3d5e75e00b002").introduce().send(density(8))
    until(lambda: "channel_3" in addresses())
    sign_in(api)
    page.get_by_role("link", name="Point lists").click()
    rows, search = page.locator("tbody tr"), page.get_by_label("Search")
    expect(page.get_by_text("four input registers")).to_be_visible()
    page.get_by_role("button", name="Next").click()
    expect(rows).to_have_count(25)
    expect(page.get_by_text("26\N{EN DASH}50 of")).to_be_visible()
    search.fill("density")
    expect(rows).to_contain_text(["channel_3"])
    search.fill("FARM level_b")
    expect(rows).to_have_count(8)
    page.reload()
    expect(rows).to_have_count(8)
    address = str(addresses()["level_h3"])
    search.fill(address)
    expect(rows.locator("td")).to_have_text(
        [f"Tank farm{sensor.id}", "level_h3", "\N{EN DASH}", "1", address]
    )

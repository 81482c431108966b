"""Check every page of an installed package's demo with axe-core: wide and narrow, light and dark."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import violations
from tests.support.installed import install
from tests.support.process import ServiceProcess
from tests.support.waiting import until

PAGES = "fleet bulk conditions leaks account machines machines?by=shift shifts builder changes"
ALARM_PAGES = "overview conditions/1 maintenance limits wall/alarms?tag=site"
MORE_PAGES = "inspector scripts script/room-sensor import status connect tables/links tables/outputs"


def ids_of(api, names):
    """Return the IDs of the named devices, or False while any of them is missing."""
    ids = {device["name"] or device["id"]: device["id"] for device in api.get("/v1/devices")["devices"]}
    return ids.keys() >= set(names) and [ids[name] for name in names]


@pytest.mark.timeout(900)
def test_every_page_is_accessible_fits_the_screen_and_shows_no_internal_text(page, tmp_path):
    demo = ServiceProcess(tmp_path, install(tmp_path, "wheel")[0])
    try:
        api = demo.launch("demo", "--port", 0, patience_s=400)
        api.token = re.search(r"the token (\S+)", demo.output)[1]
        assert demo.output.index("Open http") < demo.output.index("The compartments")
        assert all(value in demo.output for value in ("2.6304", "120020", "69.44", "the sensor applied it"))
        assert api.device("70b3d5e75e02c001")["state"]["values"]["temperature"]["unit"] == "°C"
        shown = ("Bay 3 cable box", "Bay 4 busbar", "Line 01 Transmitter", "meter-1", "Relay room")
        # A tower's name is read only after its backlog of events.
        devices = until(lambda: ids_of(api, shown))
        page.goto(api.url)
        problems = [violation["id"] for violation in violations(page)]
        page.get_by_label("Token").fill(api.token)
        page.keyboard.press("Enter")
        page.get_by_label("Select Bay 1 busbar").check()
        titles = set()
        addresses = [
            *PAGES.split(),
            *ALARM_PAGES.split(),
            *MORE_PAGES.split(),
            *(f"device/{device}" for device in devices),
            f"builder?device={devices[0]}",
        ]
        for address in addresses:
            page.goto(f"{api.url}/#/{address}")
            expect(page.get_by_role("heading", level=1)).to_be_visible()
            expect(page.locator("[data-loading]")).to_have_count(0)
            titles.add(page.title())
            problems += [
                f"{address}: {found}"
                for found in re.findall(
                    r"/v1/(?!webhooks)\S*|\bundefined\b|\[object", page.inner_text("main")
                )
            ]
            for width, scheme in ((390, "dark"), (1280, "light")):
                page.set_viewport_size({"width": width, "height": 800})
                page.emulate_media(color_scheme=scheme)
                if page.evaluate(
                    "[document.documentElement, ...document.querySelectorAll('.scroll')].some((box) => "
                    "box.scrollWidth > box.clientWidth + 1)"
                ):
                    problems.append(f"{address} is cut off at {width}")
                for violation in violations(page):
                    html = violation["nodes"][0]["html"][:100]
                    problems.append(f"{address} at {width}: {violation['id']}: {html}")
        assert not problems, "\n".join(problems)
        assert len(titles) == len(addresses) - 1
        page.goto("about:blank")
        assert demo.stop() == 0
    finally:
        page.goto("about:blank")
        demo.close()

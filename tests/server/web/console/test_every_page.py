"""Check every page of an installed package's demo with axe-core: wide and narrow, light and dark."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.accessibility import DESKTOP, PHONE, problems_of
from tests.support.description import ROOT
from tests.support.installed import install
from tests.support.process import ServiceProcess
from tests.support.signing_in import sign_page_in

#: The addresses of the pages that need more than their name, or that have several forms.
ADDRESSES = {
    "conditions": ["conditions", "conditions/1"],
    "script": ["script/room-sensor"],
    "setting": ["setting/outputs", "setting/links", "setting/network_servers"],
    "tables": ["tables/links"],
    "wall": ["wall/alarms", "wall/machines"],
    # These need what the demo lacks, and have tests of their own.
    "period": [],
    "sign-in": [],
}
#: These tabs of a device's page differ by family. The others are checked for one device.
FAMILY_TABS = ("Overview", "Control", "Configuration")


def check(page, where):
    """Return the problems of the page as it is now."""
    expect(page.get_by_role("heading", level=1)).to_be_visible()
    expect(page.locator("[data-loading]")).to_have_count(0)
    internal = r"/v1/(?!webhooks)\S*|\bundefined\b|\bNaN\b|\[object|cannot be shown|\b\d{3,}\ss\b"
    found = re.findall(internal, page.inner_text("main"))
    for size, scheme in ((PHONE, "dark"), (DESKTOP, "light")):
        page.set_viewport_size(size)
        page.emulate_media(color_scheme=scheme)
        found += [f"at {size['width']}: {problem}" for problem in problems_of(page)]
    return [f"{where}: {problem}" for problem in found]


@pytest.mark.timeout(900)
def test_every_page_is_accessible_fits_the_screen_and_shows_no_internal_text(page, tmp_path):
    demo = ServiceProcess(tmp_path, install(tmp_path, "wheel")[0])
    try:
        api = demo.launch("demo", "--port", 0, patience_s=400)
        api.token = re.search(r"the token (\S+)", demo.output)[1]
        assert demo.output.index("Open http") < demo.output.index("The compartments")
        for text in ("2.6304", "120020", "69.44", "the sensor applied it", "Material jam"):
            assert text in demo.output
        assert api.device("70b3d5e75e02c001")["state"]["values"]["temperature"]["unit"] == "°C"
        shown = ("Bay 3 cable box", "Bay 4 busbar", "Line 01 Transmitter", "meter-1", "Relay room")
        ids = {device["name"] or device["id"]: device["id"] for device in api.get("/v1/devices")["devices"]}
        devices = [ids[name] for name in shown]
        page.goto(api.url)
        problems = check(page, "sign-in")
        sign_page_in(page, f"{api.url}/#/fleet", api.token)
        page.get_by_label("Select Bay 1 busbar").check()
        addresses = ADDRESSES | {
            "device": [f"device/{device}" for device in devices],
            "builder": ["builder", f"builder?device={devices[0]}"],
            "compare": [f"compare?devices={devices[0]},70b3d5e75e00a001"],
        }
        checked_tabs = set()
        for module in sorted((ROOT / "server/web/console/pages").glob("*.js")):
            for address in addresses.get(module.stem, [module.stem]):
                page.goto(f"{api.url}/#/{address}")
                problems += check(page, address)
                assert page.get_by_role("heading", level=1).text_content() in page.title()
                for tab in page.get_by_role("tab").all()[1:]:
                    name = tab.text_content()
                    if name in FAMILY_TABS or (module.stem, name) not in checked_tabs:
                        checked_tabs.add((module.stem, name))
                        tab.click()
                        problems += check(page, f"{address}, {name}")
        assert not problems, "\n".join(problems)
        page.goto("about:blank")
        assert demo.stop() == 0
    finally:
        page.goto("about:blank")
        demo.close()

"""The version in pyproject.toml is the one that users see everywhere."""

import tomllib

from playwright.sync_api import expect

from tests.support.description import DESCRIPTION, ROOT
from tests.support.process import run

VERSION = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]


def test_the_openapi_document_has_the_version():
    assert DESCRIPTION["info"]["version"] == VERSION


def test_the_status_route_returns_the_version(api):
    assert api.get("/v1/status")["version"] == VERSION


def test_the_command_line_prints_the_version():
    assert run("--version").stdout == f"fieldcodec, version {VERSION}\n"


def test_the_console_shows_the_version_in_the_footer_and_on_the_status_page(process, page, sign_in):
    sign_in(process.start())
    expect(page.get_by_role("contentinfo")).to_have_text(f"fieldcodec {VERSION}")
    page.get_by_role("navigation").get_by_role("link", name="Status").click()
    expect(page.locator("dt:text-is('Version') + dd")).to_have_text(VERSION)

"""Signing in, the Users page, wall views and the audit log, in a browser."""

import json
import re

import pytest
import requests
from playwright.sync_api import expect

from tests.support.accessibility import problems_of
from tests.support.api import ADMIN
from tests.support.console import click, fill_in
from tests.support.oidc_provider import CLIENT_SECRET, oidc_provider, oidc_table
from tests.support.ports import free_port
from tests.support.signing_in import sign_page_in

PASSWORD = "correct horse battery"

pytestmark = pytest.mark.usefixtures("sign_in")


def submit(page, button, fields):
    fill_in(page, fields)
    click(page, button)


def test_from_the_first_token_to_a_second_user_and_the_audit_log(process, page):
    process.start(token=None)
    assert "create your own user" in process.output
    url = f"http://127.0.0.1:{process.port}"
    sign_page_in(page, url, re.search(r"fc_\S+", process.output)[0])
    click(page, "Create your own user", "link")
    submit(page, "Create user", {"Name": "anna", "Password": PASSWORD, "Repeat it": "another password"})
    expect(page.get_by_label("Repeat it")).to_have_accessible_description(re.compile("differs"))
    submit(page, "Create user", {"Repeat it": PASSWORD})
    expect(page.get_by_text("Signed in as anna")).to_be_visible()

    page.set_viewport_size({"width": 390, "height": 800})
    submit(page, "Add user", {"Name": "ben", "Password": PASSWORD})
    expect(page.get_by_role("row", name="ben")).to_contain_text("Operator")
    expect(page.get_by_role("button", name="Remove anna")).to_have_count(0)
    assert problems_of(page) == []
    click(page, "Change ben")
    page.get_by_label("Role").select_option("Viewer")
    click(page, "Save")
    expect(page.get_by_role("row", name="ben")).to_contain_text("Viewer")

    page.goto(f"{url}/#/changes")
    page.get_by_label("Search").fill("BEN operate read")
    expect(page.locator("tbody tr")).to_have_text([re.compile("anna.*Changed a user.*operate → read")])
    page.reload()
    expect(page.locator("tbody tr")).to_have_count(1)

    click(page, "Sign out")
    expect(page.get_by_label("Password")).to_be_visible()
    sign_page_in(page, f"{url}/#/password", name="ben", password=PASSWORD)
    new = {"New password": "another password", "Repeat the new one": "another password"}
    submit(page, "Change password", {"Current password": PASSWORD} | new)
    expect(page.get_by_text("Your password is changed")).to_be_visible()
    assert page.evaluate("[document.cookie, {...localStorage, ...sessionStorage}]") == ["", {}]


def test_a_wall_stays_signed_in_across_restarts_until_it_is_revoked(process, page, browser):
    api = process.start()
    # An older console has left its sign-in here.
    page.goto(f"{api.url}/healthz")
    secret = api.post("/v1/sign-in", status=201)["token"]
    page.evaluate("secret => localStorage.setItem('fieldcodec-token', secret)", secret)
    page.goto(f"{api.url}/#/users?tab=walls")
    submit(page, "Create wall view", {"Name": "Control room", "Tag": "site=north"})
    link = page.locator(".copyable code").inner_text()
    page.goto(link)
    expect(page.get_by_text("This link works only once")).to_be_visible()
    click(page, "Make this browser the wall view")
    wall = f"{api.url}/#/wall/alarms?tag=site%3Dnorth"
    expect(page).to_have_url(wall)
    page.goto("about:blank")
    lasting = [cookie for cookie in page.context.cookies() if cookie["expires"] > 0]

    process.stop()
    process.start()
    with browser.new_context() as restarted:
        restarted.add_cookies(lasting)
        screen = restarted.new_page()
        screen.route("**/v1/sign-in", lambda route: route.fulfill(status=503), times=1)
        screen.goto(api.url)
        expect(screen.get_by_text("Your sign-in cannot be checked now")).to_be_visible()
        expect(screen).to_have_url(wall)
        for start_page in (api.url, link):
            screen.goto(start_page)
            expect(screen).to_have_url(wall)
        api.call("DELETE", "/v1/walls/Control room", status=204)
        expect(screen.get_by_text("Your sign-in has ended")).to_be_visible()


def test_it_works_under_a_prefix_of_a_proxy_that_changes_the_host(process, page, receiver):
    api = process.start()

    def forward(handler, body):
        headers = {name: value for name, value in handler.headers.items() if name != "Host"}
        url = api.url + handler.path.removeprefix("/plant")
        with requests.Session() as http:
            http.trust_env = False
            reply = http.request(handler.command, url, headers=headers, data=body)
        return reply.status_code, dict(reply.headers), reply.content

    receiver.choose = forward
    sign_page_in(page, f"{receiver.url}/plant/#/users?tab=walls")
    submit(page, "Create wall view", {"Name": "Hall"})
    expect(page.locator(".copyable code")).to_contain_text(f"{receiver.url}/plant/#/wall-link/")
    assert [cookie["path"] for cookie in page.context.cookies()] == ["/plant/v1"]
    page.goto("about:blank")


def test_single_sign_on_returns_to_the_page_that_was_asked_for(process, page, tmp_path):
    port, accounts_file = free_port(), tmp_path / "accounts.json"
    accounts = {
        "1": {"preferred_username": "Anna", "groups": ["plant-all", "plant-ops"]},
        "2": {"email": "carl@example.com", "groups": ["office"]},
    }
    accounts_file.write_text(json.dumps(accounts))
    api = process.start(config=oidc_table(port))
    page.goto(api.url)
    expect(page.get_by_role("button", name="Use single sign-on (SSO)")).to_be_visible()
    expect(page.get_by_label("Password")).to_have_count(0)  # Nobody has one.
    page.goto("about:blank")
    api.post("/v1/users", {"name": "anna", "password": PASSWORD, "scope": "admin"}, status=201)
    assert "cannot be reached" in api.post("/v1/oidc-start", status=502)["detail"]
    address = f"{api.url}/#/changes?q=a.b%20c%26d&by=x"

    def sign_on(account):
        page.context.clear_cookies(domain="localhost")
        click(page, "Use single sign-on (SSO)")
        page.get_by_label("Account").fill(account)
        page.keyboard.press("Enter")

    with oidc_provider(port, f"{api.url}/v1/oidc-callback", accounts_file):
        page.goto(address)
        sign_on("2")
        expect(page.get_by_role("alert")).to_contain_text("carl@example.com is in none of the groups")
        assert problems_of(page) == []
        sign_on("3")
        expect(page.get_by_role("alert")).to_contain_text("access_denied: no such account")
        sign_on("1")
        expect(page.get_by_text("Signed in as Anna (SSO)")).to_be_visible()
    assert page.url == address
    users = [(user["name"], user["scope"], user["signs_in_with"]) for user in api.get("/v1/users")["users"]]
    assert users == [("anna", "admin", "password"), ("Anna (SSO)", "operate", "oidc")]

    page.expected_statuses = [401]
    api.call("DELETE", "/v1/users/Anna (SSO)", status=204)
    expect(page.get_by_text("Your sign-in has ended")).to_be_visible()
    sign_page_in(page, address, name="anna", password=PASSWORD)
    assert not any(secret in process.output for secret in (CLIENT_SECRET, PASSWORD, ADMIN))

"""Signing a browser's page in to the console."""

from playwright.sync_api import expect

from tests.support.api import ADMIN


def sign_page_in(page, url, token=ADMIN, *, name=None, password=None):
    """Open the URL, sign in with the name and password or else the token, and wait until that is done."""
    page.goto(url)
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()
    if page.get_by_label("Token").is_visible() == bool(name):
        page.get_by_role("link", name="Sign in with a").click()
    if name:
        page.get_by_label("Name").fill(name)
    page.get_by_label("Password" if name else "Token").fill(password or token)
    page.keyboard.press("Enter")
    expect(page.get_by_text("Signed in as")).to_be_attached()

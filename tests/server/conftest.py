import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.api import ADMIN
from tests.support.programs import find_program

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    # The shell has no window of its own to draw, so it has less to do.
    program = shutil.which("chromium-headless-shell") or find_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """Any error in the console fails the test, but for a status that it names in `page.refusals`."""
    page = browser.new_context().new_page()
    errors, page.refusals = [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.context.close()
    assert [text for text in errors if not any(f"status of {code}" in text for code in page.refusals)] == []


@pytest.fixture
def sign_in(process, page):
    def sign_in(api):
        page.goto(api.url)
        page.get_by_label("Token").fill(ADMIN)
        page.keyboard.press("Enter")
        expect(page.get_by_role("heading", name="Fleet")).to_be_visible()

    yield sign_in
    page.goto("about:blank")  # before the service goes

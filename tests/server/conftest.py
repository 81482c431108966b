"""Fixtures for the tests that drive the console in Chromium."""

import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.programs import find_program
from tests.support.signing_in import sign_page_in

expect.set_options(timeout=20_000)


@pytest.fixture(scope="module")
def browser():
    # Prefer the headless shell, which is faster because it draws no window.
    program = shutil.which("chromium-headless-shell") or find_program("chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def page(browser):
    """Open a page. Any error in the browser's log fails the test.

    A test lists the HTTP error statuses that it expects in `page.expected_statuses`, and parts of other
    errors in `page.expected_errors`.
    """
    page = browser.new_context().new_page()
    errors, page.expected_statuses, page.expected_errors = [], [], []
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    yield page
    page.context.close()
    expected = [*page.expected_errors, *(f"status of {code}" for code in page.expected_statuses)]
    assert [text for text in errors if not any(part in text for part in expected)] == []


@pytest.fixture
def sign_in(process, page):
    """Return a function that opens the Fleet page and signs in with the client's token, or as a user."""

    def sign_in(api, **credentials):
        sign_page_in(page, f"{api.url}/#/fleet", api.token, **credentials)
        expect(page.get_by_role("heading", name="Fleet")).to_be_visible()

    yield sign_in
    # Leave the console before the service stops, or its polling would log errors.
    page.goto("about:blank")

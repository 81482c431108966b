"""Steps that many of the console's tests share."""

from contextlib import suppress

from playwright.sync_api import Error, expect

from tests.support.waiting import until


def click(page, name, role="button"):
    """Click the first control in the page that has exactly this name."""
    page.get_by_role(role, name=name, exact=True).first.click()


def open_tab(page, name):
    """Open a tab, and wait until all of it has loaded."""
    click(page, name, "tab")
    expect(page.locator("main [data-loading]")).to_have_count(0)


def drag(page, start, end):
    """Drag across the first chart, between two shares of its width."""
    box = box_of(page.locator(".u-over").first)
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 50, steps=5)
    page.mouse.up()


def accept_dialogs(page):
    """Agree to every question from now on, and return the list to which they are added."""
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.message.replace("\xa0", " ")), dialog.accept()))
    return questions


def fill_in(page, texts):
    """Fill the fields that have these labels. Of several with one label, the last is filled."""
    for label, text in texts.items():
        page.get_by_label(label, exact=True).last.fill(str(text))


def open_page(page, title):
    page.get_by_role("navigation").get_by_role("link", name=title).click()


def upload_list(page, name, content):
    file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
    page.get_by_label("Register list file").set_input_files(file)


def box_of(locator):
    """Scroll an element into view and return its box, even if a poll redraws it meanwhile."""
    script = """(element) => {
        element.scrollIntoViewIfNeeded();
        return element.isConnected && element.offsetWidth && element.getBoundingClientRect().toJSON();
    }"""
    return until(lambda: locator.evaluate(script))


def pause_clock(page):
    """Stop the page's installed clock, within a second of its present time."""

    def has_paused():
        with suppress(Error):  # On a busy machine, that second can pass before the call arrives.
            page.clock.pause_at(page.evaluate("Date.now()") / 1000 + 1)
            return True

    until(has_paused)

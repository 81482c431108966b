"""Steps that many of the console's tests share."""

from playwright.sync_api import expect


def click(page, name, role="button"):
    page.get_by_role(role, name=name, exact=True).first.click()


def open_tab(page, name):
    """Open a tab, and wait until all of it has loaded."""
    click(page, name, "tab")
    expect(page.locator("main [data-loading]")).to_have_count(0)


def drag(page, start, end):
    """Drag across the first chart, between two shares of its width."""
    plot = page.locator(".u-over").first
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    page.mouse.move(box["x"] + start * box["width"], box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + end * box["width"], box["y"] + 50, steps=5)
    page.mouse.up()


def accept_dialogs(page):
    """Agree to every question from now on, and return the list to which they are added."""
    questions = []
    page.on("dialog", lambda dialog: (questions.append(dialog.message.replace("\xa0", " ")), dialog.accept()))
    return questions

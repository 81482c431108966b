"""Checking a page with axe-core, and that it fits the screen."""

from axe_playwright_python.sync_playwright import Axe

PHONE = {"width": 390, "height": 800}
DESKTOP = {"width": 1280, "height": 800}


def violations(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    # Preloading is off, because axe's requests for styles would violate the Content Security Policy.
    return page.evaluate(
        "axe.run({resultTypes: ['violations'], preload: false}).then((all) => all.violations)"
    )


def problems_of(page):
    """Return what axe-core finds on the page, and whether a part of it is cut off."""
    is_cut_off = page.evaluate(
        "[document.documentElement, ...document.querySelectorAll('.scroll')]"
        ".some((box) => box.scrollWidth > box.clientWidth + 1)"
    )
    found = [f"{violation['id']}: {violation['nodes'][0]['html'][:100]}" for violation in violations(page)]
    return found + ["a part is cut off"] * is_cut_off

"""Checking a page with axe-core."""

from axe_playwright_python.sync_playwright import Axe


def violations(page):
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    # Preloading is off, because axe's requests for styles would violate the Content Security Policy.
    return page.evaluate(
        "axe.run({resultTypes: ['violations'], preload: false}).then((all) => all.violations)"
    )

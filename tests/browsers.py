"""Chromium, watched."""

from contextlib import contextmanager

from playwright.sync_api import expect

PHONE = {"width": 320, "height": 700}
expect.set_options(timeout=30_000)


@contextmanager
def visit(browser, origin, **options):
    """A page that fails the test if it asks another host for anything, logs an error or opens a dialog."""
    faults = []
    with browser.new_context(base_url=origin, **options) as context:
        page = context.new_page()
        page.on("request", lambda request: request.url.startswith(origin) or faults.append(request.url))
        page.on("console", lambda line: "status of 4" in line.text or faults.append(line.text))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        yield page
    assert faults == []

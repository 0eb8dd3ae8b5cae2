"""Headless Chromium, with a record of all that it logs and asks for."""

import contextlib
import shutil

from playwright.sync_api import expect, sync_playwright

expect.set_options(timeout=120_000)


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


def new_page(browser):
    page = browser.new_context(viewport={"width": 1366, "height": 768}).new_page()
    page.set_default_timeout(120_000)
    page.errors, page.asked, page.loads = [], [], []
    page.on("console", lambda message: message.type in ("error", "warning") and page.errors.append(message.text))
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("dialog", lambda dialog: (page.errors.append(f"a script said {dialog.message}"), dialog.dismiss()))
    page.on("request", lambda request: page.asked.append(request.url))
    page.on("load", lambda _: page.loads.append(page.url))
    return page


def drag(page, plot, first, last):
    """The corners are shares of the plot's width and height."""
    (area := plot.locator(".nsewdrag").first).scroll_into_view_if_needed()
    box = area.bounding_box()
    start, stop = ((box["x"] + x * box["width"], box["y"] + y * box["height"]) for x, y in (first, last))
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*stop, steps=4)
    page.mouse.up()

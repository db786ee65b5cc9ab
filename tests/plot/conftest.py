import os
import shutil

import pytest
from playwright.sync_api import sync_playwright


@pytest.fixture(scope="module")
def browser():
    path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if not path:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("This needs Chromium.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """A page that must log nothing, and ask for nothing but a file."""
    opened, events = browser.new_page(), []
    opened.on("console", lambda message: events.append(message.text))
    opened.on("pageerror", lambda error: events.append(error.message))
    opened.on("request", lambda asked: asked.url.startswith("file:") or events.append(asked.url))
    yield opened
    opened.close()
    assert events == []

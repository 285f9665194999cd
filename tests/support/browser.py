"""Opens a report in Chromium, and says what a reader would meet."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

import pytest
from playwright.sync_api import Page, sync_playwright

PHONE, DESKTOP = 390, 1200


@dataclass
class Visit:
    page: Page
    requests: list[str] = field(default_factory=list)
    """Whatever the page asked for besides itself. None of it is fetched."""
    errors: list[str] = field(default_factory=list)
    """Console errors and warnings, exceptions, and dialogs."""

    @property
    def text(self):
        return self.page.inner_text("body")

    @property
    def scrolls_sideways(self):
        return self.page.evaluate(
            "document.documentElement.scrollWidth > document.documentElement.clientWidth"
        )

    @property
    def faulty_images(self):
        """The number of images that did not load, or have no alternative text."""
        return self.page.evaluate("[...document.images].filter(it => !it.naturalWidth || !it.alt).length")

    def assert_sound(self):
        assert (self.requests, self.errors, self.faulty_images) == ([], [], 0)
        assert not self.scrolls_sideways


@contextmanager
def visit(path, width=PHONE):
    """The file at `path`, loaded in a window of this width."""
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("needs Chromium")
    address = path.resolve().as_uri()
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=program) as browser:
        page = browser.new_page(viewport={"width": width, "height": 844}, offline=True)
        seen = Visit(page)
        page.on("request", lambda it: it.url == address or seen.requests.append(it.url))
        page.on("console", lambda it: it.type in ("error", "warning") and seen.errors.append(it.text))
        page.on("pageerror", lambda error: seen.errors.append(str(error)))
        page.on("dialog", lambda dialog: (seen.errors.append(f"dialog: {dialog.message}"), dialog.dismiss()))
        page.goto(address)
        yield seen

"""For tests of what a report says, which need no browser."""

import html
import re

from memrig.reporting.pages import pictures


def text_of(page):
    """The words of a page, on one line."""
    page = re.sub(r"<style>.*</style>", "", page, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


def draw_nothing(monkeypatch):
    """Leave out the figures of a device's report, which are most of its cost."""
    for name in "of_runs", "of_fit", "of_validation":
        monkeypatch.setattr(pictures, name, lambda *_, **__: [])

"""What the tabs and the result buttons share: work in the background, and a page for its result."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from PySide6.QtWidgets import QLayout, QProgressBar, QTextBrowser, QWidget

from ...data.run import Run
from ...data.util.options import option
from ...data.util.text import html_table
from ...data.util.types import Progress
from ...procedures.probing.catalogue import Source
from .background import Background
from .widgets import button, column, label, restyle, row

_Result = TypeVar("_Result")
_MOST_NAMES = 4


class Task(QWidget):
    """Work in the background, with its progress, a Cancel button and a line for how it ended."""

    def __init__(self) -> None:
        super().__init__()
        self.work = Background(self)
        self.status = label(wrap=True)
        self.cancel = button("Cancel", self._cancel)
        self._bar = QProgressBar(textVisible=False)
        self.progress = column(self.status, row(self._bar, self.cancel))

    def refresh_progress(self) -> None:
        for part in self._bar, self.cancel:
            part.setVisible(self.work.busy)
        self._bar.setMaximum(100 if self.work.share else 0)
        self._bar.setValue(round(100 * self.work.share))
        self.status.setVisible(bool(self.status.text()))

    def begin(self, doing: str, work: Callable[[Progress], _Result], done: Callable[[_Result], None]) -> None:
        def finish(result: _Result) -> None:
            self.tell("")
            done(result)

        self.tell(doing)
        self.work.start(work, finish, lambda message: self.tell(message, is_bad=True))

    def tell(self, message: str, *, is_bad: bool = False) -> None:
        self.status.setText(message.replace(f", or add {option('force', True)} to replace it", ""))
        restyle(self.status, "kind", "error" if is_bad else "")

    def _cancel(self) -> None:
        self.work.cancel()
        self.tell("")


class AnalysisTab(Task):
    """`selection` gives the runs that are selected and have ended."""

    def __init__(self, selection: Callable[[], list[Source]], hint: str) -> None:
        super().__init__()
        self.selection = selection
        self.page = QTextBrowser(openLinks=False)
        self.page.setPlaceholderText(hint)
        self.page.setMinimumHeight(60)
        self.page.document().setDefaultStyleSheet("th { text-align: left; background: #e4e9ee; }")

    def lay_out(self, above: Sequence[QWidget | QLayout], below: Sequence[QLayout] = ()) -> None:
        layout = column(*above, self.page, self.progress, *below, tall=self.page)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)


def heading(title: str, runs: Sequence[Run]) -> str:
    """Rich text that names a result and its runs, since the selection may have changed meanwhile."""
    names = ", ".join(run.name for run in runs) if len(runs) <= _MOST_NAMES else f"{len(runs)} runs"
    simulated = "<b>SIMULATED</b> " if any(run.info.simulated for run in runs) else ""
    return f"<p><big><b>{html.escape(title)}</b></big><br>{simulated}{html.escape(names)}</p>"


def paragraphs(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """Qt's rich text takes a table's width and spacing from attributes only."""
    return html_table(headings, rows).replace(
        "<table>", '<table width="100%" cellspacing=0 cellpadding=3>', 1
    )

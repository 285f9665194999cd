"""What the Assess and Fit tabs share: work in the background, its progress, and a page for the result."""

import html
from collections.abc import Callable, Iterable, Sequence
from typing import TypeVar

from PySide6.QtWidgets import QLayout, QProgressBar, QTextBrowser, QWidget

from ...data.run import Run
from ...data.util.types import Progress
from .background import Background
from .widgets import button, column, label, restyle, row

_Result = TypeVar("_Result")
_MOST_NAMES = 4


class AnalysisTab(QWidget):
    def __init__(self, selected_runs: Callable[[], list[Run]], hint: str) -> None:
        super().__init__()
        self.selected_runs = selected_runs
        self.work = Background(self)
        self.page = QTextBrowser(openLinks=False)
        self.page.setPlaceholderText(hint)
        self.page.setMinimumHeight(60)
        self.status = label(wrap=True)
        self.cancel = button("Cancel", self._cancel)
        self._bar = QProgressBar(textVisible=False)

    def refresh_progress(self) -> None:
        for part in self._bar, self.cancel:
            part.setVisible(self.work.busy)
        self._bar.setMaximum(100 if self.work.share else 0)
        self._bar.setValue(round(100 * self.work.share))
        self.status.setVisible(bool(self.status.text()))

    def lay_out(self, above: Sequence[QWidget | QLayout], below: Sequence[QLayout] = ()) -> None:
        layout = column(*above, self.page, self.status, row(self._bar, self.cancel), *below, tall=self.page)
        layout.setContentsMargins(6, 6, 6, 6)
        self.setLayout(layout)

    def begin(self, doing: str, work: Callable[[Progress], _Result], done: Callable[[_Result], None]) -> None:
        def finish(result: _Result) -> None:
            self.tell("")
            done(result)

        self.tell(doing)
        self.work.start(work, finish, lambda message: self.tell(message, is_bad=True))

    def tell(self, message: str, *, is_bad: bool = False) -> None:
        self.status.setText(message.replace(", or add --force to replace it", ""))
        restyle(self.status, "kind", "error" if is_bad else "")

    def _cancel(self) -> None:
        self.work.abandon()
        self.tell("")


def heading(title: str, runs: Sequence[Run]) -> str:
    """Rich text that names a result and its runs, since the selection may have changed meanwhile."""
    names = ", ".join(run.name for run in runs) if len(runs) <= _MOST_NAMES else f"{len(runs)} runs"
    simulated = "<b>SIMULATED</b> " if any(run.info.simulated for run in runs) else ""
    return f"<p><big><b>{html.escape(title)}</b></big><br>{simulated}{html.escape(names)}</p>"


def paragraphs(sentences: Iterable[str]) -> str:
    return "".join(f"<p>{html.escape(sentence)}</p>" for sentence in sentences)


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "".join(f"<{tag} align=left>{html.escape(cell)}</{tag}>" for cell in cells)

    body = (
        f"<tr bgcolor={'white' if number % 2 else '#f1f4f7'}>{line('td', cells)}</tr>"
        for number, cells in enumerate(rows)
    )
    head = f"<tr>{line('th', headings)}</tr>"
    return f'<table width="100%" cellspacing=0 cellpadding=3>{head}{"".join(body)}</table>'

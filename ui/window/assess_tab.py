"""Is it a memristor?"""

from collections.abc import Callable

from ... import modeling
from ...data.run import Run
from ...procedures.probing.catalogue import Source, rows_of
from .analysis_tab import AnalysisTab, heading, paragraphs, table
from .widgets import button


class AssessTab(AnalysisTab):
    def __init__(self, selection: Callable[[], list[Source]]) -> None:
        super().__init__(selection, "Is it a memristor?")
        self.assess = button("Assess the selected runs", self._assess)
        self.lay_out([self.assess])

    def refresh(self) -> None:
        self.refresh_progress()
        self.assess.setEnabled(bool(self.selection()) and not self.work.busy)

    def _assess(self) -> None:
        sources = self.selection()
        self.page.clear()
        self.begin("Assessing…", lambda _: _page([rows_of(each) for each in sources]), self.page.setHtml)


def _page(runs: list[Run]) -> str:
    found = modeling.assess(runs)
    rows = [(name, f"{value} ({spread})" if spread else value) for name, value, spread in found.rows()]
    metrics = table(["Metric", "Value"], rows) if rows else ""
    conditions = [f"At these conditions: {text}."] if (text := found.conditions_text()) else []
    title = heading(found.verdict.replace("-", " ").capitalize(), runs)
    return title + paragraphs(found.reasons) + metrics + paragraphs(conditions)

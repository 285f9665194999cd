"""Is it a memristor?"""

from collections.abc import Callable

from ... import modeling
from ...data.run import Run
from .analysis_tab import AnalysisTab, heading, paragraphs, table
from .widgets import button


class AssessTab(AnalysisTab):
    def __init__(self, selected_runs: Callable[[], list[Run]]) -> None:
        super().__init__(selected_runs, "Is it a memristor?")
        self.assess = button("Assess the selected runs", self._assess)
        self.lay_out([self.assess])

    def refresh(self) -> None:
        self.refresh_progress()
        self.assess.setEnabled(bool(self.selected_runs()) and not self.work.busy)

    def _assess(self) -> None:
        runs = self.selected_runs()
        self.page.clear()
        self.begin("Assessing…", lambda _: _page(runs), self.page.setHtml)


def _page(runs: list[Run]) -> str:
    found = modeling.assess(runs)
    rows = [(name, f"{value} ({spread})" if spread else value) for name, value, spread in found.rows()]
    metrics = table(["Metric", "Value"], rows) if rows else ""
    return heading(found.verdict.replace("-", " ").capitalize(), runs) + paragraphs(found.reasons) + metrics

"""A fitted model beside the runs that it was fitted to."""

import html
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from ...data.run import Run
from ...data.util.text import html_table
from ..core.fit_record import FitRecord
from ..core.grade import Grade
from ..core.model import Model
from ..scoring.errors import nmse, nrmse
from ..scoring.scoring import Score, score
from ..simulation.simulating import simulate_runs
from .linearization import Linearization, linearize
from .ranking import Rank

Table = tuple[list[str], list[list[str]]]


@dataclass(frozen=True, eq=False, repr=False)
class FitResult:
    """What `fit` returns. `FitResult(load_model(path), runs)` gives the same from a stored model.

    The predictions and errors are computed from the runs. The rest is read from the model's `fit` record.
    """

    model: Model
    runs: Sequence[Run]

    @cached_property
    def predictions(self) -> list[Run]:
        """The model's noise-free answer to each run, row for row."""
        return simulate_runs(self.model, self.runs, consecutive=self._record.settings.get("consecutive"))

    @cached_property
    def nrmse(self) -> float:
        """rms(I_model - I) / rms(I) over all rows."""
        return nrmse(self.predictions, self.runs)

    @cached_property
    def nmse(self) -> float:
        """The mean squared error of I/V over its mean square, without the rows near 0 V."""
        return nmse(self.predictions, self.runs)[0]

    @cached_property
    def score(self) -> Score:
        """The grade on these runs, with its reasons, errors and features."""
        return score(self.model, self.runs, consecutive=self._record.settings.get("consecutive"))

    @property
    def grade(self) -> str | None:
        """The grade that the fit recorded: "good", "fair" or "poor". It rests on the fitted data."""
        return Grade.of(self.model).word

    @property
    def reasons(self) -> list[str]:
        """The reasons for the grade."""
        return list(Grade.of(self.model).reasons)

    @property
    def intervals(self) -> dict[str, tuple[float, float]]:
        """The 95 % interval of each free parameter."""
        return {name: (float(low), float(high)) for name, (low, high) in self._record.intervals.items()}

    @property
    def undetermined(self) -> list[str]:
        """The parameters whose interval holds zero, or spans more than a factor of four."""
        return list(self._record.undetermined)

    @property
    def inseparable(self) -> list[tuple[str, str]]:
        """Pairs of parameters that are correlated beyond 0.99."""
        return [(each["first"], each["second"]) for each in self._record.inseparable]

    @property
    def warnings(self) -> list[str]:
        """Reasons to doubt the fit."""
        return list(self._record.warnings)

    @property
    def findings(self) -> list[str]:
        """What the data determine, in plain sentences. The warnings come last."""
        return [*self._record.findings, *self.warnings]

    @property
    def ranking(self) -> list[Rank]:
        """The models that "auto" compared: the one that it kept, and then the rest by their score."""
        return [Rank(**each) for each in self._record.ranking]

    @cached_property
    def linearization(self) -> Linearization:
        """The residuals, their slopes and the covariance."""
        cost, consecutive = self._record.settings.get("cost", "log"), self._record.settings.get("consecutive")
        return linearize(self.model, self.runs, cost=cost, consecutive=consecutive)

    @property
    def summary(self) -> str:
        """One line with the model's name, its errors and its grade."""
        voltage = self._record.voltage_nrmse
        also = "" if voltage is None else f", voltage_nrmse {voltage:.3g}"
        return (
            f"{self.model.name}: nrmse {self.nrmse:.3g}, nmse {self.nmse:.3g}{also}; {Grade.of(self.model)}"
        )

    def parameter_table(self) -> Table:
        """Headings and rows of text: each parameter with its interval."""
        intervals, rows = self.intervals, []
        definition = self.model.definition
        for name, value in self.model.named_values.items():
            parameter = definition.parameter(name)
            optional = name not in definition.names or parameter.held
            if optional and value == parameter.default and name not in intervals:
                continue
            unit = parameter.unit
            if name in intervals:
                low, high = intervals[name]
                shown = [_rounded(each, value, high - low) for each in (value, low, high)]
                remark = "undetermined" * (name in self.undetermined)
                rows.append([name, shown[0], unit, f"{shown[1]} to {shown[2]}", remark])
            else:
                rows.append([name, f"{value:g}", unit, "", "fixed" * bool(intervals)])
        return ["Parameter", "Value", "Unit", "95 % interval", ""], rows

    def ranking_table(self) -> Table:
        """Headings and rows of text: the models that were compared. There are no rows after a single fit."""
        ranking = self.ranking
        score = "Held-out error" if ranking and ranking[0].held_out else "Error, charged by BIC"
        rows = [[it.title, str(it.parameters), f"{it.nrmse:.3g}", f"{it.score:.3g}"] for it in ranking]
        return ["Model", "Parameters", "nrmse", score], rows

    @cached_property
    def _record(self) -> FitRecord:
        return FitRecord.of(self.model.fit)

    def __repr__(self) -> str:
        return f"<FitResult {self.summary}>"

    def _repr_html_(self) -> str:
        tables = "".join(html_table(*it) for it in (self.ranking_table(), self.parameter_table()) if it[1])
        points = "".join(f"<li>{html.escape(sentence)}</li>" for sentence in (*self.reasons, *self.findings))
        return f"<p>{html.escape(self.summary)}</p>{tables}<ul>{points}</ul>"


def _rounded(number: float, value: float, width: float) -> str:
    """With the digits that an interval of this width about `value` can tell apart."""
    resolved = abs(value) / width if 0 < width < math.inf else 0
    digits = min(3 + max(math.floor(math.log10(resolved or 1)), 0), 8)
    return f"{number:#.{digits}g}".removesuffix(".") if number else "0"

"""An assessment's metrics as CSV."""

from collections.abc import Iterator, Sequence
from typing import Any

from ..data.files import csv_text
from ..modeling.assessment.catalogue import METRICS
from ..modeling.assessment.result import Assessment
from ..modeling.assessment.values import Metric

Row = tuple[list[Any], dict[str, Metric]]


def metrics_csv(assessments: Sequence[Assessment]) -> str:
    """A row for each assessment, with the median over its cycles."""
    rows = [([each.name, each.simulated, each.verdict, each.kind], dict(each.values)) for each in assessments]
    return _table(["name", "simulated", "verdict", "kind"], rows)


def cycles_csv(assessments: Sequence[Assessment]) -> str:
    """A row for each cycle of each of these runs."""
    return _table(["name", "simulated", "cycle"], [row for each in assessments for row in _cycle_rows(each)])


def _cycle_rows(run: Assessment) -> Iterator[Row]:
    cycles: dict[int, dict[str, Metric]] = {}
    for name, series in run.distributions.items():
        for number, metric in zip(series.index.tolist(), series, strict=True):
            cycles.setdefault(number, {})[name] = metric
    for number in sorted(cycles):
        yield [run.name, run.simulated, number], cycles[number]


def _table(headings: list[str], rows: Sequence[Row]) -> str:
    """A metric that is a bound in any row gets a second column, which holds ">" or "<" in those rows."""
    columns = []
    for name, (_, unit) in METRICS.items():
        bounds = {metrics[name].bound for _, metrics in rows if name in metrics}
        if bounds:
            columns.append((f"{name} ({unit})" if unit else name, name, "value"))
        if any(bounds):
            columns.append((f"{name} bound", name, "bound"))
    body = (
        [*lead, *(getattr(metrics.get(name), part, None) for _, name, part in columns)]
        for lead, metrics in rows
    )
    return csv_text([[*headings, *(heading for heading, _, _ in columns)], *body])

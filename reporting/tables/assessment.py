"""An assessment's metrics as CSV."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...data.util.files import csv_text
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.result import Assessment
from ...modeling.assessment.core.values import Metric, by_cycle

Row = tuple[list[Any], Mapping[str, Metric]]


def metrics_csv(assessments: Sequence[Assessment]) -> str:
    """A row for each assessment of a run, a device or several devices, with its medians."""
    rows = [
        ([each.name, max(len(each.runs), 1), each.simulated, each.verdict, each.kind], each.values)
        for each in assessments
    ]
    return _table(["name", "runs", "simulated", "verdict", "kind"], rows)


def cycles_csv(runs: Sequence[Assessment]) -> str:
    """A row for each cycle of each of these runs."""
    rows = [
        ([run.name, run.simulated, number], metrics)
        for run in runs
        for number, metrics in by_cycle(run.distributions).items()
    ]
    return _table(["name", "simulated", "cycle"], rows)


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

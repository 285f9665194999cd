"""An assessment's metrics as tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from ...data.util.files import csv_text
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.result import KEY_METRICS, Assessment, metric_text, short_label
from ...modeling.assessment.core.tidy import metric_columns
from ...modeling.assessment.pooling import series_of
from .frames import frame_csv


def metrics_csv(assessments: Sequence[Assessment]) -> str:
    """A row for each assessment of a run, a device or several devices, with its medians."""
    columns: dict[str, list[Any]] = {"name": [each.name for each in assessments]}
    columns["runs"] = [max(len(each.runs), 1) for each in assessments]
    columns |= {key: [getattr(each, key) for each in assessments] for key in ("simulated", "verdict", "kind")}
    columns |= metric_columns([each.values for each in assessments])
    columns["conditions"] = [each.conditions_text() for each in assessments]
    return csv_text([list(map(_heading, columns)), *zip(*columns.values(), strict=True)])


def cycles_csv(found: Assessment) -> Iterator[str]:
    """The tidy table, with the run's name first and the metrics' units in their headings."""
    frame = found.to_frame().rename(columns={"run": "name"})
    first = ["name", "simulated", "cycle", *(key for key in frame if key.removesuffix("_bound") in METRICS)]
    return frame_csv(frame[[*first, *(key for key in frame if key not in first)]].rename(columns=_heading))


def _heading(key: str) -> str:
    if key in METRICS:
        return f"{key} ({METRICS[key].unit})" if METRICS[key].unit else key
    return key.replace("_bound", " bound") if key.removesuffix("_bound") in METRICS else key


def series_tables(found: Assessment) -> Iterator[tuple[list[str], list[list[str]]]]:
    """For each series in a device's runs: headings, and a row of main metrics for each setting."""
    for varied, pools in series_of(found.pools):
        names = [
            name
            for name in (*KEY_METRICS, "resistance", "retention_time", "endurance")
            if any(name in it.values for it in pools)
        ]
        rows: dict[tuple[str, ...], dict[str, str]] = {}
        for pool in sorted(pools, key=lambda it: it.merit):
            row = rows.setdefault(tuple(str(pool.conditions.get(key, "")) for key in varied), {})
            row |= {name: metric_text(name, metric) for name, metric in pool.values.items()}
        places = [{str(value): n for n, value in enumerate(values)} for values in varied.values()]
        order = sorted(
            rows, key=lambda own: [place.get(it, -1) for place, it in zip(places, own, strict=True)]
        )
        if names:
            yield (
                [*varied, *map(short_label, names)],
                [[*own, *(rows[own].get(it, "") for it in names)] for own in order],
            )

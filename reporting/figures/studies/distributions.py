"""A metric across groups: cumulative distributions, box plots, and plots against a condition."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ....data.run_conditions import NOT_GIVEN, Quantity, in_order
from ....data.util.files import safe_name
from ....data.util.text import listed
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.assessment.core.values import Series
from ....modeling.studies.comparison import COMPARED
from ....modeling.studies.groups import Group
from ....modeling.studies.study import Study
from .. import style
from ..assessment import DISTRIBUTIONS, axis_label, series_label
from .common import (
    MARKERS,
    StudyFigure,
    are_numbers,
    condition_axis,
    conditions_title,
    finished,
    group_colours,
    key_title,
    metric_label,
    some,
    with_gaps,
)

_FEWEST_CYCLES = 3
_FEWEST_FOR_BOX = 5
"""The quartiles of fewer devices say less than their points."""
_MOST_DEVICES_WITH_CYCLES = 20
_MOST_QUANTILES = 200
_MOST_BOXES = 60
_LABELS_IN_A_ROW = 40
_MARKS = "Each mark is one device, at the median of its cycles."


def plot_values(ax: Axes, x: Any, y: Any, bounded: Any, label: str, **looks: Any) -> None:
    """Values as filled marks, and mere bounds as open ones."""
    looks = {"marker": "o", "markersize": 3.2 if len(x) <= 60 else 1.6, "mew": 0.6, "linestyle": "", **looks}
    for rows, name, face in (~bounded, label, {}), (bounded, f"{label} bound", {"mfc": "none"}):
        if rows.any():
            style: dict[str, Any] = looks | face
            ax.plot(np.asarray(x)[rows], np.asarray(y)[rows], gid=name, **style)


def _shares(count: int) -> Any:
    return 100 * (np.arange(count) + 0.5) / count


def _cycles(group: Group, name: str) -> list[Series]:
    """Each device's cycles, where they are a distribution: enough, exact, and with no trend."""
    every = (
        member.chosen[name].distributions.get(name)
        for member in some(group.giving(name), _MOST_DEVICES_WITH_CYCLES)
    )
    return [
        it
        for it in every
        if it and len(it) >= _FEWEST_CYCLES and not (np.count_nonzero(it.bound) or it.trend)
    ]


def distribution_figures(study: Study) -> Iterator[StudyFigure]:
    if len(study.groups) > style.MOST_IN_KEY:
        return
    for kind, metrics in DISTRIBUTIONS.items():
        names = [
            name
            for name in metrics
            if any(len(it.giving(name)) > 1 or _cycles(it, name) for it in study.groups)
        ]
        if names:
            yield _distributions(study, kind, names)


def _distributions(study: Study, kind: str, names: Sequence[str]) -> StudyFigure:
    ax = style.axes_or_new(None)
    groups = [
        it for it in zip(study.groups, group_colours(study), strict=True) if any(map(it[0].giving, names))
    ]
    by_group: dict[int, tuple[str, dict[str, Any]]] = {}
    by_metric, has_cycles = {}, False
    for place, name in enumerate(names):
        for group, colour in groups:
            colour = colour if len(groups) > 1 else style.COLOURS[place]
            label = ", ".join(filter(None, [group.label * (len(groups) > 1), series_label(name)]))
            if cycles := [np.sort(each.value) for each in _cycles(group, name)]:
                rows = [some(range(len(each)), _MOST_QUANTILES) for each in cycles]
                x = with_gaps(each[own] for each, own in zip(cycles, rows, strict=True))
                y = with_gaps(_shares(len(each))[own] for each, own in zip(cycles, rows, strict=True))
                faint: dict[str, Any] = (
                    {"linewidth": 0.5, "alpha": 0.4} if len(cycles) > 1 else {"linewidth": 1.0}
                )
                ax.plot(x, y, color=colour, gid=f"{label}, cycles", **faint)
                has_cycles = True
            devices = group.series(name)
            devices = devices.select(np.argsort(devices.value))
            shares = _shares(max(len(devices), 1))[: len(devices)]
            looks = {"color": colour, "marker": MARKERS[place]}
            ax.plot(devices.value, shares, color=colour, linewidth=0.9, label=style.GUIDE)
            plot_values(ax, devices.value, shares, devices.bound != "", f"{label}, devices", **looks)
            by_group.setdefault(
                id(group), (study.grouping.label(group, name), {"color": colour, "linewidth": 1.5})
            )
            mark = looks | {"markersize": 3.2, "linestyle": ""}
            by_metric[series_label(name)] = mark | ({"color": style.BLACK} if len(groups) > 1 else {})
    ax.set(xlabel=axis_label(*names), ylabel="Cumulative probability (%)", ylim=(0, 100))
    style.use_log_if_wide(ax, "x")
    entries = [
        *(by_group.values() if len(groups) > 1 else ()),
        *(by_metric.items() if len(names) > 1 else ()),
    ]
    style.add_key(ax, entries)
    style.set_title(ax, conditions_title(study, names[0]))
    caption = f"{listed([study.label_of(name) for name in names])}. {_MARKS}"
    caption += " A line without marks is one device from cycle to cycle." * has_cycles
    return finished(ax, study, f"{kind}-distribution", caption)


def group_figures(study: Study) -> Iterator[StudyFigure]:
    """Each main metric against a numeric condition, or else as a box for each group."""
    values = {key: {group.key[key] for group in study.groups} - {NOT_GIVEN} for key in study.by}
    variable = next((key for key, own in values.items() if len(own) > 2 and are_numbers(own)), "")
    in_laws = {law.metric for law in study.laws if law.variable == variable and law.line}
    for name in (*COMPARED, "loop_area") if variable else COMPARED:
        groups = [group for group in study.groups if group.giving(name)]
        # Bounds alone, such as how long each cell was watched, are no result to draw.
        if len(groups) < 2 or all(all(group.series(name).bound) for group in groups):
            continue
        compared = [group for group in groups if name not in group.apart]
        if variable and name not in in_laws and len({group.key[variable] for group in compared}) > 1:
            yield _against(study, name, variable, compared)
        elif not variable and len(groups) <= _MOST_BOXES:
            yield _boxes(study, name)


def _finish_metric_axis(ax: Axes, study: Study, name: str) -> None:
    ax.set_ylabel(style.wrapped(metric_label(study, name)))
    style.use_log_if_wide(ax, from_zero=METRICS[name].unit != "V")


def _boxes(study: Study, name: str) -> StudyFigure:
    groups = [it for it in zip(study.groups, group_colours(study), strict=True) if it[0].giving(name)]
    many = len(groups) > style.MOST_IN_KEY
    ax = style.new_figure(width="double", aspect=0.45)[1][0] if many else style.axes_or_new(None)
    labels, boxed = [], False
    for place, (group, colour) in enumerate(groups, start=1):
        devices, colour = group.series(name), style.BLUE if many else colour
        if len(devices) >= _FEWEST_FOR_BOX and not np.count_nonzero(devices.bound):
            low, lower, median, upper, high = np.quantile(devices.value, [0, 0.25, 0.5, 0.75, 1])
            x = place + 0.28 * np.array([0, 0, -1, -1, 0, 0, 0, 1, 1, 0, np.nan, -1, 1])
            y = [low, lower, lower, upper, upper, high, upper, upper, lower, lower, np.nan, median, median]
            ax.plot(x, y, color=style.BLACK, linewidth=0.7, label=style.GUIDE, zorder=3)
            boxed = True
        # Steps of the golden ratio spread the marks evenly, and the same way each time.
        offsets = 0.36 * ((0.5 + 0.618034 * np.arange(len(devices))) % 1 - 0.5)
        plot_values(ax, place + offsets, devices.value, devices.bound != "", group.label, color=colour)
        labels.append(style.literal(study.grouping.label(group, name)))
    crowded = len(labels) * (max(map(len, labels)) + 2) > _LABELS_IN_A_ROW
    if not crowded:
        labels = [
            f"{label}\nn = {len(it.giving(name))}" for label, (it, _) in zip(labels, groups, strict=True)
        ]
    turned: dict[str, Any] = {"rotation": 90 if many else 35, "ha": "center" if many else "right"}
    ax.set_xticks(range(1, len(labels) + 1), labels, **(turned if crowded else {}))
    ax.set(xlim=(0.4, len(labels) + 0.6), xlabel=style.literal(key_title(study.by)))
    _finish_metric_axis(ax, study, name)
    style.set_title(ax, conditions_title(study, name))
    caption = f"{study.label_of(name)}. {_MARKS}"
    caption += " A box holds the middle half, and its whiskers reach the extremes." * boxed
    caption += " An open mark is only a bound." * any(any(it.series(name).bound) for it, _ in groups)
    return finished(ax, study, safe_name(f"{name}-by-{'-'.join(study.by)}"), caption)


def _against(study: Study, name: str, variable: str, groups: Sequence[Group]) -> StudyFigure:
    ax = style.axes_or_new(None)
    others = [key for key in study.by if key != variable]
    lines: dict[tuple[Any, ...], list[tuple[Quantity, Series]]] = {}
    for group in groups:
        if isinstance(value := group.key[variable], Quantity):
            lines.setdefault(tuple(group.key[key] for key in others), []).append((value, group.series(name)))
    every_key = list(dict.fromkeys(tuple(group.key[key] for key in others) for group in study.groups))
    if ordered := len(others) == 1 and are_numbers(key[0] for key in every_key):
        every_key = [(it,) for it in in_order(key[0] for key in every_key)]
    colours = dict(zip(every_key, style.colours_for(len(every_key), ordered), strict=True))
    label, factor = condition_axis(variable, next(iter(lines.values()))[0][0].unit)
    entries = []
    for key, colour in ((key, colour) for key, colour in colours.items() if key in lines):
        points, text = sorted(lines[key], key=lambda pair: pair[0].value), ", ".join(map(str, key))
        x = factor * np.array([value.value for value, _ in points])
        medians = [it.value if (it := series.median()) and not it.bound else np.nan for _, series in points]
        ax.plot(x, medians, color=colour, linewidth=0.8, gid=f"{text} median".strip())
        every = Series.joined([series for _, series in points])
        plot_values(
            ax,
            np.repeat(x, [len(it) for _, it in points]),
            every.value,
            every.bound != "",
            text,
            color=colour,
        )
        entries.append((text, {"color": colour, "marker": "o", "markersize": 3.2, "linewidth": 0.8}))
    ax.set_xlabel(label)
    style.use_log_if_wide(ax, "x")
    _finish_metric_axis(ax, study, name)
    style.add_key(ax, entries if others else [], key_title(others))
    style.set_title(ax, conditions_title(study, name))
    caption = (
        f"{study.label_of(name)} against {variable}. Each mark is one device, and a line joins the medians."
    )
    return finished(ax, study, safe_name(f"{name}-against-{variable}"), caption)

"""Families of curves, coloured and labelled by group or by condition."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ....data.run_conditions import Conditions, conditions_text, differing
from ....data.util.files import safe_name
from ....modeling.assessment.core.tidy import Curve, Pool, identity
from ....modeling.assessment.pooling import series_of
from ....modeling.studies.curves import RESPONSES
from ....modeling.studies.groups import Group, Member, split
from ....modeling.studies.study import Study
from .. import style
from .common import (
    DASHES,
    MARKERS,
    StudyFigure,
    are_numbers,
    conditions_title,
    finished,
    group_colours,
    key_title,
    some,
    with_gaps,
)

_MOST_CURVES, _FEW_CURVES = 300, 20
_WIDE_LOOP = 10
_MOST_FIGURES_OF_A_KIND = 6
_MOST_MARKERS, _MOST_CYCLES_AS_MARKS = 600, 10_000
_DECADES = 9
_NEAR_ZERO = 0.004
"""Below this share of the peak voltage, the current is noise and would stretch a log axis."""
_LONG_ENDURANCE = 1000
_SWEPT = ("r_on", "set_voltage", "reset_voltage", "loop_area", "resistance", "nonlinearity")
_CAPTIONS = {
    "endurance": "The cell after each SET and each RESET",
    "retention": "The states as they are left alone",
    "relaxation": "Relaxation after a write",
    "potentiation": "The conductance after each pulse",
}


Drawn = Literal["lines", "marks", "both"]


class Family(NamedTuple):
    """Curves that are drawn alike."""

    label: str
    colour: Any
    curves: Sequence[Curve]
    style: int = 0
    style_label: str = ""


def family_figures(study: Study) -> Iterator[StudyFigure]:
    yield from _sweeps_by_group(study)
    yield from _sweeps_in_series(study)
    for kind in RESPONSES:
        yield from _responses(study, kind)


def _curves(pools: Sequence[Pool], kind: str) -> list[Curve]:
    return [curve for pool in pools for curve in pool.curves if curve.kind == kind]


def _compared_sweeps(member: Member) -> tuple[str, list[Pool]]:
    """The sweeps that a device's numbers come from, and the metric by which they were found."""
    swept = {name: it for name in _SWEPT if (it := member.chosen.get(name)) and _curves([it], "iv")}
    if not swept:
        return "", []
    lead, main = next(iter(swept.items()))
    # SET and RESET may have been swept in runs of their own.
    halves = [
        swept[name] for name in ("set_voltage", "reset_voltage") if name in swept.keys() - main.values.keys()
    ]
    return lead, [main, *halves]


def _sweeps_by_group(study: Study) -> Iterator[StudyFigure]:
    panels: dict[str, list[tuple[Group, str, Any]]] = {}
    if len(study.by) > 1 and len(study.groups) > len(style.COLOURS):
        # Too many for one key: the colours follow the first condition, with a figure for each of the others.
        firsts = list(dict.fromkeys(group.key[study.by[0]] for group in study.groups))
        colours = dict(zip(firsts, style.colours_for(len(firsts), are_numbers(firsts)), strict=True))
        for group in study.groups:
            first, *rest = group.key.items()
            panels.setdefault(conditions_text(dict(rest)), []).append(
                (group, str(first[1]), colours[first[1]])
            )
    if not 0 < len(panels) <= 2 * _MOST_FIGURES_OF_A_KIND:
        panels = {
            "": [(it, "", colour) for it, colour in zip(study.groups, group_colours(study), strict=True)]
        }
    for number, (title, groups) in enumerate(panels.items(), start=1):
        families, lead = [], ""
        devices: set[int] = set()
        for group, label, colour in groups:
            swept = {
                member.device: found for member in group.members if (found := _compared_sweeps(member))[0]
            }
            if swept:
                lead = next(iter(swept.values()))[0]
                label = label or study.grouping.label(group, lead)
                curves = _curves([pool for _, pools in swept.values() for pool in pools], "iv")
                families.append(Family(label, colour, curves))
                devices |= swept.keys()
        ratios = [group.series("on_off").value for group, _, _ in groups]
        # A log axis hides a narrow loop.
        narrow = not any((each >= _WIDE_LOOP).any() for each in ratios)
        for name in ("iv-log", "iv")[: 1 + narrow] if families else ():
            ax, drawn = _plot_sweeps(families, key_title(study.by[: 1 if title else None]), log=name != "iv")
            style.set_title(ax, title or conditions_title(study, lead))
            caption = f"Current against voltage: {drawn} sweeps, from {_devices(len(devices))}."
            yield finished(ax, study, f"{name}-{number}" if title else name, caption)


def _devices(count: int) -> str:
    return "1 device" if count == 1 else f"{count} devices"


def _sweeps_in_series(study: Study) -> Iterator[StudyFigure]:
    """One device of each group, through a series that the groups do not show."""
    for number, group in enumerate(study.groups if len(study.groups) <= _MOST_FIGURES_OF_A_KIND else (), 1):
        every = (
            (it, each)
            for it in group.counted
            for each in series_of([p for p in it.pools if _curves([p], "iv")])
        )
        if not (found := max(every, key=lambda pair: len(pair[1][1]), default=None)):
            continue
        member, (varied, pools) = found
        keys = sorted(varied, key=lambda key: -len(varied[key]))[:1]
        steps = split([Member(0, pools, True)], keys)
        colours = style.colours_for(len(steps), ordered=True)
        families = [
            Family(it.label, c, _curves(it.members[0].pools, "iv"))
            for it, c in zip(steps, colours, strict=True)
        ]
        ax, _ = _plot_sweeps(families, key_title(keys))
        whose = " ".join(filter(None, [pools[0].sample, member.name]))
        style.set_title(ax, whose)
        name = safe_name(f"iv-log-by-{keys[0]}") + f"-{number}" * (len(study.groups) > 1)
        yield finished(ax, study, name, f"One device, {whose}, at each {keys[0]}.")


def _plot_sweeps(families: Sequence[Family], title: str, log: bool = True) -> tuple[Axes, int]:
    ax = style.axes_or_new(None)
    shown = [
        (family, number, curve)
        for family in some(families, _MOST_CURVES)
        for number, curve in enumerate(some(family.curves, max(_MOST_CURVES // len(families), 2)), start=1)
    ]
    least = max(np.abs(curve.y).max() for *_, curve in shown) * 10.0**-_DECADES
    few = len(shown) <= _FEW_CURVES
    looks: dict[str, Any] = (
        {"linewidth": 0.9}
        if few
        else {"linewidth": 0.5, "alpha": max((_FEW_CURVES / len(shown)) ** 0.5, 0.3)}
    )
    # The widest sweeps go first, so that they hide none.
    for family, number, curve in sorted(shown, key=lambda each: -round(float(np.ptp(each[2].x)), 1)):
        clear = (np.abs(curve.x) > _NEAR_ZERO * np.abs(curve.x).max()) & (np.abs(curve.y) > least)
        current = np.where(clear, np.abs(curve.y), np.nan) if log else curve.y
        ax.plot(curve.x, current, color=family.colour, gid=f"{family.label} #{number}", **looks)
    labels = {curve.axes[0] for *_, curve in shown}
    ax.set(
        xlabel=labels.pop() if len(labels) == 1 else "Voltage (V)",
        ylabel="|Current| (A)" if log else "Current (A)",
    )
    if log and least > 0:
        style.use_log(ax)
    else:
        style.use_prefixes(ax)
    _add_key(ax, families, title)
    return ax, len(shown)


def _add_key(ax: Axes, families: Sequence[Family], title: str, drawn: Drawn = "lines") -> None:
    colours = {family.label: {"color": family.colour, "linewidth": 1.5} for family in families}
    styles = {
        it.style_label: {"color": style.BLACK, **_looks(it.style, drawn)} for it in families if it.style_label
    }
    entries = [*(colours.items() if len(colours) > 1 else ()), *(styles.items() if len(styles) > 1 else ())]
    style.add_key(ax, entries, title if len(colours) > 1 and len(styles) < 2 else "")


def _looks(number: int, drawn: Drawn) -> dict[str, Any]:
    marker = "" if drawn == "lines" else MARKERS[number % len(MARKERS)]
    dashes = "" if drawn == "marks" else DASHES[number % len(DASHES)]
    return {"linestyle": dashes, "marker": marker, "markersize": 2.2, "mew": 0, "linewidth": 0.7}


def _setting_label(conditions: Conditions, keys: Sequence[str]) -> str:
    own = {key: conditions[key] for key in keys if key in conditions}
    written, state = own.pop("set_pulse_voltage", None), own.pop("state", None)
    return ", ".join(
        filter(None, [str(state or ""), f"after {written}" * bool(written), conditions_text(own)])
    )


def _responses(study: Study, kind: str) -> Iterator[StudyFigure]:
    found = [
        (number, member.device, pool.conditions, curve)
        for number, group in enumerate(study.groups)
        for member in group.counted
        for pool in member.pools
        for curve in _curves([pool], kind)
    ]
    if not found:
        return
    # Another lab's table may hold currents where the others hold resistances.
    axes = Counter(curve.axes for *_, curve in found).most_common(1)[0][0]
    drawn = [each for each in found if each[3].axes == axes]
    settings = {identity(it, study.grouping.loose): it for _, _, it, _ in drawn}
    keys = [key for key in differing(list(settings.values())) if key not in study.grouping.loose]
    names = len({curve.label for *_, curve in drawn}) > 1
    sets: dict[str, dict[int, list[Curve]]] = {}
    for number, _, conditions, curve in drawn:
        label = ", ".join(filter(None, [curve.label * names, _setting_label(conditions, keys)]))
        sets.setdefault(label, {}).setdefault(number, []).append(curve)
    families = some(_response_families(study, sets), _MOST_CURVES)
    ax, count = _plot_responses(
        families, kind, axes, key_title(study.by) if len({it[0] for it in drawn}) > 1 else ""
    )
    caption = f"{_CAPTIONS[kind]}, on {_devices(len({device for _, device, _, _ in drawn}))}."
    caption += f" {count} of {len(found)} curves are drawn." * (count < len(found))
    caption += " Long curves are thinned to evenly spaced points." * any(it[3].thinned for it in drawn)
    caption += " An open mark is only a bound." * any(np.any(it[3].bounded) for it in drawn)
    yield finished(ax, study, kind, caption)


def _response_families(study: Study, sets: Mapping[str, Mapping[int, list[Curve]]]) -> list[Family]:
    """Colours tell the groups apart, and line styles the states. With one group, colours tell the states."""
    if len({number for by_group in sets.values() for number in by_group}) == 1:
        colours = style.colours_for(len(sets), ordered=False)
        return [
            Family(label, c, next(iter(sets[label].values()))) for label, c in zip(sets, colours, strict=True)
        ]
    colours = group_colours(study)
    commonest = sorted(sets, key=lambda label: -sum(map(len, sets[label].values())))[: len(DASHES)]
    return [
        Family(study.groups[number].label, colours[number], curves, place, label)
        for place, label in enumerate(commonest)
        for number, curves in sets[label].items()
    ]


def _plot_responses(
    families: Sequence[Family], kind: str, axes: tuple[str, str], title: str
) -> tuple[Axes, int]:
    ax = style.axes_or_new(None)
    shown = [some(family.curves, max(_MOST_CURVES // len(families), 1)) for family in families]
    points = sum(len(curve.x) for curves in shown for curve in curves)
    drawn: Drawn = "both" if points <= _MOST_MARKERS else "lines"
    if kind == "endurance" and points <= _MOST_CYCLES_AS_MARKS:
        drawn = "marks"  # A line would claim the cycles that were not read.
    for family, curves in zip(families, shown, strict=True):
        x, y = with_gaps(it.x for it in curves), with_gaps(it.y for it in curves)
        bounded = (
            with_gaps(
                np.zeros(len(it.x)) if it.bounded is None else it.bounded.astype(np.float64) for it in curves
            )
            == 1
        )
        label = ", ".join(filter(None, [family.label, family.style_label]))
        looks = {"color": family.colour, **_looks(family.style, drawn)}
        ax.plot(x, np.where(bounded, np.nan, y), gid=label, **looks)
        if bounded.any():
            looks |= {"linestyle": "", "marker": MARKERS[family.style], "mfc": "none", "mew": 0.4}
            ax.plot(x[bounded], y[bounded], gid=f"{label} bound", **looks)
    ax.set(xlabel=axes[0], ylabel=axes[1])
    low, high = ax.dataLim.intervalx
    if low > 0 and (kind in ("retention", "relaxation") or kind == "endurance" and high >= _LONG_ENDURANCE):
        style.use_log(ax, "x")
    else:
        ax.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=high > 5))
    if kind in ("endurance", "retention") and 0 < (least := ax.dataLim.y0) < np.inf:
        # At least a decade, so that a stable state looks stable.
        ax.set(yscale="log", ylim=(least / 3, ax.dataLim.y1 * 3))
        style.use_log(ax)
    else:
        style.use_log_if_wide(ax, from_zero=True)
    _add_key(ax, families, title, drawn)
    return ax, sum(map(len, shown))

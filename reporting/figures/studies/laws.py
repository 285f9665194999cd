"""Each law on the axes on which it is a straight line."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FixedLocator, FuncFormatter

from ....data.run_conditions import UNITS
from ....data.util.files import safe_name
from ....data.util.types import Floats
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.studies.conduction import PLOTS
from ....modeling.studies.laws import SERVICE_TEMPERATURES, Law
from ....modeling.studies.study import DeviceConduction, Study
from ....modeling.studies.weibull import plotting_positions, usable
from .. import style
from .common import (
    StudyFigure,
    condition_axis,
    finished,
    group_colours,
    metric_label,
    some,
    title_of,
    with_gaps,
)
from .distributions import plot_values

_MOST_DEVICES = 20
_SHARES = (0.001, 0.01, 0.05, 0.2, 0.5, 0.9, 0.999)
_SYMBOLS = {"exponent": "n", "slope": "slope", "activation energy": "Ea", "shape": "β"}


def law_figures(study: Study) -> Iterator[StudyFigure]:
    alike: dict[tuple[str, str], list[Law]] = {}
    for law in study.laws:
        alike.setdefault((law.name, law.metric), []).append(law)
    of_groups = dict(zip((group.label for group in study.groups), group_colours(study), strict=True))
    for laws in alike.values():
        if len(laws) <= style.MOST_IN_KEY:
            own = [of_groups[law.group] for law in laws if law.group in of_groups]
            colours = own if len(own) == len(laws) else style.colours_for(len(laws), ordered=False)
            yield (_lines if laws[0].line else _weibull)(study, laws, colours)


def _add_key(ax: Axes, study: Study, laws: Sequence[Law], colours: Sequence[Any]) -> None:
    """Even a lone law is named by its group, since the other groups may have had too few values."""
    named = len(laws) > 1 or len(study.groups) > 1
    style.add_key(ax, [_entry(law, colour, named) for law, colour in zip(laws, colours, strict=True)])
    shared = study.singled_out(laws[0].conditions).items()
    style.set_title(ax, title_of({k: v for k, v in shared if all(it.conditions.get(k) == v for it in laws)}))


def _entry(law: Law, colour: Any, named: bool) -> tuple[str, dict[str, Any]]:
    name, (estimate, unit) = next(iter(law.estimates.items()))
    number = f"{_SYMBOLS[name]} = {estimate.value:.3g} [{estimate.low:.3g}, {estimate.high:.3g}] {unit}"
    text = ": ".join(filter(None, [law.group * named, number.replace("-", "−").strip()]))
    looks = {"color": colour, "marker": "o", "markersize": 3.2, "linewidth": 0.9}
    return text + ", poor fit" * (law.fits is False), looks


def _lines(study: Study, laws: Sequence[Law], colours: Sequence[Any]) -> StudyFigure:
    ax = style.axes_or_new(None)
    first = laws[0]
    label, factor = condition_axis(first.variable, UNITS.get(first.variable, "V"))
    arrhenius = first.name == "arrhenius"

    def place(x: Floats) -> Floats:
        return 1000 / x if arrhenius else factor * x

    for law, colour in zip(laws, colours, strict=True):
        assert law.line and law.form
        plot_values(ax, place(law.x), law.values.value, law.values.bound != "", law.group, color=colour)
        stretches = {"-": (law.x.min(), law.x.max())}
        if len(law.estimates) > 1 and (service := max(SERVICE_TEMPERATURES.values())) < law.x.min():
            stretches["--"] = service, law.x.min()
        for dashes, ends in stretches.items():
            x = np.linspace(*ends, 30)
            middle, low, high = np.exp([law.line.at(each) for each in law.form.transform(x)]).T
            name = f"{law.group} {'fit' if dashes == '-' else 'extrapolated'}".strip()
            ax.plot(place(x), middle, dashes, color=colour, linewidth=0.9, gid=name)
            # The band of two or three devices may span many decades, and must not set the axis.
            limits = ax.dataLim.frozen()
            ax.fill_between(place(x), low, high, color=colour, alpha=0.15, linewidth=0, label=style.GUIDE)
            ax.dataLim.set(limits)
    ax.set(
        xlabel="1000 / T (1/K)" if arrhenius else label,
        ylabel=style.wrapped(metric_label(study, first.metric)),
    )
    style.use_log(ax)
    if first.name in ("compliance", "area"):
        style.use_log(ax, "x")
    _add_key(ax, study, laws, colours)
    caption = (
        f"{METRICS[first.metric].label} against {first.variable}. Each mark is one device at one setting"
    )
    caption += ", the band is the line's 95 % interval, and the key gives that of its slope."
    return finished(ax, study, safe_name(f"{first.metric}-against-{first.variable}"), caption)


def _weibull_axis(share: Any) -> Any:
    return np.log(-np.log1p(-np.asarray(share)))


def _weibull(study: Study, laws: Sequence[Law], colours: Sequence[Any]) -> StudyFigure:
    ax = style.axes_or_new(None)
    metric = laws[0].metric
    for law, colour in zip(laws, colours, strict=True):
        points = [plotting_positions(usable(it)) for it in some(law.cycles, _MOST_DEVICES) or [law.values]]
        x, y = with_gaps(x for x, _ in points), _weibull_axis(with_gaps(share for _, share in points))
        faint: dict[str, Any] = (
            {"markersize": 1.8, "alpha": 0.45, "mew": 0} if len(points) > 1 else {"markersize": 3.2}
        )
        ax.plot(x, y, "o", color=colour, gid=law.group, **faint)
        shape, scale = (law.estimates[name][0].value for name in ("shape", "scale"))
        ends = np.array([np.nanmin(y) - 0.2, np.nanmax(y) + 0.2])
        ax.plot(scale * np.exp(ends / shape), ends, color=colour, linewidth=0.9, gid=f"{law.group} fit")
    label = metric_label(study, metric)
    ax.set(
        xlabel=f"|{label.replace(' (', '| (')}" if METRICS[metric].unit else label, ylabel="ln(−ln(1 − F))"
    )
    style.use_log(ax, "x")
    _add_percentages(ax)
    _add_key(ax, study, laws, colours)
    spread = "from cycle to cycle, with the typical device's line" if laws[0].cycles else "over the devices"
    caption = (
        f"Weibull plot of {study.label_of(metric)}, {spread}. The key gives the shape and its 95 % interval."
    )
    return finished(ax, study, f"{metric}-weibull", caption)


def _add_percentages(ax: Axes) -> None:
    ax.tick_params(right=False)
    right = ax.secondary_yaxis("right")
    right.yaxis.set_major_locator(FixedLocator(_weibull_axis(_SHARES).tolist()))
    right.yaxis.set_major_formatter(FuncFormatter(lambda y, _: f"{-100 * np.expm1(-np.exp(y)):.3g}"))
    right.tick_params(direction="in", labelsize=style.FONT_SIZE - 1, width=0.6)
    right.set_ylabel("F (%)", fontsize=style.FONT_SIZE)


def conduction_figures(study: Study) -> Iterator[StudyFigure]:
    """For the device of each group whose current is the median."""
    by_group: dict[int, list[DeviceConduction]] = {}
    for each in study.conduction:
        by_group.setdefault(each.group, []).append(each)
    shown = [
        sorted(own, key=lambda it: it.found.current[0] / it.found.voltage[0])[len(own) // 2]
        for own in by_group.values()
    ]
    shown, colours = some(shown, style.MOST_IN_KEY), group_colours(study)
    for name, plot in PLOTS.items() if shown else ():
        ax = style.axes_or_new(None)
        entries = []
        for group, _, found in shown:
            label, colour = study.groups[group].label * (len(study.groups) > 1), colours[group]
            x, y = plot.x(found.voltage), np.log(found.current / found.voltage**plot.power)
            if name == "power law":
                ax.plot(found.voltage, found.current, "o", color=colour, markersize=1.8, gid=label)
                for low, high, slope in found.slopes:
                    own = (found.voltage >= low) & (found.voltage <= high)
                    line = np.exp(y[own].mean() + slope * (x[own] - x[own].mean()))
                    ax.plot(found.voltage[own], line, color=style.BLACK, linewidth=0.6, label=style.GUIDE)
                text = f"slope {', then '.join(f'{slope:.2f}' for *_, slope in found.slopes)}"
            else:
                fit = found.fits[name]
                ax.plot(x, y, "o", color=colour, markersize=1.8, gid=label)
                ax.plot(x, fit.intercept + fit.slope * x, color=style.BLACK, linewidth=0.6, label=style.GUIDE)
                text = (
                    "fits"
                    if name in found.candidates
                    else "does not fit"
                    if fit.possible
                    else "no such slope"
                )
            looks = {"color": colour, "marker": "o", "markersize": 3, "linestyle": ""}
            entries.append((": ".join(filter(None, [label, text])), looks))
        if name == "power law":
            ax.set(xlabel="|Voltage| (V)", ylabel="|Current| (A)")
            style.use_log(ax, "x")
            style.use_log(ax, "y")
        else:
            ax.set(xlabel=plot.x_label, ylabel=plot.y_label)
            ax.ticklabel_format(useOffset=False)
        style.add_key(ax, entries)
        title = "log-log" if name == "power law" else name
        style.set_title(ax, title[0].upper() + title[1:])
        caption = f"The {title} plot of the chosen branch, on the median device of each group."
        yield finished(ax, study, f"conduction-{title.lower()}", caption)

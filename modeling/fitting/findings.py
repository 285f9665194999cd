"""A fit's results and warnings in plain sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...data.cycles import source_level, turning_points
from ...data.run import Run
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.text import percent
from .intervals import WIDEST_RATIO, Combination, Estimate

_WELL_DETERMINED = 0.05
_POOR_FIT = 0.25
_CORRELATED = 3.0
_CLEARLY = 1.15
"""The best of a dozen models beats a plain curve by several percent on noise alone."""


def _percent(fraction: float) -> str:
    return percent(fraction, digits=2 if fraction >= 0.01 else 1)


def _amount(estimate: Estimate, value: float) -> str:
    return format_quantity(value, estimate.parameter.unit, digits=2)


def about_parameters(estimates: Sequence[Estimate], combinations: Sequence[Combination]) -> Iterator[str]:
    good = [each for each in estimates if each.precision <= _WELL_DETERMINED]
    if good:
        yield "Well determined: " + ", ".join(f"{it.name} to {_percent(it.precision)}" for it in good) + "."
    by_name = {each.name: each for each in estimates}
    for each in combinations:
        yield _inseparable(each, by_name[each.first], by_name[each.second])
    if unknown := [each for each in estimates if each.undetermined]:
        yield "Undetermined by these data: " + ", ".join(map(_with_limits, unknown)) + "."


def _inseparable(pair: Combination, first: Estimate, second: Estimate) -> str:
    lead = f"{pair.first} and {pair.second} are inseparable (correlation {pair.correlation:.4f})"
    if pair.precision > math.log(WIDEST_RATIO) / 2:
        return f"{lead}, and no simple combination of them is determined."
    whole = {1.0: "their product", -1.0: "their ratio"}.get(
        pair.power, f"{pair.first}·{pair.second}^{pair.power:g}"
    )
    if first.undetermined or second.undetermined:
        return f"{lead}: only {whole} is determined, to {_percent(pair.precision)}."
    own = _percent(first.precision), _percent(second.precision)
    apart = f"each is known to {own[0]}" if own[0] == own[1] else f"they are known to {own[0]} and {own[1]}"
    return f"{lead}: {apart}, {whole} to {_percent(pair.precision)}."


def _with_limits(estimate: Estimate) -> str:
    open_below, open_above = estimate.low <= estimate.parameter.low, estimate.high >= estimate.parameter.high
    low, high = _amount(estimate, estimate.low), _amount(estimate, estimate.high)
    if open_below and open_above:
        return estimate.name
    limits = f"below {high}" if open_below else f"above {low}" if open_above else f"{low} to {high}"
    return f"{estimate.name} ({limits})"


def about_data(runs: Sequence[Run], chained: bool, correlation_length: float) -> Iterator[str]:
    if any(run.info.simulated for run in runs):
        yield "The data are simulated."
    if chained:
        yield "The state carries over between consecutive runs."
    elif len(runs) > 1:
        cure = option("consecutive", True)
        yield f"Each run starts from the initial state. If they followed on one cell, add {cure}."
    if correlation_length > _CORRELATED:
        yield (
            f"The residuals are correlated over about {correlation_length:.0f} rows, so the model misses "
            f"some of the behaviour. That widens the intervals {math.sqrt(correlation_length):.1f} times."
        )
    for interval in sorted({run.info.assumed_interval for run in runs if run.info.assumed_interval}):
        yield (
            "The data have no usable time, so rates and times are in units of the assumed interval, "
            f"{format_quantity(interval, 's')} per row. Give the true one with {option('interval')}."
        )
    if any(run.info.source == "current" for run in runs):
        yield "Where the current was sourced, the voltage is what is fitted: see voltage_nrmse, not nrmse."


def cautions(
    estimates: Sequence[Estimate], error: float, starts: int, agreeing: int, converged: bool
) -> Iterator[str]:
    """What should make a user doubt the result."""
    for each in estimates:
        if each.at_bound:
            cure = option("fix", {each.name: float(f"{each.value:.3g}")})
            yield (
                f"{each.name} is at its bound, {format_quantity(each.value, each.parameter.unit, digits=3)}. "
                f"If that is no surprise, hold it there with {cure}."
            )
    if starts and agreeing < 2:
        yield (
            f"The starts disagree: only one of {starts} reached this fit, so a better one may exist. "
            f"Try more with {option('starts')}, or fix some parameters."
        )
    if not converged:
        yield "The fit was still creeping along a valley of the cost when it stopped. Fix some parameters."
    if error > _POOR_FIT:
        yield (
            f"The model misses the data by {_percent(error)} (rms), so its parameters mean little. "
            f"Look at the fit, and try {option('model', 'auto')} or another cost."
        )


def about_ramp(runs: Sequence[Run]) -> Iterator[str]:
    """A caution if the data are one ramp, which any curve can follow."""
    level = source_level(runs[0])
    if (
        len(runs) == 1
        and not turning_points(level)
        and np.mean(np.diff(level) * (level[-1] - level[0]) > 0) > 0.8
    ):
        yield (
            "A one-way ramp cannot tell a moving state from a bent curve. "
            "Measure the way back too, or fit this run with the cell's others."
        )


def about_ranking(table: Sequence[tuple[str, float]], no_memory: str) -> Iterator[str]:
    """A caution if no model does clearly better than the curve with no memory."""
    scores = dict(table)
    best = np.min([score for name, score in table if name != no_memory], initial=np.inf)
    if scores.get(no_memory, np.inf) < _CLEARLY * best:
        yield "A curve with no memory fits about as well: these data show no state. See memrig assess."

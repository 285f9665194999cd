"""A fit's results and warnings in plain sentences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ...data.cycles import cycle_numbers, source_level, turning_points
from ...data.run import Run
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.text import percent
from ..core.model import Model
from .covariance import Spread
from .intervals import WIDEST_RATIO, Combination, Estimate

_WELL_DETERMINED = 0.05
_POOR_FIT = 0.25
_CORRELATED = 3.0
_REPEATED = 1.5
_OTHER_PACE = 3.0
"""Sweeps whose rates differ by this factor show how switching depends on time."""
_PULSE = 0.3
"""A level that leaps by this share of its peak begins or ends a pulse."""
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


def about_data(runs: Sequence[Run], chained: bool, spread: Spread) -> Iterator[str]:
    correlation_length = spread.correlation_length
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
    if spread.repeats > _REPEATED:
        yield (
            f"The same residuals recur about {spread.repeats:.1f} times, in other cycles or runs. Repeats of "
            "one misfit or of one file tell nothing new, so they do not narrow the intervals."
        )
    for interval in sorted({run.info.assumed_interval for run in runs if run.info.assumed_interval}):
        yield (
            "The data have no usable time, so rates and times are in units of the assumed interval, "
            f"{format_quantity(interval, 's')} per row. Give the true one with {option('interval')}."
        )
    if any(run.info.source == "current" for run in runs):
        yield "Where the current was sourced, the voltage is what is fitted: see voltage_nrmse, not nrmse."


def shows_rate(runs: Sequence[Run]) -> bool:
    """Whether the runs have pulses, or sweeps at different rates. At one rate, time and voltage trade off."""
    rates = []
    for run in runs:
        level = source_level(run)
        steps, times = np.abs(np.diff(level)), np.diff(run.time)
        if run.info.assumed_interval or not (times > 0).any():
            continue
        peak = np.abs(level).max()
        held = (steps <= 1e-3 * peak) & (np.abs(level[1:]) > peak / 2)
        if np.count_nonzero(steps > _PULSE * peak) >= 2 or held.mean() > 0.5 or (run.gap > 0).sum() >= 2:
            return True
        cycles = cycle_numbers(run)[1:]
        travels, durations = np.bincount(cycles, steps), np.bincount(cycles, times)
        whole = (travels > peak / 2) & (durations > 0)
        rates += (travels[whole] / durations[whole] / peak).tolist()
    return bool(rates) and max(rates) >= _OTHER_PACE * min(rates)


def about_dynamics(
    decay_shown: bool, holds: bool, rest_time: float | None, rate_shown: bool
) -> Iterator[str]:
    if holds:
        watched = f"the {format_quantity(rest_time, 's', digits=2)} of rest that" if rest_time else "what"
        yield (
            "The data show no decay, so the model keeps its state at 0 V and at a few millivolts. "
            f"Beyond {watched} they cover, that is assumed."
        )
    elif not decay_shown:
        yield "The model loses its state at rest, although the data do not show that the cell does."
    if not rate_shown:
        yield (
            "Pulse behaviour is not determined: the data do not show how switching depends on time. "
            f"Add pulses, or a sweep at {_OTHER_PACE:g} or more times the rate."
        )


def about_polarity(model: Model) -> Iterator[str]:
    if model.polarity < 0:
        yield "The model's terminals are swapped (polarity = -1): its positive is the file's negative."


def about_grade(grade: str, by_auto: bool) -> Iterator[str]:
    """What to do next, if the grade is not good."""
    if grade != "good":
        cure = (
            "No model in the library does better. Fit fewer cycles or conditions, or a model of your own."
            if by_auto
            else f"Fit again with {option('model', 'auto')}, which tries every model and its parasitics."
        )
        yield f"The model's grade is {grade}, so do not rely on its predictions. {cure}"


def cautions(estimates: Sequence[Estimate], error: float, lone_of: int, converged: bool) -> Iterator[str]:
    """What should make a user doubt the result. `lone_of` counts the starts, if only one reached this fit."""
    for each in estimates:
        if each.at_bound and each.value != each.parameter.default:
            cure = option("fix", {each.name: float(f"{each.value:.3g}")})
            yield (
                f"{each.name} is at its bound, {format_quantity(each.value, each.parameter.unit, digits=3)}. "
                f"If that is no surprise, hold it there with {cure}."
            )
    if lone_of:
        yield (
            f"The starts disagree: only one of {lone_of} reached this fit, so a better one may exist. "
            f"Try more with {option('starts')}, or fix some parameters."
        )
    if not converged:
        yield "The fit was still creeping along a valley of the cost when it stopped. Fix some parameters."
    if error > _POOR_FIT:
        yield f"The model misses the data by {_percent(error)} (rms), so its parameters mean little."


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

"""States against time: retention, relaxation, and a climb under constant bias."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter
from scipy.special import expit

from ....data.states import OFF, ON
from ....data.util.quantities import format_quantity
from ....data.util.statistics import beyond_random_walk
from ....data.util.types import Floats
from ..core.conduction import SMALLEST_STIMULUS
from ..core.result import (
    Assessment,
    inconclusive,
    memristive,
    with_metrics,
    with_reasons,
    with_response,
    without_metrics,
)
from ..core.signals import BEYOND_HEAT
from ..core.values import Metric, ratio
from ..metrics.memory import LOST, retention_metrics, retention_response, trace_of
from ..pulses.reads import LONG_BLOCK
from ..pulses.relaxation import WALK_CHANCE, with_laws
from .cycling import working_ratio
from .states import States

_NAMES = {ON: "r_on", OFF: "r_off"}
_AT_START = 0.75
"""Of the logarithm of a narrow window: the part that the first readings must show."""
_WRITTEN = 4.0
"""A peak of the conductance this far above both ends of a table is a write, and no wander."""
_SETTLED = 1.5
"""Time constants that a table must span. Any steady drift looks like the start of a slower exponential."""


def _elapsed(states: States) -> Floats:
    """A table's time counts from the write, unless it begins before zero."""
    return states.time - min(float(states.time[0]), 0.0)


def judge_both_states(states: States) -> Assessment:
    """Retention of ON and OFF. Its metrics are those of the state that changes first, or else most."""
    parts = {role: states.select(states.role == role) for role in _NAMES}
    on, off = (part.resistance for part in parts.values())
    rows = min(len(on), len(off))
    factor = working_ratio(on.value[:rows], off.value[:rows])
    # Two readings of one state wander apart too, but they start together.
    if factor and off.value[0] >= min(LOST, factor**_AT_START) * on.value[0]:
        found = memristive(f"The cell holds two states, a factor of {factor:.3g} apart.", traits={})
    else:
        found = inconclusive("ON and OFF are too close, or read too seldom, to tell from one state.")
    times = _since_writes(parts)
    each = {role: retention_metrics(times[role], part.resistance) for role, part in parts.items()}
    worst = min(each, key=lambda role: _lasting(each[role]))
    kept = each[worst].get("retention_time")
    if kept and kept.bound == ">":
        # Both states are known to last only for as long as both were watched.
        each[worst]["retention_time"] = min(it.get("retention_time", kept) for it in each.values())
        if (
            factor
            and found.verdict == "memristive"
            and off.value[-1] >= min(LOST, factor**0.5) * on.value[-1]
        ):
            found = replace(found, traits={"volatility": "non-volatile"})
    remark = (
        f"Over the table, R_on changes by a factor of {each[ON]['retention_ratio'].value:.3g} and R_off by "
        f"{each[OFF]['retention_ratio'].value:.3g}. The retention metrics are those of {worst}, the less "
        "stable."
    )
    traces = (trace_of(role, times[role], part.resistance) for role, part in parts.items())
    low, high = (series.median() or Metric(np.nan) for series in (on, off))
    metrics = each[worst] | {"r_on": low, "r_off": high, "on_off": ratio(high, low)}
    return with_metrics(with_response(found, retention_response(*traces), remark), {}, metrics)


def _since_writes(parts: dict[str, States]) -> dict[str, Floats]:
    """A state that is read only after the other's last reading was written after it."""
    times = {role: _elapsed(part) for role, part in parts.items()}
    first, second = sorted(times, key=lambda role: times[role][0])
    if times[second][0] > times[first][-1]:
        times[second] = times[second] - times[first][-1]
    return times


def _lasting(metrics: dict[str, Metric]) -> tuple[float, float]:
    time = metrics.get("retention_time", Metric(np.inf))
    change = np.nan_to_num(abs(np.log(metrics["retention_ratio"].value)))
    return np.inf if time.bound == ">" else time.value, -change


def with_time_series(found: Assessment, states: States) -> Assessment:
    """Add what one state does over time."""
    time, resistance, values = _elapsed(states), states.resistance, states.conductance
    named = _NAMES.get(states.role[0])
    state = resistance.median() if named else resistance.at(-1)
    found = with_metrics(found, {}, {named or "resistance": state} if state else {})
    if len(states) < 2:
        return found
    label = states.role[0] if named else "read"
    found = with_response(found, retention_response(trace_of(label, time, resistance)))
    found = with_metrics(found, {}, retention_metrics(time, resistance))
    if len(states) < LONG_BLOCK or not time[-1] > time[0]:
        return found

    smooth = median_filter(values, 3, mode="nearest")
    peak = int(values.argmax())
    climbs = smooth[-1] >= BEYOND_HEAT * smooth[0] and 2 * smooth[-1] > smooth[0] + smooth.max()
    if smooth.max() >= _WRITTEN * max(smooth[0], smooth[-1]):
        # The table holds a write and its relaxation, so its first reading is no state that was left alone.
        found = _without_retention(found)
    # A relaxation counts from the end of its pulse, where the conductance is highest.
    is_pulsed = values[peak] >= BEYOND_HEAT * values[0] and 2 * peak <= len(values)
    start = peak if is_pulsed and not climbs else 0
    later = time > time[start]
    fitted = with_laws(
        found, time[later] - time[start], values[later], "the peak" if start else "the first reading"
    )
    constants = [
        fitted.metrics[name] for name in ("tau", "tau_stretched", "tau_fast") if name in fitted.values
    ]
    has_law = bool(constants) and constants[0] < np.ptp(time[start:]) / _SETTLED
    found = fitted if has_law else found
    if not climbs or resistance.bound[-1] == ">":
        return found
    half = _crossing(time, smooth, 0.5)
    if not (has_law or _is_clear_climb(time, values, smooth)):
        return found
    if abs(states.read_voltage) >= SMALLEST_STIMULUS:
        # Such a bias writes, so the cell is not left to retain anything.
        found = _without_retention(found)
    factor = smooth[-1] / smooth[0]
    remark = f"The conductance climbs {factor:.3g}-fold, and half of the way in {format_quantity(half, 's')}."
    return with_metrics(with_reasons(found, remark), {}, {"delay_time": Metric(half)})


def _without_retention(found: Assessment) -> Assessment:
    return without_metrics(found, keep=found.values.keys() - {"retention_time", "drift_exponent"})


def _crossing(time: Floats, smooth: Floats, share: float) -> float:
    """When a climb first passes this share of its height."""
    level = smooth[0] + share * (smooth.max() - smooth[0])
    row = int(np.argmax(smooth >= level))
    return float(np.interp(level, smooth[row - 1 : row + 1], time[row - 1 : row + 1]))


def _is_clear_climb(time: Floats, values: Floats, smooth: Floats) -> bool:
    """Whether a step, a sigmoid or a parabola explains a climb better than a random walk."""
    early, half, late = (_crossing(time, smooth, share) for share in (0.27, 0.5, 0.73))
    shapes = [(time > half).astype(float), expit(2 * (time - half) / max(late - early, 1e-9 * time[-1]))]
    curves = [np.polyval(np.polyfit(shape, values, 1), shape) for shape in shapes if np.ptp(shape)]
    curves.append(np.polynomial.Polynomial.fit(time, values, 2)(time))
    # A step can sit at any row, so a walk has that many more chances to pass for one.
    return any(beyond_random_walk(values, curve, 3, WALK_CHANCE / len(time)) for curve in curves)

"""Which law of conduction one branch of a sweep follows, and which others it cannot be told from."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import Literal, NamedTuple

import numpy as np
from scipy import constants

from ...data.util.statistics import white_noise
from ...data.util.types import Floats
from ..assessment.core.signals import Signals
from ..assessment.core.tidy import Curve, Pool
from ..assessment.sweeps.lobes import Ramp, find_ramps

ROOM_TEMPERATURE = 300.0

_FEWEST_POINTS = 6
_MOST_POINTS = 200
_BEFORE_SWITCHING = 0.9
"""The share of a switching voltage up to which the state counts as unchanged."""
_ONSET_SLOPE, _BEFORE_ONSET = 3.0, (0.9, 0.8, 0.7)
"""If no law fits a branch that ends steeper than this, these shares of its range are tried."""
_ABOVE_FLOOR = 3.0
_LARGEST_MISFIT = 0.03
"""Root mean square in ln I, beyond the noise."""
_RIVAL_RATIO, _SYSTEMATIC = 1.3, 0.01
"""A law is a rival unless it misses this many times more than the best, and beyond a drift of 1 %."""
_SMALLEST_LOWERING = 0.3
"""In ln I over the range. A field effect that changes less leaves only its law's power of the voltage."""
_POWER_LAWS = {"ohmic": (0.85, 1.15), "space-charge-limited": (1.75, 2.25)}
_OPTICAL, _STATIC = (1.5, 12.0), 100.0
"""Relative permittivities of oxides and nitrides: n² lies in this range, and the static one below that."""
_MOST_SEGMENTS, _CORNERS = 3, 16


class Branch(NamedTuple):
    """The state whose curve is analysed, and the signed voltages between which it is."""

    state: Literal["on", "off"]
    voltages: tuple[float, float] | None = None


class Plot(NamedTuple):
    """The axes on which a law is a straight line: ln(I / V^power) against a function of V."""

    x: Callable[[Floats], Floats]
    power: int
    x_label: str
    y_label: str


PLOTS = {
    "power law": Plot(np.log, 0, "ln(|V| / V)", "ln(|I| / A)"),
    "Schottky": Plot(np.sqrt, 0, "√|V| (√V)", "ln(|I| / A)"),
    "Poole-Frenkel": Plot(np.sqrt, 1, "√|V| (√V)", "ln(I/V / S)"),
    "Fowler-Nordheim": Plot(np.reciprocal, 2, "1/|V| (1/V)", "ln(|I|/V² / A V⁻²)"),
}


class Fit(NamedTuple):
    slope: float
    intercept: float
    misfit: float
    """The root mean square in ln I, which is the same measure for every law."""
    possible: bool
    """False if the slope has the wrong sign for this law, or is too small to be its doing."""


@dataclass(frozen=True, eq=False)
class Conduction:
    """The laws of conduction on one branch of one device."""

    voltage: Floats
    current: Floats
    fits: dict[str, Fit]
    candidates: Sequence[str]
    """The laws that fit, the best first. The data cannot tell these apart."""
    slopes: Sequence[tuple[float, float, float]]
    """Stretches of the log-log plot: the voltage at each end, and the slope."""
    permittivities: dict[str, float]
    """The relative permittivity that Schottky's and Poole and Frenkel's slopes imply, given a thickness."""

    def name_of(self, law: str) -> str:
        slope = self.fits[law].slope
        named = (name for name, (low, high) in _POWER_LAWS.items() if low <= slope <= high)
        return next(named, law) if law == "power law" else law

    @property
    def turns_to_space_charge(self) -> bool:
        """Whether no one law fits, and the log-log slope goes from about 1 to about 2 or more."""
        (low, high), (least, _) = _POWER_LAWS.values()
        return not self.candidates and low <= self.slopes[0][2] <= high and self.slopes[-1][2] >= least

    @property
    def finding(self) -> str:
        return " or ".join(map(self.name_of, self.candidates)) or "no single law"


def plausibility(permittivity: float) -> str:
    """Carriers cross the barrier too fast for ions to follow, so the optical permittivity is expected."""
    if _OPTICAL[0] <= permittivity <= _OPTICAL[1]:
        return "plausible"
    return "plausible only as a static value" if _OPTICAL[1] < permittivity <= _STATIC else "implausible"


def branch_curve(signals: Signals, cycle: int, pool: Pool, branch: Branch) -> Curve | None:
    """The magnitudes of voltage and current in one state, clear of noise, compliance and switching."""
    own = signals.select(signals.cycle == cycle)
    read = pool.values.get("read_voltage")
    polarity = np.sign(sum(branch.voltages) if branch.voltages else read.value if read else 1)
    ramps = [ramp for ramp in find_ramps(own) if ramp.polarity == polarity] if len(own) else []
    curves = [curve for ramp in ramps if (curve := _clear_part(ramp, cycle, pool, branch))]
    if len(ramps) > 1 and pool.verdict == "memristive":
        # The ramp that carries more current at the same voltages is the ON state's.
        shared = np.linspace(0.1, 0.5, 9) * min(ramp.level[-1] for ramp in ramps)
        sign = 1 if own.by_voltage else -1
        ranked = sorted(ramps, key=lambda ramp: sign * ramp.response_at(shared).sum())
        return _clear_part(ranked[-1 if branch.state == "on" else 0], cycle, pool, branch)
    # A ramp with no way back shows only the state that it starts from.
    starts = "on" if "reset_voltage" in pool.values else "off"
    return curves[0] if curves and (branch.state == starts or pool.verdict == "not-memristive") else None


def _clear_part(ramp: Ramp, cycle: int, pool: Pool, branch: Branch) -> Curve | None:
    signals, rows = ramp.signals, ramp.passes
    voltage, current = ramp.polarity * signals.voltage[rows], ramp.polarity * signals.current[rows]
    low, high = sorted(map(abs, branch.voltages)) if branch.voltages else (0.0, math.inf)
    events = ("set_voltage", "reset_voltage") if ramp.outward else ("hold_voltage",)
    for series in filter(None, map(pool.distributions.get, events)):
        for volts in ramp.polarity * series.value[series.index == cycle]:
            if volts > 0 and ramp.outward:
                high = min(high, _BEFORE_SWITCHING * volts)
            elif volts > 0:
                low = max(low, volts / _BEFORE_SWITCHING)
    floor = _ABOVE_FLOOR * np.maximum(ramp.current_floor, signals.current_accuracy[rows])
    free = ~signals.run.compliance[rows]
    clear = np.flatnonzero(free & (voltage > low) & (voltage <= high) & (current > floor))
    clear = clear[np.argsort(voltage[clear])][:: len(clear) // _MOST_POINTS + 1]
    enough = len(np.unique(voltage[clear])) >= _FEWEST_POINTS
    return Curve("branch", branch.state, voltage[clear], current[clear]) if enough else None


def conduction(voltage: Floats, current: Floats, temperature: float, thickness: float | None) -> Conduction:
    """Hold positive voltages and currents, in rising order, against each law.

    Args:
        voltage: Across the device.
        current: Through it.
        temperature: In kelvin.
        thickness: Of the layer across which the voltage drops, in metres.
    """
    whole = _conduction(voltage, current, temperature, thickness)
    if whole.candidates or whole.slopes[-1][2] < _ONSET_SLOPE:
        return whole
    # A gradual SET begins well before its knee, and is no conduction of the state that it ends.
    for share in _BEFORE_ONSET:
        rows = voltage <= share * voltage[-1]
        if len(np.unique(voltage[rows])) < _FEWEST_POINTS:
            break
        if (part := _conduction(voltage[rows], current[rows], temperature, thickness)).candidates:
            return part
    return whole


def _conduction(voltage: Floats, current: Floats, temperature: float, thickness: float | None) -> Conduction:
    fits = {}
    for name, plot in PLOTS.items():
        x, y = plot.x(voltage), np.log(current) - plot.power * np.log(voltage)
        slope, intercept, misfit = _line(x, y)
        effect = slope * (x[-1] - x[0])
        fits[name] = Fit(slope, intercept, misfit, effect >= _SMALLEST_LOWERING or name == "power law")
    possible = sorted((name for name in fits if fits[name].possible), key=lambda name: fits[name].misfit)
    best = fits[possible[0]]
    plot = PLOTS[possible[0]]
    noise = white_noise(np.log(current) - plot.power * np.log(voltage) - best.slope * plot.x(voltage))
    allowed = math.hypot(_LARGEST_MISFIT, 1.5 * noise)
    close = math.hypot(_RIVAL_RATIO * best.misfit, _SYSTEMATIC)
    candidates = [name for name in possible if fits[name].misfit <= close and best.misfit <= allowed]
    permittivities = {}
    for name, divisor in ("Schottky", 4 * math.pi), ("Poole-Frenkel", math.pi):
        if thickness and fits[name].possible:
            lowering = fits[name].slope * constants.k * temperature / constants.e
            permittivities[name] = constants.e / (divisor * constants.epsilon_0 * thickness * lowering**2)
    return Conduction(voltage, current, fits, candidates, _slopes(voltage, current, allowed), permittivities)


def _line(x: Floats, y: Floats) -> tuple[float, float, float]:
    centred = x - x.mean()
    slope = float(centred @ y / max(centred @ centred, 1e-300))
    return slope, float(y.mean() - slope * x.mean()), float(np.std(y - slope * x))


def _slopes(voltage: Floats, current: Floats, allowed: float) -> list[tuple[float, float, float]]:
    """The fewest straight stretches that follow the log-log plot, up to three."""
    x, y = np.log(voltage), np.log(current)
    corners = np.unique(np.searchsorted(x, np.linspace(x[0], x[-1], _CORNERS + 2)[1:-1])).tolist()
    ends = [0, *corners, len(x) - 1]
    lines = {(a, b): _line(x[a : b + 1], y[a : b + 1]) for a, b in combinations(ends, 2) if b - a >= 3}

    def misfit(stretches: list[tuple[int, int]]) -> float:
        return math.sqrt(sum((b - a) * lines[a, b][2] ** 2 for a, b in stretches) / (len(x) - 1))

    best = [(0, len(x) - 1)]
    for count in range(1, _MOST_SEGMENTS):
        if misfit(best) > allowed / 2:
            ways = (list(pairwise([0, *cuts, len(x) - 1])) for cuts in combinations(corners, count))
            best = min((way for way in ways if all(map(lines.__contains__, way))), key=misfit, default=best)
    return [(float(voltage[a]), float(voltage[b]), lines[a, b][0]) for a, b in best]

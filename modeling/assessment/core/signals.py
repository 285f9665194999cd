"""What the device itself felt, and how well that is known."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ....data.cycles import cycle_numbers, source_level, terminal_voltage
from ....data.run import Run
from ....data.util.statistics import white_noise
from ....data.util.types import Bools, Floats, Ints
from .values import Series

SIGMAS = 5.0
"""How many standard deviations make a difference real."""
SMALLEST_CHANGE = 0.05
"""A smaller relative change of conductance is no switching: warmth or a probe's contact can cause it."""
BEYOND_HEAT = 1.5
"""A resistor that warms by its own power seldom changes by this factor."""
TINY_CURRENT = 1e-15
"""No source meter resolves less. It stands in for the noise of data that have none."""

_RESISTOR_TOLERANCE = 0.01
"""That of a metal-film resistor, by which the drop across one in series is uncertain."""
_AT_ZERO = 0.01
"""Of the peak level."""
_NEVER_RESTS, _SELDOM_MOVES = 0.9, 0.1
"""Shares of rows that differ from the one before. A coarse digitiser's lies between them."""
_ON_GRID = 0.05
"""Of a digit. Rounding in the file moves values this far off a digitiser's grid."""


@dataclass(frozen=True, eq=False)
class Signals:
    """The rows of a run that hold both voltage and current, without series resistor and zero offset."""

    run: Run
    level: Floats
    voltage: Floats
    current: Floats
    overstated: Bools
    """Rows in compliance whose voltage is only the programmed one, so that the device had less."""
    current_accuracy: Floats
    voltage_accuracy: Floats
    """The offsets of the ranges in use; zero where the instrument is unknown."""
    held: Floats
    """For how long each row's level had been applied since the row before."""
    dwell: Floats
    """The same, with the time for which the level stayed on after the reading."""
    cycle: Ints

    @classmethod
    def of(cls, run: Run) -> "Signals":
        drop = run.info.series_resistor * run.net_current
        measured = np.isfinite(run.device_voltage)
        voltage = np.where(measured, run.device_voltage, terminal_voltage(run) - drop)
        current = np.where(np.isfinite(run.current), run.net_current, np.nan)
        level = source_level(run)
        current_accuracy, voltage_accuracy = _accuracies(run, level)
        began = np.fmax(run.level_start, np.concatenate([run.time[:1], run.time[:-1]]))
        held = np.maximum(run.time - began, 0.0)
        signals = cls(
            run=run,
            level=level,
            voltage=voltage,
            current=current,
            overstated=run.compliance & ~measured,
            current_accuracy=current_accuracy,
            voltage_accuracy=voltage_accuracy + _RESISTOR_TOLERANCE * np.abs(drop),
            held=held,
            dwell=held + _after_readings(run, held),
            cycle=cycle_numbers(run),
        )
        return signals.select(np.isfinite(voltage) & np.isfinite(current))

    def __len__(self) -> int:
        return len(self.level)

    @property
    def by_voltage(self) -> bool:
        return self.run.info.source == "voltage"

    @property
    def response(self) -> Floats:
        """What was measured: the current, or the voltage if current is sourced."""
        return self.current if self.by_voltage else self.voltage

    @property
    def timed(self) -> bool:
        """False if the rows' times were made up, so that no time or energy may be reported."""
        return self.run.info.assumed_interval is None

    @cached_property
    def most_at_zero(self) -> float:
        """The largest response at level zero, or infinity if fewer than two rows are there."""
        size = np.abs(self.level)
        at_zero = np.abs(self.response[size <= _AT_ZERO * size.max()])
        return float(at_zero.max()) if len(at_zero) > 1 else np.inf

    def select(self, rows: Bools) -> "Signals":
        if rows.all():
            return self
        arrays = {each.name: getattr(self, each.name)[rows] for each in fields(self) if each.name != "run"}
        return replace(self, run=self.run.select(rows), **arrays)

    def conductance(self, rows: Ints) -> Floats:
        """Current over voltage in these rows. It is zero where the device held no voltage."""
        voltage = self.voltage[rows]
        return np.divide(self.current[rows], voltage, out=np.zeros(len(rows)), where=voltage != 0)

    def resistance(self, rows: Ints, floor: float = 0.0) -> Series:
        """Voltage over current in these rows, by cycle. `floor` is the least current that counts."""
        sign = np.sign(self.level[rows])
        voltage, current = sign * self.voltage[rows], sign * self.current[rows]
        least_current = np.maximum(self.current_accuracy[rows], max(floor, TINY_CURRENT))
        least_voltage = self.voltage_accuracy[rows]
        faint, shorted = current < least_current, voltage <= least_voltage
        voltage = np.where(shorted, np.abs(voltage) + least_voltage, voltage)
        current = np.where(faint, np.maximum(current, 0) + least_current, current)
        smaller = shorted | self.overstated[rows]
        value = np.where((faint & smaller) | (voltage == 0), np.nan, voltage / current)
        return Series.of(self.cycle[rows], value, np.where(faint, ">", np.where(smaller, "<", "")))


def _after_readings(run: Run, held: Floats) -> Floats:
    """How long each level outlasts its reading. A far longer time means that rows were left out."""
    after = np.fmax(run.level_start[1:] - run.gap[1:] - run.time[:-1], 0.0)
    usual = float(np.median(after)) if len(after) else 0.0
    return np.asarray(np.minimum(np.append(after, usual)[: len(run)], np.maximum(held, usual)))


def _accuracies(run: Run, level: Floats) -> tuple[Floats, Floats]:
    """The offsets of the ranges that the limit and the highest level fix. Zero if the meter is unknown."""
    accuracy = run.info.accuracy
    if accuracy is None or not np.isfinite(run.limit).any():
        return np.zeros(len(run)), np.zeros(len(run))
    peak = np.full(len(run), np.abs(level).max())
    amperes, volts = (run.limit, peak) if run.info.source == "voltage" else (peak, run.limit)
    return accuracy.current_offsets(amperes), accuracy.voltage_offsets(volts)


def noise_of(current: Floats, level: Floats) -> float:
    """Pulses make neighbours in time differ, and a loop those in level. Only noise makes both differ."""
    return min(white_noise(current), white_noise(current[np.argsort(level, kind="stable")]))


def resolution(values: Floats) -> float:
    """The step of a coarse digitiser, whose values lie on a grid and often repeat; else zero."""
    steps = np.diff(np.unique(values))
    moves = np.mean(np.diff(values) != 0) if len(steps) else 0.0
    # A noise-free sweep lies on a grid too but never rests, and an ideal capacitor seldom moves.
    if moves >= _NEVER_RESTS or (len(steps) <= 2 and moves <= _SELDOM_MOVES):
        return 0.0
    digits = steps / steps.min()
    return float(steps.min()) if np.quantile(np.abs(digits - digits.round()), 0.9) < _ON_GRID else 0.0

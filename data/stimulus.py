"""Giving a run of currents alone the voltage that the user knows it had."""

from dataclasses import dataclass, replace

import numpy as np

from .run import COLUMNS, Run, noted, with_info
from .states import STATE, SWITCHING, WRITE, is_state_table
from .util.errors import MemrigError
from .util.options import option
from .util.quantities import format_quantity
from .util.types import Floats, Ints

MOST_PULSES = 10_000_000
_ROUNDING = 1e-9
"""Of a period. A reading this close after an edge was meant to be on it."""


@dataclass(frozen=True)
class PulseTrain:
    """Rectangular pulses on a base voltage. Each of several `levels` is held for `count` pulses, in turn."""

    levels: tuple[float, ...]
    width: float
    period: float
    start: float = 0.0
    """When the first pulse rises."""
    count: int | None = None
    """None if they go on to the end. Several levels always do."""
    base: float = 0.0

    def level_of(self, pulse: Ints) -> Floats:
        return np.array(self.levels)[pulse // (self.count or 1) % len(self.levels)]

    def __str__(self) -> str:
        levels = " and ".join(format_quantity(each, "V") for each in self.levels)
        width, period, start = (
            format_quantity(each, "s", 5) for each in (self.width, self.period, self.start)
        )
        return (
            f"{f'{self.count} ' if self.count else ''}pulses of {levels} for {width}, one every {period} "
            f"from {start}, on {format_quantity(self.base, 'V')}"
        )


def has_voltage(run: Run) -> bool:
    """Whether any reading has its voltage."""
    read = np.isfinite(run.current) | np.isfinite(run.resistance)
    return bool((np.isfinite(run.voltage) | np.isfinite(run.set_voltage))[read].any())


def with_read_voltage(run: Run, volts: float) -> Run:
    """The run with all its readings taken at this voltage. One that has a voltage stays as it is."""
    read = np.isfinite(run.current) | np.isfinite(run.resistance)
    if not read.any() or has_voltage(run):
        return run
    voltage = np.where(read, volts, run.voltage)
    with np.errstate(divide="ignore"):
        current = np.where(np.isfinite(run.current), run.current, volts / run.resistance)
    # Read currents are mostly saved as magnitudes.
    current *= -1 if np.nanmedian(current) * volts < 0 else 1
    run = replace(run, voltage=voltage, set_voltage=voltage, current=current)
    return noted(
        with_info(run, voltage_measured=False), f"Took {format_quantity(volts, 'V')} as the read voltage."
    )


def with_pulse_train(run: Run, train: PulseTrain) -> Run:
    """The run with this voltage. A pulse during which nothing was read gets a row without a reading."""
    count = np.ceil((run.time[-1] - train.start) / train.period - _ROUNDING)
    count = min(count, train.count) if train.count and len(train.levels) == 1 else count
    if not 0 < count <= MOST_PULSES:
        raise MemrigError(
            f"The run ends at {format_quantity(run.time[-1], 's')}, which leaves room for "
            f"{max(count, 0):.3g} "
            f"pulses. Check {option('pulse_start')} and {option('pulse_period')}."
        )
    rises = train.start + train.period * np.arange(int(count))
    edges = np.column_stack([rises, rises + train.width]).ravel()
    passed = np.searchsorted(edges + _ROUNDING * train.period, run.time)
    # A reading ends at its time, so one on a falling edge still belongs to the pulse.
    unread = np.setdiff1d(np.arange(len(rises)), passed[passed % 2 == 1] // 2)
    unread = unread[rises[unread] + train.width < run.time[-1]]
    is_table = is_state_table(run) or 2 * len(unread) > len(rises)
    if is_table and not train.base:
        raise MemrigError(f"Its readings lie between the pulses, so they need {option('read_voltage')}.")
    if is_table:
        run = with_read_voltage(run.select(~np.isin(run.role, list(SWITCHING))), train.base)
        run = run if is_state_table(run) else replace(run, role=np.full(len(run), STATE, dtype=object))
    run = merged(run, Run.of(rises[unread] + train.width, role=np.array(WRITE * is_table, dtype=object)))

    passed = np.searchsorted(edges + _ROUNDING * train.period, run.time)
    voltage = np.where(passed % 2, train.level_of(passed // 2), train.base)
    last_edge = np.append(-np.inf, edges)[passed]
    level_start = np.maximum(last_edge, np.append(min(run.time[0], train.start), run.time[:-1]))
    run = replace(run, voltage=voltage, set_voltage=voltage, level_start=level_start)
    return noted(
        with_info(run, voltage_measured=False, assumed_interval=None), f"Took the voltage as {train}."
    )


def merged(run: Run, *others: Run) -> Run:
    """The rows of all, in the order of time, with the first one's `info`."""
    arrays = {name: np.concatenate([getattr(each, name) for each in (run, *others)]) for name in COLUMNS}
    order = np.argsort(arrays["time"], kind="stable")
    return Run(**{name: values[order] for name, values in arrays.items()}, info=run.info)

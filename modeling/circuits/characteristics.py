"""What a circuit designer asks of a model, and how much of each answer the data cover."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.drive import Drive
from ...data.util.types import Bools, Floats
from ..core.fit_record import FitRecord
from ..core.model import Model
from ..core.validity import tested_range
from ..solver.solution import Solver
from .operation import OPEN, Operation, Write

TIMES = np.geomspace(1e-9, 10 * 365.25 * 86_400, 176)
"""From a nanosecond to ten years."""
DRIFT = 1.1
"""The factor by which a resistance may move before its state counts as disturbed."""
LEAST_WINDOW = 1.2
"""The ON/OFF ratio below which a cell has not switched."""

_STILL_ON = 10
"""However wide its window, a cell above this many times R_on is not ON."""
_RAMP_STEPS = 200
_VOLTAGE_SHARES = np.linspace(0.05, 1.5, 59)
_BEYOND_COMPLIANCES = 10


class Curve(NamedTuple):
    """`measured` marks the points that lie within what the fitted data show. NaN is no answer."""

    label: str
    x: Floats
    y: Floats
    measured: Bools


class _Cell:
    """The model without its capacitors, which would hide the state from a read of no length."""

    def __init__(self, model: Model, operation: Operation) -> None:
        self._solver, self._operation = Solver(model.definition), operation
        self._values = model.without_capacitors().values

    def play(self, state: Floats | None, ends: Floats, levels: Floats, limit: float) -> tuple[Floats, Floats]:
        """The resistance at the read voltage after each level, and the last state."""
        info, read = self._operation.usual.run.info, self._operation.read_voltage
        drive = Drive(
            start=0.0,
            end=np.repeat(ends, 2),
            level=np.column_stack([levels, np.full(len(ends), read)]).ravel(),
            limit=np.tile([limit, math.inf], len(ends)),
            sampled=np.tile([False, True], len(ends)),
            series_resistor=info.series_resistor,
            temperature=info.temperature,
        )
        found = self._solver.play(self._values, drive, state)
        with np.errstate(divide="ignore"):
            resistances = np.abs(read / found.current) - info.series_resistor
        return np.minimum(resistances, OPEN), found.final_state

    def write(self, state: Floats | None, write: Write, limit: float) -> tuple[float, Floats]:
        times, voltages = np.array(write.corners).T
        ends = np.interp(np.arange(1, 3 * _RAMP_STEPS + 1) / _RAMP_STEPS, range(4), times)
        resistances, state = self.play(state, ends, np.interp(ends, times, voltages), limit)
        return float(resistances[-1]), state

    def unwritten(self) -> tuple[float, Floats]:
        resistances, state = self.play(None, np.zeros(1), np.zeros(1), math.inf)
        return float(resistances[0]), state

    def hold(self, state: Floats, voltage: float, limit: float = math.inf) -> Floats:
        return self.play(state, TIMES, np.full(len(TIMES), voltage), limit)[0]


@dataclass(frozen=True, eq=False)
class Characteristics:
    """Of the states that the measured SET and RESET leave. If no RESET was measured, OFF is the first state.

    Without a window between the two, no switching time is given.
    """

    r_on: float
    r_off: float
    switching: Sequence[Curve]
    """The time to reach the two resistances' geometric mean, or 10 R_on if less, against |voltage|."""
    retention: Sequence[Curve]
    """Resistance against time at 0 V."""
    disturb: Sequence[Curve]
    """The same at the read voltage, in the polarity that disturbs each state sooner."""
    compliance: Curve

    @classmethod
    def of(cls, model: Model, operation: Operation) -> "Characteristics":
        cell, set_, reset = _Cell(model, operation), operation.set, operation.reset
        r_on, on = cell.write(None, set_, set_.current)
        r_off, off = cell.write(on, reset, math.inf) if reset.measured else cell.unwritten()
        rested = (FitRecord.of(model.fit).rest_time or 0) >= TIMES
        read = abs(operation.read_voltage)
        states = {"ON": on, "OFF": off}
        retention = [Curve(label, TIMES, cell.hold(state, 0.0), rested) for label, state in states.items()]
        disturb = [
            Curve(label, TIMES, min((cell.hold(state, it) for it in (read, -read)), key=_soonest), rested)
            for label, state in states.items()
        ]
        writes = ("SET", off, set_, set_.current), ("RESET", on, reset, math.inf)
        middle = min(math.sqrt(r_on * r_off), _STILL_ON * r_on)
        switching = _switching(model, cell, writes, middle) if r_off > LEAST_WINDOW * r_on else ()
        return cls(r_on, r_off, list(switching), retention, disturb, _against_compliance(cell, operation))


def _switching(
    model: Model, cell: _Cell, writes: Sequence[tuple[str, Floats, Write, float]], middle: float
) -> Iterator[Curve]:
    shortest, longest = tested_range(model).get("time", (math.inf, 0))
    record = FitRecord.of(model.fit)
    timed = bool(record.rate_shown) and not record.assumed_interval
    for label, state, write, limit in writes:
        voltages, sign = _VOLTAGE_SHARES * write.voltage, -1 if label == "SET" else 1
        times = np.array(
            [_first_time(sign * np.log(cell.hold(state, it, limit) / middle)) for it in voltages]
        )
        covered = (_VOLTAGE_SHARES <= 1) & (shortest <= times) & (times <= longest)
        yield Curve(label, np.abs(voltages), times, covered & write.measured & timed)


def _first_time(excess: Floats) -> float:
    """When a quantity that is known at `TIMES` first rises above 0; NaN if it never does."""
    if not (excess > 0).any():
        return math.nan
    after = int((excess > 0).argmax())
    pair = slice(max(after - 1, 0), after + 1)
    return float(np.exp(np.interp(0, excess[pair], np.log(TIMES[pair]))))


def drift_time(resistances: Floats) -> float:
    """When a resistance that is known at `TIMES` has first moved by `DRIFT`; NaN if it never does."""
    return _first_time(np.abs(np.log(resistances / resistances[0])) - math.log(DRIFT))


def _soonest(resistances: Floats) -> float:
    return float(np.nan_to_num(drift_time(resistances), nan=math.inf))


def _against_compliance(cell: _Cell, operation: Operation) -> Curve:
    low, high = (operation.sets[end].write.current for end in (0, -1))
    limits = np.unique([*np.geomspace(low / _BEYOND_COMPLIANCES, high * _BEYOND_COMPLIANCES, 30), low, high])
    resistances = np.array([cell.write(None, operation.set, limit)[0] for limit in limits])
    return Curve("Model", limits, resistances, (low <= limits) & (limits <= high))

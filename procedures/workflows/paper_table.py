"""The numbers that Endres et al. print, beside those that their model and parameters give."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.util.files import csv_text
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats
from ...modeling.circuits.neuron import Neuron
from ...modeling.core.model import Model
from ...modeling.solver.solution import Solution, solve
from ..protocols.registry import PROTOCOLS

HEADINGS = ("Quantity", "In the paper", "Simulated", "Verdict", "Remark")

_AGREEMENT = 0.1


@dataclass(frozen=True)
class Comparison:
    """One quantity in SI units. Two values are the ends of a range, and none means that it is not given."""

    quantity: str
    unit: str
    paper: Sequence[float]
    ours: Sequence[float]
    remark: str = ""
    comparable: bool = True

    @property
    def verdict(self) -> str:
        """It "agrees" within 10 % of the paper's value or range, or else "differs"."""
        if not self.paper:
            return ""
        if not self.comparable:
            return "not comparable"
        paper, ours = sorted(self.paper), sorted(self.ours)
        if len(ours) < len(paper):
            paper = [min(max(ours[0], paper[0]), paper[-1])]
        return "agrees" if np.allclose(ours, paper, rtol=_AGREEMENT, atol=0) else "differs"

    def cells(self) -> list[str]:
        """The row of the table."""
        return [self.quantity, self._text(self.paper), self._text(self.ours), self.verdict, self.remark]

    def _text(self, values: Sequence[float]) -> str:
        words = ("unbounded" if math.isinf(each) else format_quantity(each, self.unit) for each in values)
        return " to ".join(words) or "not given"


def table_csv(rows: Sequence[Comparison]) -> str:
    """The table as numbers in SI units. A single value is in the first column of its pair."""

    def pair(values: Sequence[float]) -> list[float | None]:
        return [*values, None, None][:2]

    headings = "Quantity", "Unit", "Paper", "Paper to", "Simulated", "Simulated to", "Verdict", "Remark"
    lines = ([it.quantity, it.unit, *pair(it.paper), *pair(it.ours), it.verdict, it.remark] for it in rows)
    return csv_text([headings, *lines])


def table_markdown(rows: Sequence[Comparison]) -> str:
    lines = HEADINGS, ["---"] * len(HEADINGS), *(row.cells() for row in rows)
    return "".join(f"| {' | '.join(cells)} |\n" for cells in lines)


def _played(model: Model, protocol: str) -> tuple[Floats, Floats, Solution]:
    """Time from the first row, set voltage and exact answer. The simulator's defaults are the paper's."""
    drive = PROTOCOLS.find(protocol).from_values({}, simulated=True).waveform().drive()
    time = drive.end[drive.sampled]
    return time - time[0], drive.level[drive.sampled], solve(model, drive)


def _resistance(solution: Solution) -> Floats:
    """NaN at 0 V, and infinity where a voltage gives no current."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.abs(solution.voltage / solution.current)


def _sweep_rows(model: Model) -> Iterator[Comparison]:
    time, _, sweep = _played(model, "sweep")
    limited, lowest, resistance = np.flatnonzero(sweep.compliance), sweep.current.argmin(), _resistance(sweep)
    ends = limited[[0, -1]]
    yield Comparison("Sweep: rows in compliance", "", (), [len(limited)])
    yield Comparison("Sweep: time in compliance", "s", (), time[ends].tolist())
    yield Comparison("Sweep: device voltage in compliance", "V", (), sweep.voltage[ends].tolist())
    yield Comparison("Sweep: largest state", "", (), [sweep.states.max()])
    yield Comparison("Sweep: most negative current", "A", (), [sweep.current[lowest]])
    yield Comparison("Sweep: time of that current", "s", (), [time[lowest]])
    span = [np.nanmin(resistance), np.nanmax(resistance)]
    yield Comparison("Sweep: resistance", "ohm", (4e6, 80e6), span, "The model starts as an open circuit.")


def _pulse_rows(model: Model) -> Iterator[Comparison]:
    time, level, pulses = _played(model, "pulses")
    set_begins, read_begins, next_set = np.flatnonzero(np.diff(level))[:3] + 1
    set_ends, read_ends, resistance = read_begins - 1, next_set - 1, _resistance(pulses)
    written, first, last = resistance[[set_ends, read_begins, read_ends]].tolist()
    voltage = pulses.voltage[[set_begins, set_ends]].tolist()
    yield Comparison("SET: device voltage", "V", (3.3, 3.8), voltage)
    yield Comparison("SET: resistance at its end", "ohm", [3.3e6], [written])
    yield Comparison("READ: resistance at its first sample", "ohm", (), [first], "The paper reports a jump.")
    yield Comparison("READ: resistance at its end", "ohm", (40e6, 100e6), [last], "Measured cycles scatter.")
    yield Comparison("ON/OFF from SET to READ", "", [35], [last / written])
    yield Comparison("ON/OFF with both at 0.2 V", "", (), [last / first], "The way to grade a device.")
    tau = (time[read_ends] - time[set_ends]) / math.log(last / written)
    remark = f"Printed as negative. The model's own tau is {model.parameters['tau']:g} s."
    yield Comparison("Tau by the paper's two points", "s", [4.2], [tau], remark)


def device_rows(model: Model) -> list[Comparison]:
    """Of the sweep, and of the first pulse cycle, under an ideal source."""
    return [*_sweep_rows(model), *_pulse_rows(model)]


def neuron_rows(neuron: Neuron, without_leak: Neuron) -> list[Comparison]:
    unknown_parts = "The paper gives no R, C or sense resistor."
    no_repeats = "The paper expects no repeated spikes."
    return [
        Comparison("Neuron: tallest spike", "V", [80e-6], [neuron.output.max()], unknown_parts, False),
        Comparison("Neuron: spikes", "", (), [len(neuron.spikes)]),
        Comparison("Neuron: spikes without the leak", "", (0, 1), [len(without_leak.spikes)], no_repeats),
    ]

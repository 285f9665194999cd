"""One page that tells a circuit designer what a model does, and which of that was measured."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...data.util.quantities import format_quantity
from ...data.util.text import listed, percent
from ...modeling.assessment.core.result import metric_text
from ...modeling.circuits.characteristics import (
    DRIFT,
    LEAST_WINDOW,
    TIMES,
    Characteristics,
    drift_time,
)
from ...modeling.circuits.one_transistor import Transient
from ...modeling.circuits.operation import OPEN, Operation, Write
from ...modeling.core.model import Model
from ...modeling.core.validity import assumptions
from ...modeling.scoring.scoring import Score
from ...modeling.variability.comparison import Comparison
from ..figures.data_sheet import plot_characteristics, plot_transient
from ..figures.score import plot_score
from ..figures.variability import plot_variability
from .page import Answer, Tone, picture, render

_TONES: dict[str, Tone] = {"good": "good", "fair": "doubt", "poor": "bad"}
_LABELS = {"r_on": "R_on", "r_off": "R_off"}
_FACTOR = 2.0
"""How far from the measured one a read resistance may be in the testbench."""
_LONG_UNITS = {"years": 365.25 * 86_400, "days": 86_400, "h": 3600, "min": 60}
_CURVES = (
    "The model without its capacitances. A switch has happened at the geometric mean of R_on and R_off, or "
    "at ten times R_on if that is less. Dotted lines are the measured switching voltages."
)
_SEQUENCE = "Read, SET, read, RESET and read."


@dataclass(frozen=True, eq=False)
class DataSheet:
    """All that the page shows."""

    model: Model
    score: Score
    operation: Operation
    characteristics: Characteristics
    transient: Transient
    testbench_name: str

    def html(self, title: str) -> str:
        model, score, transient = self.model, self.score, self.transient
        comparison = Comparison.of(model)
        return render(
            "data_sheet.html",
            title=title,
            simulated=any(run.info.simulated for run in score.measured),
            subtitle=f"The {model.name} model. Equations: {model.definition.source}.",
            answers=[self._grade(comparison), self._in_a_circuit()],
            assumptions=[*assumptions(model), *score.warnings],
            conditions=self._conditions(),
            characteristics=list(self._rows()),
            curves=picture(plot_characteristics(self.characteristics, self.operation), _CURVES),
            against_data=picture(plot_score(score), "The runs, and the model's answer to their stimulus."),
            features=score.feature_table(),
            spread_basis=_spread_basis(model, comparison),
            spread_pictures=[picture(plot_variability(model), "Measured and drawn cycles.")]
            if comparison
            else [],
            spread_table=comparison.table() if comparison else ([], []),
            testbench=self._testbench(),
            transient_pictures=[] if transient.failure else [picture(plot_transient(transient), _SEQUENCE)],
        )

    def _grade(self, comparison: Comparison | None) -> Answer:
        score = self.score
        reasons = [*score.reasons, *([comparison.beside_the_grade] if comparison else [])]
        return Answer(
            "Does it match the device?", score.summary.capitalize(), " ".join(reasons), _TONES[score.grade]
        )

    def _in_a_circuit(self) -> Answer:
        question, reads = "Does it work in a 1T1R cell?", self.transient.reads
        if self.transient.failure:
            return Answer(question, "Not run", self.transient.failure, "bad")
        resets = self.operation.reset.measured
        on, off = reads["on"], reads["off" if resets else "initial"]
        features = list(self.operation.against(on, off))
        detail = " ".join("{0} is {2} there, and {1} on the device.".format(*it.texts()) for it in features)
        verdict: tuple[str, Tone]
        if off < LEAST_WINDOW * on:
            verdict = "No: it reads the same ON and OFF", "bad"
        elif any(each.factor > _FACTOR for each in features):
            verdict = f"It switches, but reads over a factor of {_FACTOR:g} from the device", "doubt"
        elif not resets:
            verdict = "It SETs and reads. The runs show no RESET", "doubt"
        elif self.transient.at_defaults:
            verdict = "It SETs, reads and RESETs, but needs tight simulator settings", "doubt"
        else:
            verdict = "It SETs, reads and RESETs", "good"
        return Answer(question, verdict[0], detail, verdict[1])

    def _conditions(self) -> str:
        operation = self.operation
        limit = format_quantity(operation.set.current, "A")
        mirrored = " The runs show no RESET, so that one mirrors the SET, and OFF is the first state."
        return (
            f"SET by {_write_text(operation.set)} with at most {limit}, "
            f"RESET by {_write_text(operation.reset)}, and read at "
            f"{format_quantity(operation.read_voltage, 'V')}.{mirrored * (not operation.reset.measured)}"
        )

    def _rows(self) -> Iterator[list[str]]:
        found, operation = self.characteristics, self.operation
        measured = {each.name: each.measured for each in operation.against(found.r_on, found.r_off)}
        for name, ohms in ("r_on", found.r_on), ("r_off", found.r_off):
            device = metric_text(name, measured[name]) if name in measured else ""
            yield [_LABELS[name], _ohms_text(ohms), device, _basis(bool(device))]
        for curve, write in zip(found.switching, (operation.set, operation.reset), strict=False):
            at = int(np.abs(curve.x - abs(write.voltage)).argmin())
            label = f"{curve.label} time at {format_quantity(write.voltage, 'V')}"
            yield [label, _time_text(curve.y[at]), "", _basis(curve.measured[at])]
        read = format_quantity(abs(operation.read_voltage), "V")
        for where, curves in ("at rest", found.retention), (f"under ±{read}", found.disturb):
            for curve in curves:
                time = drift_time(curve.y)
                covered = bool(curve.measured[time <= curve.x].any())
                yield [
                    f"{curve.label} drifts by {percent(DRIFT - 1)} {where} in",
                    _time_text(time),
                    "",
                    _basis(covered),
                ]
        limits = [format_quantity(operation.sets[end].write.current, "A", 2) for end in (0, -1)]
        where = f"from {limits[0]} to {limits[1]}" if limits[0] != limits[1] else f"at {limits[0]} alone"
        yield ["R_on against compliance", "see the figure", "", f"measured {where}"]

    def _testbench(self) -> str:
        transient = self.transient
        if transient.failure:
            return f"{self.testbench_name} has NOT run: {transient.failure}"
        settings = {
            "default": "at its default settings",
            "tight": "with the tight settings in that file",
            "slowed": "with the tight settings and the lower rate_limit in that file",
        }[transient.settings]
        text = (
            f"ngspice has run {self.testbench_name} {settings}. An ideal transistor sets the compliance, and "
            f"the writes have the measured levels and pace. The three reads give {_reads_text(transient)}."
        )
        if default := transient.at_defaults:
            outcome = "it stops early" if default.failure else f"they are wrong: {_reads_text(default)}"
            text += f" At default settings {outcome}."
        return text


def _reads_text(transient: Transient) -> str:
    return listed([_ohms_text(ohms) for ohms in transient.reads.values()])


def _ohms_text(ohms: float) -> str:
    return "over " * math.isclose(ohms, OPEN) + format_quantity(ohms, "ohm")


def _basis(measured: bool) -> str:
    return "measured" if measured else "extrapolated"


def _write_text(write: Write) -> str:
    voltage = format_quantity(write.voltage, "V")
    if write.rise > write.hold:
        return f"a sweep to {voltage} and back in {format_quantity(write.corners[-1][0], 's', 2)}"
    return f"{voltage} for {format_quantity(write.hold, 's', 2)}"


def _time_text(seconds: float) -> str:
    if math.isnan(seconds):
        return "over 10 years"
    for unit, size in _LONG_UNITS.items():
        if seconds >= 2 * size:
            return f"{float(f'{seconds / size:.2g}'):g} {unit}"
    return "under 1 ns" if seconds <= TIMES[0] * DRIFT else format_quantity(seconds, "s", 2)


def _spread_basis(model: Model, comparison: Comparison | None) -> str:
    variability = model.variability
    levels = {"cycle to cycle": variability.cycle_to_cycle, "device to device": variability.device_to_device}
    sentences = []
    for level, spreads in levels.items():
        each = [f"{name} by {percent(spread)}" for name, spread in spreads.items()]
        source = "Measured" if comparison else "Given, and not measured,"
        sentences.append(
            f"{source} from {level}: {listed(each)}." if each else f"No spread from {level} is known."
        )
    if comparison and variability.device_to_device and not variability.cycle_to_cycle:
        sentences.append("Where a device was measured once, its spread includes that of its cycles.")
    if not any(levels.values()):
        sentences.append("The export is one fixed cell. To estimate its spreads, use memrig variability.")
    return " ".join(sentences)

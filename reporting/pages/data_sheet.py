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
from ...modeling.circuits.operation import Operation, Write
from ...modeling.core.model import Model
from ...modeling.exporters.netlist.header import assumptions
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
        curves = "The model without its capacitances. Dotted lines are the measured switching voltages."
        return render(
            "data_sheet.html",
            title=title,
            simulated=any(run.info.simulated for run in score.measured),
            subtitle=f"The {model.name} model. Equations: {model.definition.source}.",
            answers=[self._grade(), self._in_a_circuit()],
            assumptions=[*assumptions(model), *score.warnings],
            conditions=self._conditions(),
            characteristics=list(self._rows()),
            curves=picture(plot_characteristics(self.characteristics, self.operation), curves),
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

    def _grade(self) -> Answer:
        score = self.score
        return Answer(
            "Does it match the device?",
            score.summary.capitalize(),
            " ".join(score.reasons),
            _TONES[score.grade],
        )

    def _in_a_circuit(self) -> Answer:
        question, reads = "Does it work in a 1T1R cell?", self.transient.reads
        if self.transient.failure:
            return Answer(question, "Not run", self.transient.failure, "bad")
        features = list(self.operation.against(reads["on"], reads["off"]))
        detail = " ".join("{0} is {2} there, and {1} on the device.".format(*it.texts()) for it in features)
        if reads["off"] < LEAST_WINDOW * reads["on"]:
            return Answer(question, "No: it reads the same after SET and RESET", detail, "bad")
        if any(each.factor > _FACTOR for each in features):
            return Answer(
                question, "It switches, but reads over a factor of 2 from the device", detail, "doubt"
            )
        return Answer(question, "It SETs, reads and RESETs", detail, "good")

    def _conditions(self) -> str:
        operation = self.operation
        limit = format_quantity(operation.set.current, "A")
        mirrored = "" if operation.reset.measured else " No RESET was measured, so that one mirrors the SET."
        return (
            f"SET by {_write_text(operation.set)} with at most {limit}, "
            f"RESET by {_write_text(operation.reset)}, and read at "
            f"{format_quantity(operation.read_voltage, 'V')}.{mirrored}"
        )

    def _rows(self) -> Iterator[list[str]]:
        found, operation = self.characteristics, self.operation
        measured = {each.name: each.measured for each in operation.against(found.r_on, found.r_off)}
        for name, ohms, write in ("r_on", found.r_on, operation.set), ("r_off", found.r_off, operation.reset):
            device = metric_text(name, measured[name]) if name in measured else ""
            yield [
                _LABELS[name],
                format_quantity(ohms, "ohm"),
                device,
                _basis(bool(device) and write.measured),
            ]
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
        settings = "at its default settings"
        if not transient.default_settings:
            settings = (
                "with the tighter settings and the lower rate_limit in that file, as the defaults failed"
            )
        reads = listed([format_quantity(ohms, "ohm") for ohms in transient.reads.values()])
        return (
            f"ngspice has run {self.testbench_name} {settings}. An ideal transistor sets the compliance, "
            f"and the writes have the measured levels and pace. The three reads give {reads}."
        )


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
    if comparison and comparison.differences:
        sentences.append("The drawn cycles DIFFER from the measured ones where the table says so.")
    elif not any(levels.values()):
        sentences.append("The export is one fixed cell. To estimate its spreads, use memrig variability.")
    return " ".join(sentences)

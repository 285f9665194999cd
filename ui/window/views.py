"""Which plots suit a selection of runs."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import cycle
from typing import NamedTuple

import numpy as np

from ...data.cycles import applied_voltage, cycle_numbers, terminal_voltage
from ...data.run import Run, RunInfo
from ...data.util.types import Bools, Floats
from ...modeling.assessment.core.result import Assessment, Response
from ...procedures.probing.catalogue import CellKey
from ...reporting.figures.style import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, envelope
from .curves import (
    CYCLE_COLOURS,
    PALE,
    POINTS,
    Pen,
    magnitude,
    resistance,
    resistance_bound,
    set_level,
    within,
)
from .plot import Panel, Stroke, Style

TIME = "Time (s)"
MOST_RUNS = 60
_COLOURS = (BLUE, GREEN, PURPLE, SKY, ORANGE, "#7b3294", "#8c510a", "#444444")
_LEAST_POINTS = 200
_SWEEPS = ("Sweep", "CurrentSweep")


class _Mark(NamedTuple):
    """Stands for a resistance and a voltage. Its shape tells them apart where colours stand for runs."""

    text: str
    colour: str
    style: Style
    symbol: str


_ON, _OFF = _Mark("R_on, SET", GREEN, "marks", "●"), _Mark("R_off, RESET", PURPLE, "squares", "■")
_OTHER = _Mark("read, forming", BLUE, "dots", "•")
_STATES, _VOLTAGES = {"r_on": _ON, "r_off": _OFF}, {"set_voltage": _ON, "reset_voltage": _OFF}
_OTHER_STATES = dict.fromkeys(("resistance", "r_pristine", "r_formed", "r_final"), _OTHER)
_FORMING = {"forming_voltage": _OTHER}


class Signal(NamedTuple):
    axis: str
    values: Callable[[Run], Floats]
    log: bool = False


CURRENT = Signal("Current (A)", lambda run: run.net_current)
MAGNITUDE = Signal("|Current| (A)", magnitude, log=True)
RESISTANCE = Signal("Resistance (Ω)", resistance, log=True)
APPLIED = Signal("Applied voltage (V)", applied_voltage)
MEASURED = Signal("Measured voltage (V)", terminal_voltage)


@dataclass(frozen=True)
class Shown:
    """A run with what is known of it so far."""

    run: Run
    colour: str = BLUE
    found: Assessment | None = None
    model: Run | None = None

    @property
    def response(self) -> Response | None:
        return self.found.responses[0] if self.found and self.found.responses else None

    @property
    def switches_in_cycles(self) -> bool:
        """Whether there is anything to plot against the cycle."""
        if self.found is None:
            return False
        counts = [len(self.found.distribution(name)) for name in (*_STATES, *_VOLTAGES)]
        return max(counts) > (0 if self.run.cycle.max(initial=0) > 1 else 1)

    @property
    def kind(self) -> str:
        has_loops = self.found and "loop_area" in self.found.values and not self.run.info.metrics
        if has_loops or self.run.info.procedure in _SWEEPS:
            return "sweep"
        if self.response:
            return self.response.name
        return "read" if self.run.info.procedure == "Read" else ""


class KeyEntry(NamedTuple):
    colour: str
    mark: str
    text: str


def colours_of(infos: Sequence[RunInfo]) -> list[str]:
    """A colour for each cell if the runs are of several, and else for each run."""
    cells = dict(zip(dict.fromkeys(map(CellKey.of, infos)), cycle(_COLOURS), strict=False))
    if len(cells) > 1:
        return [cells[CellKey.of(info)] for info in infos]
    return [colour for _, colour in zip(infos, cycle(_COLOURS), strict=False)]


class View:
    """Up to four panels, and the key to their colours.

    Args:
        shown: The runs.
        signal: What to plot against time, beside the I-V curves. None chooses the plots by the protocol.
        voltage: The voltage of the I-V curves.
        span: The stretch of time whose rows are drawn, if not all.
    """

    def __init__(
        self,
        shown: Sequence[Shown],
        signal: Signal | None = None,
        voltage: Signal = APPLIED,
        span: tuple[float, float] | None = None,
    ) -> None:
        self._shown, self.span = shown, span
        # Under a current source no voltage is applied.
        self._voltage = MEASURED if any(it.run.info.source == "current" for it in shown) else voltage
        self._points = max(POINTS // max(len(shown), 1), _LEAST_POINTS)
        cells = {CellKey.of(each.run.info): each.colour for each in shown}
        self.key: dict[KeyEntry, None] = {}
        if len(cells) > 1:
            has_samples = len({cell.sample for cell in cells}) > 1
            for cell, colour in list(cells.items())[: len(_COLOURS)]:
                self._explain(colour, "━", cell.text(has_samples))
        self.panels = self._signals(signal) if signal else self._suited()

    def _suited(self) -> list[Panel]:
        shown, kinds = self._shown, {each.kind for each in self._shown}
        if any(each.model for each in shown):
            return self._signals(CURRENT)
        if len(kinds) > 1:
            return self._history()
        if shown and not any(np.isfinite(each.run.current).any() for each in shown):  # A table of states.
            return [self._responses(it) if (it := shown[0].response) else self._against_time(RESISTANCE)]
        if kinds == {"sweep"}:
            if any(each.switches_in_cycles for each in shown):
                return [*self._curves(shown), *self._metrics("Cycle", _STATES, _VOLTAGES, self._of_cycles)]
            return self._history() if len(shown) > 1 else self._signals(CURRENT)
        if kinds == {"read"}:
            return [self._against_time(MAGNITUDE), self._against_time(RESISTANCE)]
        if kinds == {"forming"}:
            return [self._curves(shown)[1], self._against_time(MAGNITUDE), self._voltage_against_time()]
        if shown and shown[0].response:
            return [
                self._responses(shown[0].response),
                self._against_time(MAGNITUDE),
                self._voltage_against_time(),
            ]
        # Pulses, whose own curve is not there yet, make no I-V curve.
        if shown and shown[0].run.info.metrics:
            return [self._against_time(MAGNITUDE), self._voltage_against_time()]
        return self._signals(CURRENT)

    def _signals(self, signal: Signal) -> list[Panel]:
        return [*self._curves(self._shown), self._against_time(signal), self._voltage_against_time()]

    def _history(self) -> list[Panel]:
        """The sweeps overlaid, and what each run found, in the order of measuring."""
        sweeps = [each for each in self._shown if each.kind in ("sweep", "forming")]
        metrics = self._metrics("Run", _STATES | _OTHER_STATES, _VOLTAGES | _FORMING, self._of_runs)
        return [*self._curves(sweeps), *metrics] if sweeps else metrics[:1]

    def _explain(self, colour: str, mark: str, text: str) -> None:
        self.key[KeyEntry(colour, mark, text)] = None

    def _pens(self, shown: Sequence[Shown]) -> Iterator[tuple[Run, slice, Pen]]:
        """Readings become dots under a model, or its line would hide theirs."""
        for each in shown:
            # Among many runs, marks of compliance would hide whose curve is whose.
            marks = len(self._shown) == 1 or bool(each.model)
            if marks and each.run.compliance.any():
                self._explain(RED, "●", "compliance")
            pen = Pen(each.colour, self._points, "dots" if each.model else "line", marks)
            yield each.run, within(each.run.time, self.span), pen
        for each in shown:
            if each.model:
                self._explain(BLACK, "━", "model")
                yield each.model, within(each.model.time, self.span), Pen(BLACK, self._points, "hairline")

    def _curves(self, shown: Sequence[Shown]) -> list[Panel]:
        panels = []
        for signal in CURRENT, MAGNITUDE:
            strokes: list[Stroke] = []
            for whole, rows, pen in self._pens(shown):
                is_alone = len(self._shown) == 1 and shown[0].kind == "sweep" and not shown[0].model
                run = (replace(whole, cycle=cycle_numbers(whole)) if is_alone else whole).select(rows)
                cycles = run.cycle
                draw = pen.against_voltage
                if is_alone and len(cycles) and cycles[0] != cycles[-1]:
                    draw = pen.by_cycle
                    self._explain(CYCLE_COLOURS[0], "━", f"cycle {cycles[0]}")
                    self._explain(CYCLE_COLOURS[-1], "━", f"cycle {cycles[-1]}")
                strokes += draw(run, self._voltage.values(run), signal.values(run))
            panels.append(Panel(self._voltage.axis, signal.axis, strokes, log_y=signal.log))
        return panels

    def _against_time(self, signal: Signal) -> Panel:
        strokes: list[Stroke] = []
        for run, rows, pen in self._pens(self._shown):
            strokes += pen.against_time(run.select(rows), signal.values(run)[rows])
            if signal is RESISTANCE:
                bounds = resistance_bound(run)[rows]
                strokes += self._dots(run.time[rows], bounds, np.isfinite(bounds), pen.colour)
        return Panel(TIME, signal.axis, strokes, log_y=signal.log)

    def _voltage_against_time(self) -> Panel:
        levels = [
            set_level(it.run.select(within(it.run.time, self.span)), self._points) for it in self._shown
        ]
        if any(np.isfinite(each.y).any() for each in levels):
            self._explain(GREY, "╍", "applied voltage")
        measured = self._against_time(Signal("Voltage (V)", lambda run: run.voltage))
        return replace(measured, strokes=[*levels, *measured.strokes])

    def _responses(self, first: Response) -> Panel:
        strokes: list[Stroke] = []
        for each in self._shown:
            traces = each.response.traces if each.response else ()
            labels = list(dict.fromkeys(trace.label for trace in traces if not trace.fitted))
            for trace in traces:
                if trace.fitted:
                    self._explain(BLACK, "━", "fit or target")
                    strokes.append(Stroke(trace.x, trace.y, BLACK, "hairline"))
                    continue
                colour = each.colour
                if len(self._shown) == 1 < len(labels):
                    colour = _COLOURS[1 + labels.index(trace.label) % (len(_COLOURS) - 1)]
                    self._explain(colour, "●", trace.label)
                strokes += self._dots(trace.x, trace.y, trace.bounded, colour)
        return Panel(first.x_label, first.y_label, strokes, first.log_x, first.log_y)

    def _metrics(
        self,
        axis: str,
        states: dict[str, _Mark],
        voltages: dict[str, _Mark],
        points: Callable[[str], Iterator[tuple[Shown, Floats, Floats, Bools]]],
    ) -> list[Panel]:
        """Resistances and switching voltages. Among several runs, each has the colour of its curve."""
        panels, is_alone = [], len(self._shown) == 1
        for names, label, log in (states, RESISTANCE.axis, True), (voltages, "Voltage (V)", False):
            strokes: list[Stroke] = []
            for name, mark in names.items():
                for each, x, y, bounded in points(name):
                    self._explain(mark.colour if is_alone else BLACK, mark.symbol, mark.text)
                    strokes += self._dots(x, y, bounded, mark.colour if is_alone else each.colour, mark.style)
            panels.append(Panel(axis, label, strokes, log_y=log))
        return [panel for panel in panels if panel.strokes] or panels[:1]

    def _of_cycles(self, name: str) -> Iterator[tuple[Shown, Floats, Floats, Bools]]:
        """A cell's cycles are counted on from run to run."""
        before: dict[CellKey, int] = {}
        for each in self._shown:
            cell = CellKey.of(each.run.info)
            if each.found and len(series := each.found.distribution(name)):
                yield each, series.index.astype(float) + before.get(cell, 0), series.value, series.bound != ""
            before[cell] = before.get(cell, 0) + int(each.run.cycle.max(initial=1))

    def _of_runs(self, name: str) -> Iterator[tuple[Shown, Floats, Floats, Bools]]:
        count: dict[CellKey, int] = {}
        for each in self._shown:
            cell = CellKey.of(each.run.info)
            count[cell] = count.get(cell, 0) + 1
            if each.found and (metric := each.found.values.get(name)):
                yield (
                    each,
                    np.array([float(count[cell])]),
                    np.array([metric.value]),
                    np.array([bool(metric.bound)]),
                )

    def _dots(
        self, x: Floats, y: Floats, bounded: Bools | None, colour: str, style: Style = "marks"
    ) -> Iterator[Stroke]:
        kept = envelope(y, self._points)
        is_bound = np.zeros(len(kept), dtype=bool) if bounded is None else bounded[kept]
        yield Stroke(x[kept][~is_bound], y[kept][~is_bound], colour, style)
        if is_bound.any():
            self._explain(GREY, "●", "pale: only a bound")
            yield Stroke(x[kept][is_bound], y[kept][is_bound], colour + PALE, style)

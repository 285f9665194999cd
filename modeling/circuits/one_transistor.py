"""A 1T1R cell: the exported device on an access transistor, which SETs, reads and RESETs it in ngspice."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from ...data.drive import checked_temperature
from ...data.util.types import Floats
from ..core.model import Model
from ..exporters.exporting import export
from ..exporters.formats import ngspice
from ..exporters.netlist.text import RATE_LIMIT, continued, number, rounded
from .operation import OPEN, Operation
from .simulators import TIME_LIMIT, SimulationFailed, SimulatorMissing, open_session

_NAME = "cell"
_THRESHOLD = 0.5
_FULLY_ON = 3.0
"""Volts of overdrive for a read or a RESET."""
# The transistor is wide enough to limit with this overdrive, and to take this share of a RESET at most.
_LIMITING = 0.1
_LARGEST_DROP = 0.02
_STEPS_PER_WRITE = 200
_MOST_STEPS = 2000
_FASTEST = 1e6
"""In e-folds per write, for a device that ngspice cannot follow at its own speed."""
_TIGHT_TOLERANCE = 1e-5
_SAME_READ = 0.1
"""The share by which a read at default settings may differ from that at tight ones."""

Settings = Literal["default", "tight", "slowed"]
"""ngspice's own tolerances; tight ones; and tight ones with a lower rate limit."""


@dataclass(frozen=True, eq=False)
class Transient:
    """The testbench and what it gave. The voltage and the current are the cell's own."""

    netlist: str
    settings: Settings
    failure: str = ""
    time: Floats = field(default_factory=lambda: np.empty(0))
    voltage: Floats = field(default_factory=lambda: np.empty(0))
    current: Floats = field(default_factory=lambda: np.empty(0))
    reads: dict[str, float] = field(default_factory=dict)
    """The resistance at first ("initial"), after the SET ("on") and after the RESET ("off")."""
    at_defaults: "Transient | None" = None
    """What default settings gave, where they did not serve."""


@dataclass
class _Sequence:
    """Corners of time, the voltage across the whole cell from TE's side, and the gate's overdrive."""

    corners: list[tuple[float, float, float]]
    reads: dict[str, float]

    def add(self, shape: list[tuple[float, float]], overdrive: float, pause: float) -> None:
        start = self.corners[-1][0] + pause
        self.corners += [(start + time, voltage, overdrive) for time, voltage in shape]


def _gain(operation: Operation) -> float:
    """The transistor's, in A/V²."""
    reset = operation.reset
    passing = reset.current / (_LARGEST_DROP * abs(reset.voltage)) / _FULLY_ON
    return rounded(max(2 * operation.set.current / _LIMITING**2, passing))


def _sequence(operation: Operation, rest: float, rest_voltage: float) -> _Sequence:
    # Reads are brief, since a cell whose threshold is low would move during a long one.
    step = min(each.rise + each.hold for each in (operation.set, operation.reset)) / _STEPS_PER_WRITE
    read = operation.read_voltage
    sequence = _Sequence([(0.0, 0.0, _FULLY_ON)], {})
    limiting = math.sqrt(2 * operation.set.current / _gain(operation))

    def add_read(name: str) -> None:
        sequence.add([(0, 0), (step, read), (4 * step, read), (5 * step, 0)], _FULLY_ON, step)
        sequence.reads[name] = sequence.corners[-2][0] - step

    add_read("initial")
    for name, write, overdrive in ("on", operation.set, limiting), ("off", operation.reset, _FULLY_ON):
        sequence.add(write.corners, overdrive, step)
        add_read(name)
        if rest:
            sequence.add([(0, rest_voltage), (rest, rest_voltage)], _FULLY_ON, step)
            add_read(f"{name}_rested")
    return sequence


def _sources(sequence: _Sequence, polarity: float) -> Iterator[str]:
    time, voltage, overdrive = np.array(sequence.corners).T
    forward = polarity * voltage
    lines = {"bit": np.maximum(forward, 0), "select": np.maximum(-forward, 0), "word": _THRESHOLD + overdrive}
    lines["word"] += np.where(overdrive == _FULLY_ON, np.abs(voltage).max(), 0)
    for node, values in lines.items():
        corners = " ".join(f"{at:.12g} {value:.7g}" for at, value in zip(time, values + 0.0, strict=True))
        yield from continued(f"V{node} {node} 0 PWL({corners})")


def _netlist(model: Model, operation: Operation, sequence: _Sequence, settings: Settings) -> str:
    polarity, info = math.copysign(1, operation.set.voltage), operation.usual.run.info
    write = min(each.rise + each.hold for each in (operation.set, operation.reset))
    stop = sequence.corners[-1][0]
    step = rounded(max(write / _STEPS_PER_WRITE, stop / _MOST_STEPS))
    slowed = f" params: {RATE_LIMIT}={number(rounded(_FASTEST / write))}" if settings == "slowed" else ""
    lines = [
        "* A 1T1R cell for ngspice: read, SET, read, RESET, read, at the measured levels and pace.",
        "* In a SET the word line sets the compliance. Replace the ideal transistor by your process's own.",
        export(model, name=_NAME).rstrip(),
        *_sources(sequence, polarity),
        f"Rbench bit lead {number(info.series_resistor)}" if info.series_resistor else "Vlead bit lead 0",
        "Vcell lead top 0",
        f"X1 {'top drain' if polarity > 0 else 'drain top'} {_NAME}{slowed}",
        "M1 drain word select 0 access W=1e-6 L=1e-6",
        f".model access nmos level=1 vto={_THRESHOLD} kp={number(_gain(operation))}",
        "Ecell across 0 top drain 1",
        f".temp {checked_temperature(info.temperature) - 273.15:.6g}",
        *([] if settings == "default" else [ngspice.DIALECT.settings(_TIGHT_TOLERANCE, 1e-3, step)]),
        f".tran {number(step)} {stop:.12g}",
    ]
    for name, time in sequence.reads.items():
        lines += [
            f".meas tran v_{name} find V(across) at={time:.12g}",
            f".meas tran i_{name} find I(Vcell) at={time:.12g}",
            f".meas tran r_{name} param='v_{name}/i_{name}'",
        ]
    return "\n".join([*lines, ".end", ""])


def _run(model: Model, operation: Operation, sequence: _Sequence, settings: Settings) -> Transient:
    netlist = _netlist(model, operation, sequence, settings)
    try:
        with open_session("ngspice", {}, TIME_LIMIT) as session:
            vectors = session.transient(netlist, sequence.corners[-1][0])
    except (SimulationFailed, SimulatorMissing) as error:
        return Transient(netlist, settings, failure=str(error))
    time, polarity = vectors["time"], math.copysign(1, operation.set.voltage)
    voltage, current = polarity * vectors["v(across)"], polarity * vectors["i(vcell)"]
    volts, amps = (np.abs(np.interp(list(sequence.reads.values()), time, it)) for it in (voltage, current))
    reads = dict(zip(sequence.reads, (volts / np.maximum(amps, volts / OPEN)).tolist(), strict=True))
    return Transient(netlist, settings, time=time, voltage=voltage, current=current, reads=reads)


def run_one_transistor(
    model: Model, operation: Operation, *, rest: float = 0.0, rest_voltage: float = 0.0
) -> Transient:
    """The testbench at ngspice's default settings if tight ones confirm its reads, and else at tight ones.

    The defaults can step over the moment at which the compliance ends an abrupt SET, and give no warning.
    With a `rest`, each state is read again after that many seconds at `rest_voltage`.
    """
    sequence = _sequence(operation, rest, rest_voltage)
    default, tight = _run(model, operation, sequence, "default"), _run(model, operation, sequence, "tight")
    if tight.failure:
        tight = _run(model, operation, sequence, "slowed")
    same = (math.isclose(ohms, tight.reads[name], rel_tol=_SAME_READ) for name, ohms in default.reads.items())
    if tight.failure or (not default.failure and all(same)):
        return default
    return replace(tight, at_defaults=default)

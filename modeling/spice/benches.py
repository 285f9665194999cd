"""Testbenches: an ideal source-measure unit that plays a Drive on an exported device.

The unit is one algebraic equation: it gives its level, or else its limit. With no output resistance and no
capacitor it suits devices of any resistance, and cannot make a fast one oscillate.
"""

from collections.abc import Mapping

import numpy as np

from ...data.drive import Drive
from ...data.types import Floats
from .devices import Dialect
from .simulators import RESULT
from .stimulus import Stimulus, stimulus
from .text import continued, number

Nodes = Mapping[str, float | None]
"""Nodes inside the device, each with the voltage at which to start it, or None to leave it to the device."""

_NO_VOLTAGE_LIMIT = 1e6
_VACASK_OPTIONS = (
    'tran_method="gear2" reltol=1e-6 abstol=1e-15 vntol=1e-9 op_itl=1000 tran_itl=200',
    "nr_force=1e12 nr_nsforce=1e12",
)

_SOURCE_MODULE = """\
`include "disciplines.vams"
module memrig_source(out, level, bound, amps);
  inout out, level, bound, amps;
  electrical out, level, bound, amps, control;
  analog begin
    V(out) <+ V(control);
    V(amps) <+ -I(out);
    I(control) <+ {imbalance};
  end
endmodule
"""


def _imbalance(drive: Drive, amps: str) -> str:
    """What is zero when V(control) is the unit's voltage: the middle one of its three ways to be wrong."""
    peak = float(np.abs(drive.level).max()) or 1.0
    if drive.source == "voltage":
        # This weight hands over to the limit only near it, where the current has a slope to follow.
        weight = f"{4 * peak:.2g}"
        off_level, load = "V(control) - V(level)", f"{weight}*{amps}*V(bound)"
        limit = weight
    else:
        off_level, load = f"{10 / peak:.2g}*({amps} - V(level))", "V(control)"
        limit = "V(bound)"
    # The last term keeps both unknowns in each branch, since a simulator keeps its pivots between them.
    return f"max(min({off_level}, {load} + {limit}), {load} - {limit}) + 1e-7*({off_level} + {load})"


def _corners(time: Floats, values: Floats, joint: str) -> str:
    """Time and value in turn. Only the ends of a constant source are needed."""
    if (values == values[0]).all() and len(time) > 2:
        time, values = time[[0, -1]], values[[0, -1]]
    return joint.join(number(each) for each in np.column_stack([time, values]).ravel().tolist())


def _waves(drive: Drive, played: Stimulus, joint: str) -> dict[str, str]:
    """The corners of the unit's two inputs. A current limit comes as its inverse, so that 0 is none."""
    bound = 1 / played.limit if drive.source == "voltage" else np.minimum(played.limit, _NO_VOLTAGE_LIMIT)
    return {"level": _corners(played.time, played.level, joint), "bound": _corners(played.time, bound, joint)}


def spice_bench(device: list[str], name: str, drive: Drive, dialect: Dialect, *, nodes: Nodes) -> str:
    """A netlist that records V(out), V(amps) and the device's `nodes`."""
    played = stimulus(drive)
    resistor = drive.series_resistor
    waves = _waves(drive, played, " ")
    lines = [
        "* Replay of a run. V(out) is the source's voltage, and V(amps) its current in amperes.",
        *device,
        *(line for node, wave in waves.items() for line in continued(f"V{node} {node} 0 PWL({wave})")),
        *dialect.current("control", "control 0", _imbalance(drive, "I(Vmeter)")),
        *dialect.voltage("out", "out 0", "V(control)"),
        *dialect.voltage("amps", "amps 0", "I(Vmeter)"),
        *(f"R{node} {node} 0 1e15" for node in ("level", "bound", "control", "amps")),
        f"Vmeter out {'lead' if resistor else 'te'} 0",
        *([f"Rbench lead te {number(resistor)}"] if resistor else []),
        f"X1 te 0 {name}",
        *(f".ic V(X1.{node})={number(value)}" for node, value in nodes.items() if value is not None),
        dialect.options,
        f".tran {number(played.first_step)} {number(played.stop)} 0 {number(played.longest_step)}",
        " ".join([dialect.output, "V(out) V(amps)", *(f"V(X1.{node})" for node in nodes)]),
        ".end",
    ]
    return "\n".join(lines) + "\n"


def source_module(drive: Drive) -> str:
    """The unit in Verilog-A."""
    return _SOURCE_MODULE.format(imbalance=_imbalance(drive, "(-I(out))"))


def vacask_bench(name: str, drive: Drive, *, nodes: Nodes) -> str:
    """The same for VACASK, which loads the device and the unit from two Verilog-A files."""
    played = stimulus(drive)
    resistor = drive.series_resistor
    waves = _waves(drive, played, ", ")
    starts = ", ".join(f'"x1:{node}", {value!r}' for node, value in nodes.items() if value is not None)
    lines = [
        "Replay of a run. Node out has the source's voltage, and node amps its current in amperes.",
        *(f'load "{file}"' for file in ("memrig_device.va", "memrig_source.va", "resistor.osdi")),
        f"model device {name}",
        "model source memrig_source",
        "model vsource vsource",
        "model resistor resistor",
        *(f'v{node} ({node} 0) vsource type="pwl" wave=[{wave}]' for node, wave in waves.items()),
        "unit (out level bound amps) source",
        *([f"rbench (out te) resistor r={number(resistor)}"] if resistor else []),
        f"x1 ({'te' if resistor else 'out'} 0) device",
        "control",
        "  abort always",
        *(f"  options {each}" for each in _VACASK_OPTIONS),
        f"  analysis {RESULT} tran step={number(played.first_step)} stop={number(played.stop)}"
        f" maxstep={number(played.longest_step)}" + (f" ic={{{starts}}}" if starts else ""),
        "endc",
    ]
    return "\n".join(lines) + "\n"

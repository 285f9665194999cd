"""Testbenches: an ideal source-measure unit that plays a stimulus on an exported device.

The unit is one algebraic equation: it gives its level, or else its limit. With no output resistance and no
capacitor it suits devices of any resistance, and cannot make a fast one oscillate.
"""

from collections.abc import Mapping

import numpy as np

from ....data.drive import Drive, checked_temperature
from ....data.util.types import Floats
from .stimulus import Stimulus
from .subcircuit import Dialect, ammeter
from .text import RATE_LIMIT, continued, number, rounded

RESULT = "result"
"""The name of the analysis whose raw file is read."""
Nodes = Mapping[str, float | None]
"""Nodes such as X1.x, each with the voltage at which to start it, or None to leave that to the circuit."""

DEVICE_FILE, SOURCE_FILE = "memrig_device.va", "memrig_source.va"

_NO_VOLTAGE_LIMIT = 1e6
_VACASK_OPTIONS = (
    'tran_method="gear2" abstol=1e-15 vntol=1e-9 op_itl=1000 tran_itl=200',
    "nr_force=1e12 nr_nsforce=1e12 nr_residualcheck=0",
)
_SOURCE_MODULE = """\
`include "disciplines.vams"
module memrig_source(out, level, bound, amps);
  inout out, level, bound, amps;
  electrical out, level, bound, amps;
  analog begin
    V(out) <+ {voltage};
    V(amps) <+ -I(out);
  end
endmodule
"""


def _unit_voltage(drive: Drive, amps: str) -> str:
    """V(out) less what is zero when the unit gives its level, or the limit that it meets first."""
    peak = float(np.abs(drive.level).max()) or 1.0
    if drive.source == "voltage":
        # This weight hands over to the limit only near it, where the current has a slope to follow.
        over, under = (f"{4 * peak:.2g}*({amps}*V(bound) {sign} 1)" for sign in "-+")
        return f"V(out) - max(min(V(out) - V(level), {under}), {over})"
    excess = f"{10 / peak:.2g}*({amps} - V(level))"
    # With both limits in play, Newton's method can jump from one to the other for ever.
    positive = "min(max(1e30*V(level) + 2, 0), 1)"
    return (
        f"V(out) - {positive}*max({excess}, V(out) - V(bound))"
        f" - (1 - {positive})*min({excess}, V(out) + V(bound))"
    )


def celsius(drive: Drive) -> str:
    return f"{checked_temperature(drive.temperature) - 273.15:.10g}"


def vacask_node(node: str, drive: Drive) -> str:
    """What VACASK's testbench calls a node. With no bench resistor, te is out."""
    return "out" if node == "te" and not drive.series_resistor else node.replace("X1.", "x1:")


def _corners(time: Floats, values: Floats, joint: str) -> str:
    """Time and value in turn."""
    return joint.join(number(each) for each in np.column_stack([time, values]).ravel().tolist())


def _waves(played: Stimulus, joint: str) -> dict[str, str]:
    """The corners of the unit's two inputs. A current limit comes as its inverse, so that 0 is none."""
    by_voltage = played.drive.source == "voltage"
    bound = 1 / played.limit if by_voltage else np.minimum(played.limit, _NO_VOLTAGE_LIMIT)
    needed = [0, -1] if (bound == bound[0]).all() else slice(None)
    return {
        "level": _corners(played.time, played.level, joint),
        "bound": _corners(played.time[needed], bound[needed], joint),
    }


def spice_bench(device: list[str], name: str, played: Stimulus, dialect: Dialect, nodes: Nodes) -> str:
    """A netlist that records V(out), V(amps) and the device's `nodes`."""
    resistor, waves, steps = played.drive.series_resistor, _waves(played, " "), played.steps
    slowed = f" params: {RATE_LIMIT}={number(played.rate_limit)}" if played.rate_limit else ""
    lines = [
        "* Replay of a run. V(out) is the source's voltage, and V(amps) its current in amperes.",
        *device,
        *(line for node, wave in waves.items() for line in continued(f"V{node} {node} 0 PWL({wave})")),
        *dialect.voltage("out", "out 0", _unit_voltage(played.drive, "V(amps)")),
        *(f"R{node} {node} 0 1e15" for node in waves),
        f"Vmeter out {'lead' if resistor else 'te'} 0",
        *ammeter("Vmeter"),
        *([f"Rbench lead te {number(resistor)}"] if resistor else []),
        f"X1 te 0 {name}{slowed}",
        *(f".ic V({node})={number(value)}" for node, value in nodes.items() if value is not None),
        dialect.settings(steps.tolerance, steps.least_state, played.longest_step),
        dialect.temperature.format(celsius=celsius(played.drive)),
        f".tran {number(played.first_step)} {number(played.stop)} 0 {number(played.longest_step)}",
        " ".join([dialect.output, "V(out) V(amps)", *(f"V({node})" for node in nodes)]),
        ".end",
    ]
    return "\n".join(lines) + "\n"


def source_module(drive: Drive) -> str:
    """The unit in Verilog-A."""
    return _SOURCE_MODULE.format(voltage=_unit_voltage(drive, "(-I(out))"))


def vacask_bench(name: str, played: Stimulus, nodes: Nodes) -> str:
    """The same for VACASK, which loads the device and the unit from two Verilog-A files."""
    resistor, waves = played.drive.series_resistor, _waves(played, ", ")
    slowed = f" {RATE_LIMIT}={played.rate_limit!r}" if played.rate_limit else ""
    forced = {vacask_node(node, played.drive): value for node, value in nodes.items() if value is not None}
    starts = ", ".join(f'"{node}", {value!r}' for node, value in forced.items())
    lines = [
        "Replay of a run. Node out has the source's voltage, and node amps its current in amperes.",
        *(f'load "{file}"' for file in (DEVICE_FILE, SOURCE_FILE, "resistor.osdi")),
        f"model device {name}",
        "model source memrig_source",
        "model vsource vsource",
        "model resistor resistor",
        *(f'v{node} ({node} 0) vsource type="pwl" wave=[{wave}]' for node, wave in waves.items()),
        "unit (out level bound amps) source",
        *([f"rbench (out te) resistor r={resistor!r}"] if resistor else []),
        f"x1 ({'te' if resistor else 'out'} 0) device{slowed}",
        "control",
        "  abort always",
        *(f"  options {each}" for each in _VACASK_OPTIONS),
        f"  options reltol={rounded(played.steps.tolerance / 10)} temp={celsius(played.drive)}",
        *([] if played.steps.adaptive else ["  options tran_lteratio=1e6"]),
        f"  analysis {RESULT} tran step={number(played.first_step)} stop={number(played.stop)}"
        f" maxstep={number(played.longest_step)}" + (f" ic={{{starts}}}" if starts else ""),
        "endc",
    ]
    return "\n".join(lines) + "\n"

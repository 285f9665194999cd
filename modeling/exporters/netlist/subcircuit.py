"""The device as a SPICE subcircuit with the pins TE and BE."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...core.model import Model
from .formulas import Formulas
from .text import continued, identifiers, number, rounded, settable

CAPACITANCE = 1e-6
"""A state is the voltage on this capacitance, which keeps its current within what every simulator allows."""
# A device may be an open circuit at rest, and a node between two such would have no voltage.
OPEN_RESISTANCE = number(1e18)
_LEAST_CURRENT = 1e-15
TOLERANCES = "reltol={reltol} chgtol={chgtol} abstol={abstol} vntol=1e-9 itl1=1000 itl4=200"


@dataclass(frozen=True)
class Dialect:
    """How one simulator's SPICE differs from the others'."""

    title: str
    checked: str = ""
    """What the header says of how this form is checked, if the simulator itself has run it."""
    current_source: str = "B{name} {nodes} I={{{value}}}"
    voltage_source: str = "B{name} {nodes} V={{{value}}}"
    options: str = f".options method=gear trtol=1 {TOLERANCES}"
    """The settings of a testbench."""
    output: str = ".print tran"
    """The statement that records a transient's vectors."""
    power: str = "pow"
    """The function that raises a positive base to a power."""
    multiplier: str = "m"
    """The parameter that counts devices in parallel. Left to ngspice, it would skip behavioural sources."""

    def settings(self, reltol: float, least_state: float, longest_step: float) -> str:
        """The options line. Below `least_state` the relative tolerance of a state becomes an absolute one."""
        chgtol = least_state * CAPACITANCE
        # ngspice keeps the cube of a step below reltol * chgtol / abstol, even if nothing moves.
        abstol = _LEAST_CURRENT
        if longest_step > 1:
            abstol = min(abstol, reltol * chgtol / longest_step**3)
        return self.options.format(reltol=reltol, chgtol=rounded(chgtol), abstol=rounded(abstol))

    def current(self, name: str, nodes: str, value: str) -> list[str]:
        return continued(self.current_source.format(name=name, nodes=nodes, value=value))

    def voltage(self, name: str, nodes: str, value: str) -> list[str]:
        return continued(self.voltage_source.format(name=name, nodes=nodes, value=value))


def assignments(values: Mapping[str, float], names: Mapping[str, str]) -> str:
    return " ".join(f"{names[name]}={number(value)}" for name, value in values.items())


def ammeter(source: str, gain: str = "1") -> list[str]:
    """The current through `source` as the voltage of node amps.

    LTspice does not promise to solve a behavioural source that feeds back on a current that it reads.
    """
    return [f"Hamps amps 0 {source} {gain}", "Ramps amps 0 1e15"]


def subcircuit(model: Model, name: str, dialect: Dialect) -> list[str]:
    """The lines from `.subckt` to `.ends`."""
    formulas, names = Formulas(model), identifiers(model)
    count = dialect.multiplier
    lines = continued(f".subckt {name} TE BE params: {assignments(settable(model), names)} {count}=1")
    node = "TE"
    if formulas.needs_current or model.series_resistance:
        node = "sensed"
        lines += ["Vsense TE sensed 0", *ammeter("Vsense", f"{{1/{count}}}")]
    if model.series_resistance:
        # Unlike a resistor, this loses no precision when the resistance is tiny.
        node = "inner"
        lines += dialect.voltage("series", "sensed inner", "series_resistance*V(amps)")
    leak = f"parallel_leak*V({node},BE)"
    terms = names | {state.name: f"V({names[state.name]})" for state in model.definition.states}
    terms |= {"u": f"V({node},BE)", "i": f"(V(amps) - {leak})" if model.parallel_leak else "V(amps)"}
    terms["pow()"] = dialect.power
    current = formulas.current(terms) + (f" + {leak}" if model.parallel_leak else "")
    lines += dialect.current("element", f"{node} BE", f"{count}*({current})")
    lines += [
        f"Relement {node} BE {OPEN_RESISTANCE}",
        "* V(running) is 1 in a transient, and 0 in a DC analysis, where states keep their initial values.",
        "Vrunning running 0 DC 0 PWL(0 0 1e-15 1)",
        "Rrunning running 0 1e12",
    ]
    for state, rate in zip(model.definition.states, formulas.rates(terms), strict=True):
        node, initial = names[state.name], names[state.initial]
        charging = f"{CAPACITANCE}*(V(running)*{rate} + (1 - V(running))*({initial} - V({node})))"
        lines += [
            f"* The state {state.name} is the voltage of node {node}.",
            *dialect.current(node, f"0 {node}", charging),
            f"C{node} {node} 0 {CAPACITANCE} IC={{{initial}}}",
            f"R{node} {node} 0 1e30",
        ]
    return [*lines, f".ends {name}"]

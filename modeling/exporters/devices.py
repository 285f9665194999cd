"""The device itself: a SPICE subcircuit or a Verilog-A module with the pins TE and BE."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..core.model import CIRCUIT, Model
from .formulas import Formulas, built_in
from .text import RATE_LIMIT, continued, identifiers, number

_FASTEST_RATE = 1e12
CAPACITANCE = 1e-6
"""A state is the voltage on this capacitance, which keeps its current within what every simulator allows."""
# A device may be an open circuit at rest, and a node between two such would have no voltage.
_OPEN_RESISTANCE = number(1e18)
_TOLERANCES = "reltol={reltol} chgtol={chgtol} abstol=1e-15 vntol=1e-9 itl1=1000 itl4=200"


@dataclass(frozen=True)
class Dialect:
    """How one simulator's SPICE differs from the others'."""

    title: str
    current_source: str = "B{name} {nodes} I={{{value}}}"
    voltage_source: str = "B{name} {nodes} V={{{value}}}"
    options: str = f".options method=gear trtol=1 {_TOLERANCES}"
    """The settings of a testbench."""
    output: str = ".print tran"
    """The statement that records a transient's vectors."""
    power: str = "pow"
    """The function that raises a positive base to a power."""

    def current(self, name: str, nodes: str, value: str) -> list[str]:
        return continued(self.current_source.format(name=name, nodes=nodes, value=value))

    def voltage(self, name: str, nodes: str, value: str) -> list[str]:
        return continued(self.voltage_source.format(name=name, nodes=nodes, value=value))


DIALECTS = {
    "ngspice": Dialect("ngspice"),
    "ltspice": Dialect("LTspice", output=".save"),
    "pspice": Dialect(
        "PSpice",
        current_source="G{name} {nodes} VALUE={{{value}}}",
        voltage_source="E{name} {nodes} VALUE={{{value}}}",
        options=f".options {_TOLERANCES}",
        output=".probe",
        power="pwr",
    ),
    "xyce": Dialect("Xyce", options=".options timeint method=gear reltol={reltol}"),
}


def settable(model: Model) -> dict[str, float]:
    """The values that an instance can set. A series resistance or leak counts if the model has one."""
    fixed = built_in(model)
    numeric = {name: value for name, value in model.parameters.items() if name not in fixed}
    circuit = {name: getattr(model, name) for name in CIRCUIT if getattr(model, name)}
    return numeric | circuit | {RATE_LIMIT: _FASTEST_RATE}


def assignments(values: Mapping[str, float], names: Mapping[str, str]) -> str:
    return " ".join(f"{names[name]}={number(value)}" for name, value in values.items())


def ammeter(source: str) -> list[str]:
    """The current through `source` as the voltage of node amps.

    LTspice does not promise to solve a behavioural source that feeds back on a current that it reads.
    """
    return [f"Hamps amps 0 {source} 1", "Ramps amps 0 1e15"]


def subcircuit(model: Model, name: str, dialect: Dialect) -> list[str]:
    """The lines from `.subckt` to `.ends`."""
    formulas, names = Formulas(model), identifiers(model)
    lines = continued(f".subckt {name} TE BE params: {assignments(settable(model), names)}")
    node = "TE"
    if formulas.needs_current or model.series_resistance:
        node = "sensed"
        lines += ["Vsense TE sensed 0", *ammeter("Vsense")]
    if model.series_resistance:
        # Unlike a resistor, this loses no precision when the resistance is tiny.
        node = "inner"
        lines += dialect.voltage("series", "sensed inner", "series_resistance*V(amps)")
    leak = f"parallel_leak*V({node},BE)"
    terms = names | {state.name: f"V({names[state.name]})" for state in model.definition.states}
    terms |= {"u": f"V({node},BE)", "i": f"(V(amps) - {leak})" if model.parallel_leak else "V(amps)"}
    terms["pow()"] = dialect.power
    current = formulas.current(terms) + (f" + {leak}" if model.parallel_leak else "")
    lines += dialect.current("element", f"{node} BE", current)
    lines += [
        f"Relement {node} BE {_OPEN_RESISTANCE}",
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


def _contribution(target: str, value: str) -> list[str]:
    return continued(f"    {target} <+ {value};", indent=" " * 8)


def _analog_block(model: Model, names: Mapping[str, str], inner: str) -> list[str]:
    formulas, states = Formulas(model), model.definition.states
    terms = {**names, "u": "V(element)", "i": "I(element)"}
    terms |= {state.name: f"V({names[state.name]})" for state in states}
    conductance = f"1/{_OPEN_RESISTANCE}" + (" + parallel_leak" if model.parallel_leak else "")
    lines = [
        "  analog begin",
        *_contribution("I(element)", formulas.current(terms)),
        *_contribution("I(leak)", f"({conductance})*V(leak)"),
    ]
    if model.series_resistance:
        lines += _contribution(f"V(TE, {inner})", f"series_resistance*I(TE, {inner})")
    for state, rate in zip(states, formulas.rates(terms), strict=True):
        node, initial = names[state.name], names[state.initial]
        lines += [
            f"    // The state {state.name} is the voltage of node {node}. At DC it is {initial}.",
            *_contribution(f"I({node})", f"ddt({CAPACITANCE}*V({node}))"),
            *_contribution(
                f"I({node})", f'analysis("static") ? V({node}) - {initial} : -{CAPACITANCE}*{rate}'
            ),
        ]
    return [*lines, "  end"]


def modules(model: Model, devices: Mapping[str, Model]) -> Iterator[str]:
    """For each name, a module with the equations of `model` and the values of that device."""
    names, inner = identifiers(model), "inner" if model.series_resistance else "TE"
    nodes = dict.fromkeys(["TE", "BE", inner, *(names[state.name] for state in model.definition.states)])
    block = _analog_block(model, names, inner)
    for name, device in devices.items():
        yield from (
            "",
            f"module {name}(TE, BE);",
            "  inout TE, BE;",
            f"  electrical {', '.join(nodes)};",
            f"  branch ({inner}, BE) element, leak;",
            *(
                f'  (* type="instance" *) parameter real {names[each]} = {number(value)};'
                for each, value in settable(device).items()
            ),
            *block,
            "endmodule",
        )

"""The device as a SPICE subcircuit with the pins TE and BE."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...core.model import Model
from .formulas import Formulas
from .monte_carlo import History, counters, factors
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
    functions: Mapping[str, str] = field(default_factory=dict)
    """Its own names for "pow()", of a positive base, and "ln()"."""
    celsius: str = "temp"
    """The circuit's temperature, in an expression."""
    temperature: str = ".temp {celsius}"
    """The statement that sets it."""
    gear: str = ".options method=gear"
    """The statement that chooses Gear's method, if there is one."""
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


def ammeter(source: str, gain: str = "1", node: str = "amps") -> list[str]:
    """The current through `source` as the voltage of a node.

    LTspice does not promise to solve a behavioural source that feeds back on a current that it reads.
    """
    return [f"H{node} {node} 0 {source} {gain}", f"R{node} {node} 0 1e15"]


def _integrator(dialect: Dialect, node: str, rate: str, initial: str) -> list[str]:
    """A node whose voltage starts at `initial`, and moves at `rate` in a transient."""
    charging = f"{CAPACITANCE}*(V(running)*{rate} + (1 - V(running))*({initial} - V({node})))"
    return [
        *dialect.current(node, f"0 {node}", charging),
        f"C{node} {node} 0 {CAPACITANCE} IC={{{initial}}}",
        f"R{node} {node} 0 1e30",
    ]


def _voltage_node(dialect: Dialect, node: str, value: str) -> list[str]:
    return [*dialect.voltage(node, f"{node} 0", value), f"R{node} {node} 0 1e15"]


def _parasitics(
    model: Model, dialect: Dialect, terms: Mapping[str, str], needs_current: bool
) -> tuple[list[str], str, str]:
    """The lines between TE and the element, the element's node, and the current that flows into that."""
    parasitics, count = model.parasitics, dialect.multiplier
    farads, slow_farads, slow_ohms = model.definition.capacitor_names
    lines, node, current, each = [], "TE", "V(amps)", f"{{1/{count}}}"
    if parasitics.series_resistance or (needs_current and not parasitics.capacitive):
        node = "sensed"
        lines += ["Vsense TE sensed 0", *ammeter("Vsense", each)]
    if parasitics.series_resistance:
        # Unlike a resistor, this loses no precision when the resistance is tiny.
        node = "inner"
        lines += dialect.voltage("series", "sensed inner", f"{terms['series_resistance']}*V(amps)")
    if parasitics.capacitance:
        lines += [f"Cplain {node} BE {{{count}*{farads}}}"]
    if parasitics.slow_capacitance:
        lines += [
            f"Rslow {node} slow {{{slow_ohms}/{count}}}",
            f"Cslow slow BE {{{count}*{slow_farads}}}",
        ]
    if needs_current and parasitics.capacitive:
        lines += [f"Velement {node} element 0", *ammeter("Velement", each, "element_amps")]
        node, current = "element", "V(element_amps)"
    return lines, node, current


def subcircuit(history: History, name: str, dialect: Dialect, formulas: Formulas) -> list[str]:
    """The lines from `.subckt` to `.ends`, for a device that goes through these cycles."""
    model = history[0]
    definition, names = model.definition, identifiers(model)
    count = dialect.multiplier
    lines = continued(f".subckt {name} TE BE params: {assignments(settable(model), names)} {count}=1")
    changing, terms = list(factors(history, names)), dict(names)
    terms |= {each: f"({names[each]}*V({node}))" for each, node, _ in changing}
    around, node, amps = _parasitics(model, dialect, terms, formulas.needs_current)
    ends, amps = ((node, "BE"), amps) if model.polarity > 0 else (("BE", node), f"(-{amps})")
    voltage = f"V({','.join(ends)})"
    leak = f"{terms.get('parallel_leak')}*{voltage}"
    terms = {"temperature": f"({dialect.celsius} + 273.15)", **terms, **dialect.functions}
    terms |= {it.name: f"V({names[it.name]})" for it in (*definition.states, definition.unknown) if it}
    terms |= {"u": voltage, "i": f"({amps} - {leak})" if model.parallel_leak else amps}
    current = formulas.current(terms) + (f" + {leak}" if model.parallel_leak else "")
    lines += [
        *around,
        *dialect.current("element", " ".join(ends), f"{count}*({current})"),
        f"Relement {node} BE {OPEN_RESISTANCE}",
        "* V(running) is 1 in a transient, and 0 in a DC analysis, where states keep their initial values.",
        "Vrunning running 0 DC 0 PWL(0 0 1e-15 1)",
        "Rrunning running 0 1e12",
    ]
    if definition.unknown:
        lines += _voltage_node(dialect, names[definition.unknown.name], formulas.unknown(terms))
    for state in formulas.states(terms):
        node = names[state.name]
        lines += [f"* {state.remark(node)}", *_integrator(dialect, node, state.rate, state.initial)]
    if changing:
        lines.append("* V(cycle_phase) counts the cycles, and sets a factor on each parameter that scatters.")
        lines += [line for each in counters(model) for line in _integrator(dialect, *each, "0")]
    for _, node, factor in changing:
        lines += _voltage_node(dialect, node, factor)
    return [*lines, f".ends {name}"]

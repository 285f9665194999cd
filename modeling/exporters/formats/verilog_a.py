"""A Verilog-A module. Its testbench is for VACASK."""

from collections.abc import Iterator, Mapping

from ....data.run import Run
from ...core.model import Model
from ..exporter import Exporter, Request
from ..netlist.benches import DEVICE_FILE, SOURCE_FILE, source_module, vacask_bench
from ..netlist.formulas import Formulas
from ..netlist.header import header
from ..netlist.monte_carlo import History, counters, drawn_devices, factors
from ..netlist.stimulus import played_on, stimulus
from ..netlist.subcircuit import CAPACITANCE, OPEN_RESISTANCE
from ..netlist.text import comment_lines, continued, device_name, identifiers, number, settable

_CHECKED = "memrig validate checks this form in VACASK, compiled by OpenVAF. No other simulator has run it."


def _contribution(target: str, value: str) -> list[str]:
    return continued(f"    {target} <+ {value};", indent=" " * 8)


def _parasitics(model: Model, terms: Mapping[str, str], inner: str) -> Iterator[str]:
    farads, slow_farads, slow_ohms = model.definition.capacitor_names
    conductance = f"1/{OPEN_RESISTANCE}" + (f" + {terms['parallel_leak']}" if model.parallel_leak else "")
    yield from _contribution("I(leak)", f"({conductance})*V(leak)")
    if model.series_resistance:
        yield from _contribution(f"V(TE, {inner})", f"{terms['series_resistance']}*I(TE, {inner})")
    if model.parasitics.capacitance:
        yield from _contribution("I(leak)", f"ddt({farads}*V(leak))")
    if model.parasitics.slow_capacitance:
        yield from _contribution(f"I({inner}, slow)", f"V({inner}, slow)/{slow_ohms}")
        yield from _contribution("I(slow, BE)", f"ddt({slow_farads}*V(slow, BE))")


def _integrator(node: str, rate: str, initial: str) -> list[str]:
    return [
        *_contribution(f"I({node})", f"ddt({CAPACITANCE}*V({node}))"),
        *_contribution(f"I({node})", f'analysis("static") ? V({node}) - {initial} : -{CAPACITANCE}*{rate}'),
    ]


def _equations(model: Model, formulas: Formulas, terms: Mapping[str, str], inner: str) -> Iterator[str]:
    names, unknown = identifiers(model), model.definition.unknown
    yield from _contribution("I(element)", formulas.current(terms))
    yield from _parasitics(model, terms, inner)
    if unknown:
        yield from _contribution(terms[unknown.name], formulas.unknown(terms))
    for state in formulas.states(terms):
        yield f"    // {state.remark(names[state.name])}"
        yield from _integrator(names[state.name], state.rate, state.initial)


def _modules(model: Model, devices: Mapping[str, History]) -> Iterator[str]:
    """For each name, a module with the equations of `model` and the values of that device."""
    formulas, names, inner = Formulas(model), identifiers(model), "inner" if model.series_resistance else "TE"
    own = {it.name: names[it.name] for it in (*model.definition.states, model.definition.unknown) if it}
    terms = {"temperature": "$temperature", **names, "u": "V(element)", "i": "I(element)"}
    terms |= {each: f"V({node})" for each, node in own.items()}
    steady = list(_equations(model, formulas, terms, inner))
    for name, history in devices.items():
        nodes = ["TE", "BE", inner, *own.values(), *["slow"] * bool(model.parasitics.slow_capacitance)]
        block = steady
        if changing := list(factors(history, names)):
            drawn = {each: f"({names[each]}*V({node}))" for each, node, _ in changing}
            block = list(_equations(model, formulas, terms | drawn, inner))
            block += [line for each in counters(model) for line in _integrator(*each, "0")]
            voltages = {node: factor for _, node, factor in changing}
            block += [line for node, value in voltages.items() for line in _contribution(f"V({node})", value)]
            nodes += [*(each.node for each in counters(model)), *voltages]
        yield from (
            "",
            f"module {name}(TE, BE);",
            "  inout TE, BE;",
            f"  electrical {', '.join(dict.fromkeys(nodes))};",
            f"  branch ({inner}, BE) leak;",
            f"  branch ({', '.join([inner, 'BE'][:: model.polarity])}) element;",
            *(
                f'  (* type="instance" *) parameter real {names[each]} = {number(value)};'
                for each, value in settable(history[0]).items()
            ),
            "  analog begin",
            *block,
            "  end",
            "endmodule",
        )


def _text(request: Request) -> str:
    model, name = request.model, device_name(request.model, request.name, verilog=True)
    # OpenVAF has no hierarchy, so each drawn device is a whole module.
    modules = _modules(model, {name: [model]} | drawn_devices(request, name))
    opening = comment_lines(header(request, name, "Verilog-A", _CHECKED), "//")
    return "\n".join([*opening, '`include "disciplines.vams"', *modules]) + "\n"


def _testbench(request: Request, run: Run) -> str:
    drive, name = (
        played_on(request.model, run.drive()),
        device_name(request.model, request.name, verilog=True),
    )
    files = {DEVICE_FILE: _text(request), SOURCE_FILE: source_module(drive)}
    embedded = (f'embed "{file}" <<<FILE\n{text}>>>FILE\n' for file, text in files.items())
    return vacask_bench(name, stimulus(drive), {}) + "".join(embedded)


EXPORTER = Exporter(name="verilog-a", suffix=".va", text=_text, testbench=_testbench, testbench_suffix=".sim")

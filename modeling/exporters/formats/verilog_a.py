"""A Verilog-A module. Its testbench is for VACASK."""

from collections.abc import Iterator, Mapping

from ....data.run import Run
from ...core.model import Model
from ..exporter import Exporter, Request
from ..netlist.benches import DEVICE_FILE, SOURCE_FILE, source_module, vacask_bench
from ..netlist.formulas import Formulas
from ..netlist.header import header
from ..netlist.monte_carlo import drawn_devices
from ..netlist.stimulus import stimulus
from ..netlist.subcircuit import CAPACITANCE, OPEN_RESISTANCE
from ..netlist.text import comment_lines, continued, device_name, identifiers, number, settable

_CHECKED = "memrig validate checks this form in VACASK, compiled by OpenVAF. No other simulator has run it."


def _contribution(target: str, value: str) -> list[str]:
    return continued(f"    {target} <+ {value};", indent=" " * 8)


def _analog_block(model: Model, names: Mapping[str, str], inner: str) -> list[str]:
    formulas, states = Formulas(model), model.definition.states
    terms = {**names, "u": "V(element)", "i": "I(element)"}
    terms |= {state.name: f"V({names[state.name]})" for state in states}
    conductance = f"1/{OPEN_RESISTANCE}" + (" + parallel_leak" if model.parallel_leak else "")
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


def _modules(model: Model, devices: Mapping[str, Model]) -> Iterator[str]:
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


def _text(request: Request) -> str:
    model, name = request.model, device_name(request.model, request.name, verilog=True)
    # OpenVAF has no hierarchy, so each drawn device is a whole module.
    modules = _modules(model, {name: model} | drawn_devices(request, name))
    opening = comment_lines(header(request, name, "Verilog-A", _CHECKED), "//")
    return "\n".join([*opening, '`include "disciplines.vams"', *modules]) + "\n"


def _testbench(request: Request, run: Run) -> str:
    drive, name = run.drive(), device_name(request.model, request.name, verilog=True)
    files = {DEVICE_FILE: _text(request), SOURCE_FILE: source_module(drive)}
    embedded = (f'embed "{file}" <<<FILE\n{text}>>>FILE\n' for file, text in files.items())
    return vacask_bench(name, stimulus(drive), {}) + "".join(embedded)


EXPORTER = Exporter(name="verilog-a", suffix=".va", text=_text, testbench=_testbench, testbench_suffix=".sim")

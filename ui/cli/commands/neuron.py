"""`memrig neuron`."""

import logging
import math
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from ....data.util.errors import MemrigError
from ....data.util.files import check_writable, json_text
from ....data.util.quantities import format_quantity, parse_quantity
from ..common.console import print_table, progress_bar
from ..common.options import AsJson, Force, ModelArgument, option

logger = logging.getLogger(__name__)

_FIGURES = {
    "duration": ("Duration", "s"),
    "membrane_peak": ("Membrane peak", "V"),
    "spike_rate": ("Spike rate", "Hz"),
    "spike_current": ("Tallest spike, through the device", "A"),
    "spike_voltage": ("Tallest spike, at the output", "V"),
    "energy_per_spike": ("Energy per spike, in the device", "J"),
    "input_energy_per_spike": ("Energy per spike, from the input", "J"),
}


def _print_figures(found: dict[str, Any]) -> None:
    rows = [
        (label, format_quantity(found[key], unit, 4))
        for key, (label, unit) in _FIGURES.items()
        if math.isfinite(found[key])
    ]
    print_table(("Simulated neuron", ""), [("Spikes", str(found["spike_count"])), *rows])
    print(found["summary"])


def neuron(
    model: ModelArgument,
    out: Annotated[Path | None, option("DIR", "Write the netlist, traces, numbers and figure here.")] = None,
    resistance: Annotated[str, option("OHMS", "The membrane's resistor.")] = "50kohm",
    capacitance: Annotated[str, option("FARADS", "The membrane's capacitor.")] = "100nF",
    sense: Annotated[str, option("OHMS", "The resistor below the device; 0 for none.")] = "250ohm",
    current: Annotated[str | None, option("CURRENT", "The input current. [default: 70uA]")] = None,
    voltage: Annotated[str | None, option("VOLTAGE", "Or an input voltage behind the resistor.")] = None,
    on_time: Annotated[str, option("TIME", "The length of an input pulse.")] = "17ms",
    period: Annotated[str, option("TIME", "The time from one input pulse to the next.")] = "28ms",
    constant: Annotated[bool, typer.Option("--constant", help="Keep the input on, with no pulses.")] = False,
    duration: Annotated[str | None, option("TIME", "How long to run; else from RC and the period.")] = None,
    time_limit: Annotated[str, option("TIME", "How long ngspice may take for one analysis.")] = "60s",
    as_json: AsJson = False,
    force: Force = False,
) -> None:
    """Run a leaky integrate-and-fire neuron around a model in ngspice, and say whether it fires."""
    from ....modeling.circuits.neuron import NeuronCircuit, simulate_neuron
    from ....reporting.figures.neuron import FILES, save_neuron

    if current is not None and voltage is not None:
        raise MemrigError("The input is a current or a voltage. Give one of --current and --voltage.")
    if out:
        for name in FILES:
            check_writable(out / name, force)
    circuit = NeuronCircuit(
        resistance=parse_quantity(resistance, "ohm", "--resistance"),
        capacitance=parse_quantity(capacitance, "F", "--capacitance"),
        sense=parse_quantity(sense, "ohm", "--sense"),
        on_time=parse_quantity(on_time, "s", "--on-time"),
        period=parse_quantity(period, "s", "--period"),
        constant=constant,
    )
    if current is not None:
        circuit = replace(circuit, current=parse_quantity(current, "A", "--current"))
    if voltage is not None:
        circuit = replace(circuit, current=parse_quantity(voltage, "V", "--voltage") / circuit.resistance)
    with progress_bar("Simulating") as progress:
        result = simulate_neuron(
            model,
            circuit,
            duration=None if duration is None else parse_quantity(duration, "s", "--duration"),
            time_limit=parse_quantity(time_limit, "s", "--time-limit"),
            progress=progress,
        )
    if as_json:
        print(json_text(result.to_dict()), end="")
    else:
        _print_figures(result.to_dict())
    if out:
        save_neuron(result, out, force=force)
        logger.info("Wrote %s in %s", ", ".join(FILES), out)

"""The leaky integrate-and-fire neuron of Endres et al., around a model's exported subcircuit."""

import logging
import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats, PathLike, Progress
from ..core.model import Model
from ..core.model_file import load_model
from ..core.validity import warn_outside_range
from ..exporters.exporting import export
from ..exporters.formats import ngspice
from ..exporters.netlist.text import device_name, number, rounded
from .simulators import TIME_LIMIT, Session, SimulationFailed, open_session
from .spikes import Spikes, find_spikes

logger = logging.getLogger(__name__)

_CURVE_FACTORS = 2.0 ** np.arange(-3, 2.5, 0.5)
# A fast oscillator shows its rate long before the whole duration, which would be slow to simulate.
_CURVE_SPANS = (0.25, 2, 16)
_ENOUGH_SPIKES = 8
_LONGEST_RUN = 100_000
"""In the circuit's shortest time scale."""


@dataclass(frozen=True, kw_only=True)
class NeuronCircuit:
    """A current source, a resistor, a capacitor, and the device above a sense resistor, all in parallel.

    The default input is that of Endres et al. They give no component values, so those are memrig's.
    """

    resistance: float = 50e3
    capacitance: float = 100e-9
    sense: float = 250.0
    """Ohms that turn the device's current into the output voltage; 0 for none."""
    current: float = 70e-6
    """The input. A voltage V behind the resistor is the same as a current of V / resistance."""
    on_time: float = 17e-3
    period: float = 28e-3
    constant: bool = False
    """Whether the input stays on, in place of pulses."""

    def __post_init__(self) -> None:
        for name in "resistance", "capacitance", "on_time", "period":
            if not 1e-18 <= (value := getattr(self, name)) <= 1e18:
                raise MemrigError(f"The {name.replace('_', '-')} cannot be {value:g}. Give a value above 0.")
        if not 0 <= self.sense < math.inf:
            raise MemrigError(f"The sense resistor cannot be {self.sense:g}. Give 0 or more ohms.")
        if not 0 < abs(self.current) < math.inf:
            raise MemrigError(f"The input cannot be {self.current:g}. Give a finite value other than 0.")
        if not self.constant and self.on_time >= self.period:
            raise MemrigError(
                f"The on-time must be shorter than the period. For no pause, use {option('constant', True)}."
            )

    @property
    def time_constant(self) -> float:
        """RC, in seconds."""
        return self.resistance * self.capacitance


@dataclass(frozen=True, eq=False, repr=False)
class Neuron:
    """What `simulate_neuron` found. The traces have one entry for each of ngspice's time points."""

    circuit: NeuronCircuit
    netlist: str
    time: Floats
    input: Floats
    membrane: Floats
    """The voltage on the capacitor."""
    current: Floats
    """The current through the device."""
    spikes: Spikes
    """Their `time`, `height` (A) and `energy` (J, in the device), and their `rate` (Hz)."""
    levels: Floats
    rates: Floats
    """The firing rate under each constant input current in `levels`; NaN where ngspice failed."""

    @property
    def output(self) -> Floats:
        """The voltage across the sense resistor."""
        return self.current * self.circuit.sense

    @property
    def input_energy(self) -> float:
        """Joules that the whole circuit took from its input."""
        return float(np.trapezoid(self.membrane * self.input, self.time))

    @property
    def fires(self) -> bool:
        """Whether any of the constant inputs makes it spike again and again."""
        return bool((self.rates > 0).any())

    @property
    def summary(self) -> str:
        """Whether the device fires on its own or only follows its input, in words."""
        if self.fires:
            firing = self.rates > 0
            idle = f" In this run, at {format_quantity(self.circuit.current, 'A')}, it did not keep firing."
            return (
                f"This device fires on its own: a constant input of {_span(self.levels[firing], 'A')} "
                f"gives {_span(self.rates[firing], 'Hz')}.{'' if self.spikes.rate else idle}"
            )
        tried = self.levels[np.isfinite(self.rates)]
        if not len(tried):
            return "Whether this device fires on its own is unknown: no constant input has been simulated."
        follows = "only follows its input" if self.spikes.rate else "does not fire in this circuit"
        return (
            f"This device {follows}: no constant input of {_span(tried, 'A')} made it spike repeatedly "
            f"within {format_quantity(self.time[-1], 's')}."
        )

    def to_dict(self) -> dict[str, Any]:
        """What `memrig neuron --json` prints, in SI units."""
        count = len(self.spikes)
        tallest = self.spikes.height.max() if count else math.nan
        return {
            "simulated": True,
            "circuit": asdict(self.circuit),
            "duration": self.time[-1],
            "spike_count": count,
            "spike_rate": self.spikes.rate,
            "spike_current": tallest,
            "spike_voltage": tallest * (self.circuit.sense or math.nan),
            "energy_per_spike": self.spikes.energy.mean() if count else math.nan,
            "input_energy_per_spike": self.input_energy / count if count else math.nan,
            "membrane_peak": self.membrane[np.abs(self.membrane).argmax()],
            "fires_on_its_own": self.fires,
            "summary": self.summary,
            "rate_curve": {"input_current": self.levels, "rate": self.rates},
        }


def _span(values: Floats, unit: str) -> str:
    return " to ".join(dict.fromkeys(format_quantity(each, unit) for each in (values.min(), values.max())))


def _time_scale(circuit: NeuronCircuit) -> float:
    pulse = () if circuit.constant else (circuit.on_time, circuit.period - circuit.on_time)
    return min(circuit.time_constant, *pulse, math.inf)


def _netlist(device: str, name: str, circuit: NeuronCircuit, duration: float) -> str:
    scale = min(_time_scale(circuit), duration)
    edge = rounded(1e-4 * scale)
    if circuit.constant:
        shape, values = "PWL", [0, 0, edge, circuit.current]
    else:
        shape, values = "PULSE", [0, circuit.current, 0, edge, edge, circuit.on_time - edge, circuit.period]
    lines = [
        "* A leaky integrate-and-fire neuron. I(Vinput) is its input, and I(Vdevice) the device's current.",
        device.rstrip(),
        f"Iinput 0 source {shape}({' '.join(map(number, values))})",
        "Vinput source membrane 0",
        f"Rmembrane membrane 0 {number(circuit.resistance)}",
        f"Cmembrane membrane 0 {number(circuit.capacitance)}",
        "Vdevice membrane te 0",
        f"X1 te out {name}",
        f"Rsense out 0 {number(circuit.sense)}" if circuit.sense else "Vsense out 0 0",
        # With looser tolerances a long step can jump onto a switch's ON branch, so that it fires too fast.
        ngspice.DIALECT.settings(reltol=1e-6, least_state=1e-4, longest_step=scale / 20),
        f".tran {number(edge)} {number(duration)} 0 {number(rounded(scale / 20))}",
        ".print tran I(Vinput) V(membrane) I(Vdevice) V(out)",
        ".end",
    ]
    return "\n".join(lines) + "\n"


@dataclass(frozen=True)
class _Bench:
    session: Session
    device: str
    name: str

    def run(self, circuit: NeuronCircuit, duration: float) -> Neuron:
        netlist = _netlist(self.device, self.name, circuit, duration)
        vectors = self.session.transient(netlist, duration)
        time, given, membrane, current = (
            vectors[name].copy() for name in ("time", "i(vinput)", "v(membrane)", "i(vdevice)")
        )
        spikes = find_spikes(time, membrane - vectors["v(out)"], current)
        return Neuron(circuit, netlist, time, given, membrane, current, spikes, np.empty(0), np.empty(0))

    def firing_rate(self, circuit: NeuronCircuit, duration: float) -> float:
        spans = [each * circuit.time_constant for each in _CURVE_SPANS]
        try:
            for span in *(each for each in spans if each < duration), duration:
                spikes = self.run(circuit, span).spikes
                if spikes.rate and len(spikes) >= _ENOUGH_SPIKES:
                    break
        except SimulationFailed as error:
            logger.warning("The curve has no rate for %s: %s", format_quantity(circuit.current, "A"), error)
            return math.nan
        return spikes.rate


def _checked_duration(circuit: NeuronCircuit, duration: float | None) -> float:
    if duration is None:
        usual = 30 * circuit.time_constant
        duration = rounded(usual if circuit.constant else max(2 * usual, 10 * circuit.period))
    longest = _LONGEST_RUN * _time_scale(circuit)
    if not 0 < duration <= longest:
        raise MemrigError(
            f"This circuit cannot run for {duration:g} s. Give a {option('duration')} above 0 and up to "
            f"{longest:.3g} s, which is {_LONGEST_RUN:,} times the shortest of RC, the pulse and the pause."
        )
    return duration


def simulate_neuron(
    model: Model | PathLike,
    circuit: NeuronCircuit | None = None,
    *,
    duration: float | None = None,
    inputs: Sequence[float] | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> Neuron:
    """Run a leaky integrate-and-fire neuron around the model's subcircuit in ngspice.

    `SimulatorMissing` is raised if ngspice is not installed.

    Args:
        model: A model, a model file or a preset's name.
        circuit: The components and the input. The circuit starts at rest.
        duration: Seconds to run. By default 30 RC under a constant input, and else 60 RC or ten pulses,
            whichever is longer.
        inputs: Constant currents, each of which gives a point of the curve of firing rate. By default
            eleven, from an eighth to four times the circuit's own.
        time_limit: The seconds that each analysis may take.
        progress: Called with the analyses done and their number.
    """
    model, circuit = load_model(model), circuit or NeuronCircuit()
    duration = _checked_duration(circuit, duration)
    levels = circuit.current * _CURVE_FACTORS if inputs is None else np.array(inputs, dtype=float)
    rates: list[float] = []
    with open_session("ngspice", {}, time_limit) as session:
        bench = _Bench(session, export(model), device_name(model, None))
        neuron = bench.run(circuit, duration)
        for level in levels.tolist():
            if progress:
                progress(len(rates) + 1, len(levels) + 1)
            rates.append(bench.firing_rate(replace(circuit, current=level, constant=True), duration))
    used = {"voltage": neuron.membrane - neuron.output, "current": neuron.current}
    warn_outside_range(model, {name: (each.min(), each.max()) for name, each in used.items()})
    return replace(neuron, levels=levels, rates=np.array(rates))

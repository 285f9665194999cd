"""The drawn devices of an export, and the nodes with which one goes from cycle to cycle."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from ....data.util.errors import MemrigError
from ....data.util.options import option
from ...core.model import Model
from ...simulation.draws import arming_voltage, draw_histories
from ..exporter import Request
from .text import RATE_LIMIT, number

History = Sequence[Model]
"""One device in each of its cycles."""

_MOST_INSTANCES = 10_000
# A simulator works through every cycle's term at every iteration.
_MOST_CYCLES = 1000
_MOST_IN_ALL = 100_000
# Fast beside any pulse, and slow enough for a transient of seconds to follow.
_COUNTER_RATE = f"1e-3*{RATE_LIMIT}"


def drawn_devices(request: Request, name: str) -> dict[str, History]:
    """NAME_1 and so on."""
    variability, count, cycles = request.model.variability, request.monte_carlo, request.cycles
    if not 0 <= count <= _MOST_INSTANCES or request.seed < 0:
        raise MemrigError(f"Give 0 to {_MOST_INSTANCES} Monte Carlo instances, and a seed from 0.")
    if cycles is not None and not (0 <= cycles <= _MOST_CYCLES and count * cycles <= _MOST_IN_ALL):
        raise MemrigError(f"Give 0 to {_MOST_CYCLES} cycles, and at most {_MOST_IN_ALL} over all instances.")
    if cycles and not count:
        raise MemrigError(f"Only drawn devices go through drawn cycles. Add {option('monte_carlo', 1)}.")
    has_cycles = any(variability.cycle_to_cycle.values())
    if cycles and not has_cycles:
        raise MemrigError("The model has no cycle-to-cycle spread. Estimate one with memrig variability.")
    if count and not any(variability.device_to_device.values()) and (cycles == 0 or not has_cycles):
        raise MemrigError(
            "The model has no device-to-device spread, so all instances would be the same. Estimate one with "
            'memrig variability, or add "variability": {"device_to_device": {"PARAMETER": 0.1}} to its file.'
        )
    histories = draw_histories(request.model, count, request.seed, cycles)
    return {f"{name}_{number}": each for number, each in enumerate(histories, 1)}


def per_instance(model: Model) -> list[str]:
    """What an instance of a drawn device can still set. To pass on everything would swell a large array."""
    return [*dict.fromkeys(state.initial for state in model.definition.states), RATE_LIMIT]


class Counter(NamedTuple):
    """A node that starts at 0 V."""

    node: str
    rate: str


def _ramp(value: str) -> str:
    return f"min(max({value}, 0), 1)"


def counters(model: Model) -> list[Counter]:
    """Nodes that count as `CycleCounter` does. Two follow each other in turn, like a master-slave latch."""
    onset = model.variability.cycle_voltage
    redraw = model.variability.redraw_voltage or onset / 2
    beyond = f"V(TE,BE)/({number(arming_voltage(onset, redraw))})"
    share = _ramp(f"2 - V(TE,BE)/({number(redraw)})")
    rates = {
        "begun": f"{_ramp(f'20*({beyond} - 1)')}*({_whole('counted')} + 1 - V(begun))",
        "counted": f"{_ramp(f'20*(0.98 - {beyond})')}*(V(begun) - V(counted))",
        # It goes back only to undo a simulator's overshoot.
        "cycle_phase": f"(min(max(V(cycle_phase), V(counted) - 1 + {share}), V(counted)) - V(cycle_phase))",
    }
    return [Counter(node, f"{_COUNTER_RATE}*{rate}") for node, rate in rates.items()]


def _whole(node: str) -> str:
    """A node's voltage, drawn to the nearest whole number so that errors do not add up."""
    return f"(V({node}) - sin({math.tau!r}*V({node}))/{math.tau!r})"


def factors(history: History, names: Mapping[str, str]) -> Iterator[tuple[str, str, str]]:
    """Each parameter that changes, a node for its factor on the first cycle's value, and that factor."""
    first, states = history[0], history[0].definition.states
    # These give the state nodes their meaning, and a capacitor that changed would lose its charge.
    held = {name for state in states for name in (state.initial, state.low, state.high)}
    held |= set(first.definition.capacitor_names)
    for name in first.variability.cycle_to_cycle:
        values = [each.named_values[name] for each in history]
        if name not in held and len(set(values)) > 1:
            steps = (
                f"({(after - before) / values[0]:.8g})*{_ramp(f'V(cycle_phase) - {count}')}"
                for count, (before, after) in enumerate(pairwise(values))
            )
            yield name, f"factor_{names[name]}", " + ".join(["1", *steps])

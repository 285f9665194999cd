"""How the conductance relaxes after a write."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import bdtrc

from ....data.util.statistics import beyond_random_walk
from ....data.util.types import Floats
from ..core.result import Assessment, Response, Trace, with_metrics
from ..core.values import Metric, by_name
from . import decay
from .reads import Reads

_MOST_BLOCKS = 1000
"""More fits would take seconds, and add nothing to the spread."""
_DECISIVE = 10.0
"""How much lower its information criterion must be for a law with more parameters to win."""
WALK_CHANCE = 2e-4
"""How seldom a random walk may pass for one law. Several laws, and a chosen start, multiply that."""
_MOSTLY_OVER, _STEPS_CHANCE = 0.1, 1e-8
"""Steps count until this share of a decay is left. The fit chose that stretch, so the chance must be tiny."""


def with_relaxation(found: Assessment, reads: Reads, blocks: list[int]) -> Assessment:
    """Add each of these blocks' own time, and the three laws fitted to their mean.

    Of more than 1000 blocks, evenly spaced ones stand for all.
    """
    if not blocks or not reads.signals.timed:
        return found
    blocks = blocks[:: (len(blocks) - 1) // _MOST_BLOCKS + 1]
    curves = {block: _curve(reads, block) for block in blocks}
    cycles = {int(reads.cycle[block]): _block_metrics(reads, block, *curves[block]) for block in blocks}
    length = int(np.bincount([len(time) for time, _ in curves.values()]).argmax())
    time, values = np.mean([curve for curve in curves.values() if len(curve[0]) == length], axis=0)
    found = with_laws(found, time, values)
    if "relaxation" not in found.traits:
        cycles = {n: {k: v for k, v in each.items() if k == "tau_two_point"} for n, each in cycles.items()}
    return with_metrics(found, by_name(cycles))


def _curve(reads: Reads, block: int) -> tuple[Floats, Floats]:
    time, values = reads.elapsed(block), reads.conductance[reads.read_block(block)]
    usable = (time > 0) & ~reads.signals.overstated[reads.rows[reads.read_block(block)]]
    return time[usable], values[usable]


def _block_metrics(reads: Reads, block: int, time: Floats, values: Floats) -> dict[str, Metric]:
    metrics: dict[str, Metric] = {}
    if len(time) and (fit := decay.single(time, values)):
        tau = fit.constants[0]
        metrics |= {"tau": Metric(tau), "tau_error": Metric(tau * fit.errors[0])}
    write = reads.write_rows[block : block + 1]
    last = reads.resistance.at(reads.stops[block] - 1)
    fall = reads.signals.conductance(write)[0] * last.value
    if fall > 1 and len(time) and last.bound != "<" and not reads.signals.overstated[write[0]]:
        metrics["tau_two_point"] = Metric(time[-1] / math.log(fall), "<" if last.bound else "")
    return metrics


def _is_decay(values: Floats, curve: Floats, fit: decay.Decay) -> bool:
    """Whether a law beats a random walk, or the readings step its way far more often than a walk would.

    The second test keeps a real decay that follows the law only roughly, as over several decades.
    """
    if beyond_random_walk(values, curve, len(fit.constants) + len(fit.amplitudes) - 1, WALK_CHANCE):
        return True
    left = (curve - curve[-1]) / ((curve[0] - curve[-1]) or np.inf)
    steps = np.diff(values[left > _MOSTLY_OVER]) * np.sign(curve[-1] - curve[0])
    onward = np.count_nonzero(steps > 0)
    return bool(bdtrc(onward - 1, np.count_nonzero(steps), 0.5) < _STEPS_CHANCE) if onward else False


def with_laws(found: Assessment, time: Floats, values: Floats, since: str = "the write") -> Assessment:
    """Add the curve, and the laws that fit it unless a random walk explains it as well."""
    if not len(time):
        return found
    laws = {"single": decay.single, "double": decay.double, "stretched": decay.stretched}
    fits = {name: fit for name, law in laws.items() if (fit := law(time, values))}
    if not any(_is_decay(values, fit(time), fit) for fit in fits.values()):
        fits = {}
    if (
        "single" in fits
        and "double" in fits
        and fits["double"].criterion > fits["single"].criterion - _DECISIVE
    ):
        del fits["double"]
    metrics: dict[str, float] = {}
    if fit := fits.get("single"):
        metrics |= {"tau": fit.constants[0], "tau_error": fit.constants[0] * fit.errors[0]}
    if fit := fits.get("double"):
        share = fit.amplitudes[fit.constants.argmin()] / fit.amplitudes[:2].sum()
        metrics |= {"tau_fast": fit.constants.min(), "tau_slow": fit.constants.max(), "fast_share": share}
    if fit := fits.get("stretched"):
        metrics |= {"tau_stretched": fit.constants[0], "stretch_exponent": fit.constants[1]}

    traits, curves = dict(found.traits), []
    if fits:
        best = min(fits, key=lambda name: fits[name].criterion - _DECISIVE * (name == "single"))
        traits["relaxation"] = f"{best} exponential"
        smooth = np.geomspace(time[0], time[-1], 200)
        drawn = [name for name in fits if name in ("single", best)]
        curves = [Trace(f"{name} exponential", smooth, fits[name](smooth), fitted=True) for name in drawn]
    traces = (Trace("read", time, values), *curves)
    response = Response("relaxation", f"Time after {since} (s)", "Conductance (S)", traces, log_x=True)
    found = replace(found, traits=traits, responses=(*found.responses, response))
    return with_metrics(found, {}, {name: Metric(value) for name, value in metrics.items()})

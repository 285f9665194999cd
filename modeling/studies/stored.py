"""A device's pools in JSON's own types, so that a campaign can compare devices without reading their runs."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ...data.run_conditions import Quantity
from ...data.util.types import Floats
from ..assessment.core.catalogue import METRICS
from ..assessment.core.tidy import Curve, Pool
from ..assessment.core.values import Metric, Series, Trend

_MOST_CYCLES = 10_000
_MOST_SWEEPS = 2
"""Of one pool. With all its devices, that fills a figure."""


def pool_to_dict(pool: Pool, with_cycles: bool) -> dict[str, Any]:
    """`with_cycles` keeps each cycle's metrics, and not only their spread."""
    sweeps = [curve for curve in pool.curves if curve.kind == "iv"]
    curves = [curve for curve in pool.curves if curve not in sweeps[:-_MOST_SWEEPS]]
    cycles = pool.distributions if with_cycles and pool.cycles <= _MOST_CYCLES else {}
    return {
        "conditions": {key: it if isinstance(it, str) else asdict(it) for key, it in pool.conditions.items()},
        "labels": sorted(pool.labels),
        "runs": list(pool.runs),
        "verdict": pool.verdict,
        "weight": pool.weight,
        "cycles": pool.cycles,
        "step": pool.step,
        "metrics": {name: metric.value for name, metric in pool.values.items()},
        "bounds": {name: metric.bound for name, metric in pool.values.items() if metric.bound},
        "cycle_to_cycle": {name: dict(spread) for name in pool.values if (spread := pool.spread(name))},
        "trends": {name: list(map(list, trend)) for name in pool.values if (trend := pool.trend(name))},
        "by_cycle": {
            name: [it.index.tolist(), it.value.tolist(), it.bound.tolist()] for name, it in cycles.items()
        },
        "curves": list(map(_curve_to_dict, curves)),
    }


def _numbers(values: Floats) -> str:
    """As one text, since a JSON list would take a line for each."""
    return " ".join(f"{value:.5g}" for value in values.tolist())


def _curve_to_dict(curve: Curve) -> dict[str, Any]:
    bounded = [] if curve.bounded is None else np.flatnonzero(curve.bounded).tolist()
    points = {"x": _numbers(curve.x), "y": _numbers(curve.y), "bounded": bounded}
    return {
        "kind": curve.kind,
        "label": curve.label,
        "axes": list(curve.axes),
        "thinned": curve.thinned,
        **points,
    }


def pool_from_dict(content: Mapping[str, Any], sample: str, device: str, simulated: bool) -> Pool:
    trends = {name: Trend(*(Metric(*it) for it in ends)) for name, ends in content["trends"].items()}
    # A metric that a user's own code added need not be known where the results are opened.
    metrics = {name: value for name, value in content["metrics"].items() if name in METRICS}
    return Pool(
        sample=sample,
        device=device,
        simulated=simulated,
        conditions={
            key: it if isinstance(it, str) else Quantity(**it) for key, it in content["conditions"].items()
        },
        labels=frozenset(content["labels"]),
        runs=tuple(content["runs"]),
        verdict=content["verdict"],
        weight=content["weight"],
        cycles=content["cycles"],
        step=content["step"],
        values={
            name: Metric(float(value), content["bounds"].get(name, "")) for name, value in metrics.items()
        },
        distributions={name: Series.of(*columns) for name, columns in content["by_cycle"].items()},
        summaries={name: (spread, trends.get(name)) for name, spread in content["cycle_to_cycle"].items()},
        curves=tuple(map(_curve_from_dict, content["curves"])),
    )


def _curve_from_dict(content: Mapping[str, Any]) -> Curve:
    x, y = (np.array(content[key].split(), dtype=float) for key in "xy")
    bounded = np.isin(np.arange(len(x)), content["bounded"]) if content["bounded"] else None
    return Curve(content["kind"], content["label"], x, y, bounded, content["thinned"], tuple(content["axes"]))

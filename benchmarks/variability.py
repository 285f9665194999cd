"""Drawn cycles against measured ones, on a real cell and on a simulated one.

The draws have seeds that the estimate has not seen, and `assess` measures both sides. It needs the
measurements in ../shared/real.
"""

import logging
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np
from harness import SHARED, figure, finish

from memrig.data import Run, read_runs
from memrig.data.util.types import Floats
from memrig.modeling import Model, Variability, assess, estimate_variability, fit, load_model, simulate
from memrig.procedures import measure, open_bench

FEATURES = {"set_voltage": "SET voltage", "r_off": "ln R_off", "r_on": "ln R_on"}
DRAWS = 200


def features(runs: Sequence[Run], read_voltage: float) -> Floats:
    """A row for each feature, and a column for each cycle that shows all three."""
    assessed = (assess(run, read_voltage=read_voltage).to_dict() for run in runs)
    cycles = [cycle["metrics"] for each in assessed for cycle in each["cycles"]]
    table = np.array([[it[name] for name in FEATURES] for it in cycles if it.keys() >= FEATURES.keys()]).T
    return np.vstack([table[0], np.log(table[1:])])


def compare(label: str, measured: Floats, drawn: Floats) -> None:
    figure(f"{label}: drawn cycles that switch", drawn.shape[1], at_least=0.95 * DRAWS)
    for name, ours, theirs in zip(FEATURES.values(), measured, drawn, strict=True):
        shift = abs(np.median(theirs) - np.median(ours)) / ours.std()
        figure(f"{label}: median of {name}, off by (σ)", shift, at_most=0.3)
        figure(
            f"{label}: σ of {name}, drawn / measured",
            theirs.std() / ours.std(),
            at_least=1 / 1.3,
            at_most=1.3,
        )
    misses = np.abs(np.corrcoef(measured) - np.corrcoef(drawn))
    for (row, first), (column, second) in combinations(enumerate(FEATURES.values()), 2):
        figure(f"{label}: correlation of {first} with {second}, off by", misses[row, column], at_most=0.25)


def estimated(label: str, model: Model, runs: Sequence[Run]) -> Model:
    start = time.process_time()
    typical = estimate_variability(model, runs, one_device=True)
    figure(f"{label}: estimate around {model.name} (CPU s)", time.process_time() - start)
    return typical


def real(model: Model | None = None) -> Model:
    runs = read_runs(SHARED / "real/rram-clarius/set_50_cycles.xlsx")
    typical = estimated("50 real SETs", model or fit(runs[4], "auto").model, runs)
    drawn = [simulate(typical, runs[4], seed=1000 + seed) for seed in range(DRAWS)]
    compare("50 real SETs", features(runs, -0.2), features(drawn, -0.2))
    return typical


def simulated(name: str = "memdiode") -> Model:
    spreads = {"V_set": 0.1, "V_reset": 0.08, "I0_min": 0.4, "I0_max": 0.2}
    truth = replace(load_model("rram-memdiode"), variability=Variability(noise=0.01, cycle_to_cycle=spreads))
    sweep = {
        "high": 2,
        "low": -2,
        "compliance": 1e-3,
        "negative_compliance": 2e-2,
        "duration": 16,
        "interval": 0.1,
    }
    with open_bench("sim", device=truth, seed=1) as bench:
        first, run = (measure("sweep", bench, cycles=cycles, **sweep) for cycles in (1, 100))
    typical = estimated("100 simulated cycles", fit(first, name).model, [run])
    drawn = [simulate(typical, run, seed=1000 + seed) for seed in range(DRAWS // 100)]
    compare("100 simulated cycles", features([run], 0.1), features(drawn, 0.1))
    return typical


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # Each of the draws would repeat the model's grade.
    real()
    simulated()
    finish()

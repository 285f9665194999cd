"""Tables of states: false findings in seeded trials, and the cost of long tables and of many cells.

Costs are those of reading a CSV file and assessing it. Time is the process's own, and memory the peak that
Python traces. Growth is the cost per row at the full size over that at a quarter of it, so 1 is linear.
"""

import logging
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
import pandas
from harness import figure, finish

from memrig.data import read_runs
from memrig.modeling import assess

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from table_trials import one_noisy_state, random_walk

TRIALS = 1000
LEAST_SECONDS = 4
"""A quick pass is repeated for this long and the best counts, since the first one pays for imports."""


def write_table(path: Path, cells: int, cycles: int) -> Path:
    rng, rows = np.random.default_rng(0), cells * cycles
    columns = {
        "Cell": np.repeat(np.arange(cells), cycles),
        "Cycle": np.tile(np.arange(1, cycles + 1), cells),
        "LRS": 2e3 * rng.lognormal(0, 0.1, rows),
        "HRS": 1e5 * rng.lognormal(0, 0.3, rows),
    }
    pandas.DataFrame(columns).iloc[:, int(cells == 1) :].to_csv(path, index=False, float_format="%.5g")
    return path


def cost(path: Path) -> tuple[float, float]:
    """Seconds and megabytes. Tracing slows the work, so each has a pass of its own."""
    times: list[float] = []
    while sum(times) < LEAST_SECONDS:
        start = time.process_time()
        assert assess(read_runs(path)).verdict == "memristive"
        times.append(time.process_time() - start)
    tracemalloc.start()
    assess(read_runs(path))
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return min(times), megabytes


def main() -> None:
    logging.disable()
    walks = (assess(random_walk(seed)).metrics for seed in range(TRIALS))
    with_time = sum(any(name.startswith("tau") for name in metrics) for metrics in walks)
    figure("Random walks that get a time constant, of 1,000", with_time, at_most=9)
    memristive = sum(assess(one_noisy_state(seed)).verdict == "memristive" for seed in range(TRIALS))
    figure("Tables of one noisy state that are called memristive, of 1,000", memristive, at_most=0)

    sizes = {
        "A million cycles": ((1, 1_000_000), (1, 250_000)),
        "10,000 cells of 20 cycles": ((10_000, 20), (2500, 20)),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, both in sizes.items():
            full, quarter = (cost(write_table(Path(folder, "table.csv"), *size)) for size in both)
            figure(f"{name}, read and assessed (s)", full[0])
            figure("  growth of time per row", full[0] / 4 / quarter[0], at_most=1.3)
            figure("  peak memory (MB)", full[1])
            figure("  growth of memory per row", full[1] / 4 / quarter[1], at_most=1.3)
    finish()


if __name__ == "__main__":
    main()

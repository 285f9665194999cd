"""Reading a large file, beside `pandas.read_csv`.

A seeded bipolar sweep with noise and an unrecorded compliance is saved as a lab's three-column CSV and as a
run file. memrig finds the table, the units, the limit and the rows at it; pandas only parses, with its
default settings. Times are the best of fifteen, taken in turns, with both libraries already imported.
Memory is the peak that `tracemalloc` sees. Growth is the cost per row at a million rows over that at a
quarter of a million, so 1 is linear.
"""

import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import pandas
from harness import best_time, figure, finish

from memrig.data import Run, read_run, write_run

ROWS = 1_000_000
REPEATS = 15


def sweep(rows: int) -> Run:
    time = 0.01 * np.arange(rows)
    voltage = 2 * np.abs((time / 4 + 1.5) % 2 - 1) - 1
    conductance = np.where(np.gradient(voltage) < 0, 3e-4, 1e-5)
    noise = np.random.default_rng(0).normal(0, 1e-9, rows)
    return Run.of(time, voltage=voltage, current=np.minimum(conductance * voltage, 1e-4) + noise)


def lab_file(rows: int, folder: Path) -> Path:
    run, path = sweep(rows), folder / f"lab_{rows}.csv"
    table = np.column_stack([run.time, run.voltage, run.current])
    np.savetxt(path, table, "%.9g", ",", header="Time (s),Voltage (V),Current (A)", comments="")
    return path


def peak_megabytes(path: Path) -> float:
    tracemalloc.start()
    read_run(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, large = lab_file(ROWS // 4, folder), lab_file(ROWS, folder)
        seconds = {}
        for kind, path in ("a lab's CSV", large), ("a run file", write_run(sweep(ROWS), folder / "run.csv")):
            sides = (
                partial(read_run, path),
                partial(pandas.read_csv, path, comment=None if path == large else "#"),
            )
            turns = [[best_time(side, 1) for side in sides] for _ in range(REPEATS)]
            seconds[path], peer = np.min(turns, axis=0)
            figure(f"Reading {kind} of a million rows (s)", seconds[path])
            figure("  over pandas.read_csv", seconds[path] / peer, at_most=3)
        figure(
            "Growth of time per row",
            seconds[large] / 4 / best_time(partial(read_run, small), REPEATS),
            at_most=1.3,
        )
        memory = peak_megabytes(large)
        figure("Peak memory for a million rows (MB)", memory)
        figure("Growth of memory per row", memory / 4 / peak_megabytes(small), at_most=1.3)
    finish()


if __name__ == "__main__":
    main()

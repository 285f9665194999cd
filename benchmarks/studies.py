"""A study's statistics on seeded cases with known answers, and its cost as the devices grow.

The cases are those of tests/support/study_cases.py. The cost is that of the whole command, from files to
figures, for two samples of cells that were swept for 100 cycles of 80 readings each. Give "statistics" or
"growth" to run one part.
"""

import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import MEMRIG, figure, finish, process_cost

from memrig.data import Run, RunInfo, write_run

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
import study_cases

SEEDS = range(500)
CYCLES, ROWS_PER_CYCLE = 100, 80


def statistics() -> None:
    false = np.mean([study_cases.finds_a_difference(seed) for seed in SEEDS])
    figure("Studies of equal groups that find a difference, %", 100 * false, at_least=3, at_most=7)
    for case in study_cases.INTERVALS:
        name = f"95 % intervals that hold the {case.__name__.replace('_', ' ')}, %"
        figure(name, 100 * study_cases.coverage(case, SEEDS), at_least=90, at_most=99)
    for law in study_cases.CURRENTS:
        found = [study_cases.conduction_of(law, seed)[0].finding.split(" or ") for seed in SEEDS[:200]]
        figure(
            f"Conduction made {law}: named first, %",
            100 * np.mean([it[0] == law for it in found]),
            at_least=95,
        )
        figure("  and alone, %", 100 * np.mean([it == [law] for it in found]))


def write_cells(folder: Path, count: int) -> None:
    rng = np.random.default_rng(0)
    phase = np.arange(ROWS_PER_CYCLE) / ROWS_PER_CYCLE
    voltage = np.tile(np.interp(phase, [0, 0.25, 0.75, 1], [0, 2, -2, 0]), CYCLES)
    for number in range(count):
        sets, resets = (rng.normal(middle, 0.012, (CYCLES, 1)) for middle in (0.15, 0.67))
        on, off = (ohms * rng.lognormal(0, 0.3) * rng.lognormal(0, 0.1, (CYCLES, 1)) for ohms in (1e4, 1e6))
        resistance = np.where((phase > sets) & (phase < resets), on, off).ravel()
        current = voltage / resistance * rng.normal(1, 0.01, len(voltage))
        info = RunInfo(sample="AB"[number % 2], cell=f"c{number}")
        run = Run.of(0.01 * np.arange(len(voltage)), info, voltage=voltage, current=current)
        write_run(run, folder / f"{number}.csv")


def growth() -> None:
    seconds = {}
    for count in 100, 1000:
        with tempfile.TemporaryDirectory() as scratch:
            runs, out = Path(scratch, "runs"), Path(scratch, "study")
            write_cells(runs, count)
            before = os.times()
            wall, megabytes = process_cost([*MEMRIG, "study", runs, "--by", "sample", "--out", out])
            # Other work on the machine does not change CPU time, but Windows reports none for a child.
            seconds[count] = sum(os.times()[2:4]) - sum(before[2:4]) or wall
            assert (out / "cycles.csv").read_bytes().count(b"\n") == 1 + CYCLES * count
        figure(f"{count:,} devices of {CYCLES} cycles, CPU s", seconds[count])
        figure(f"{count:,} devices, MB", megabytes, at_most=1000)
    figure("1,000 devices over 100, time", seconds[1000] / seconds[100], at_most=12)


if __name__ == "__main__":
    for part in statistics, growth:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
    finish()

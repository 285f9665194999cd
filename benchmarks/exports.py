"""The exports of `--model auto` fits to three real files, in ngspice and VACASK.

Each file is fitted with the default settings. Both simulators then replay it on the winner's export, and
their largest difference from memrig's own solver is given as a share of the peak. That solver is also the
peer for their time. It needs the measurements in ../shared/real.
"""

import time
from functools import partial
from pathlib import Path

from harness import SHARED, best_time, figure, finish

from memrig.data import read_runs
from memrig.modeling import fit, validate
from memrig.modeling.simulation.simulating import simulate_runs

FILES = (
    "vo2-rutgers/pulse_6V_10ms_68.5C.csv",
    "nottingham/smooth_2.5V.txt",
    "nottingham/bipolar_3V_10_cycles.txt",
)


def check(path: Path) -> None:
    runs = read_runs(path)
    model = fit(runs, "auto").model
    label = f"{path.stem} ({model.name})"
    figure(f"{label}: Python (s)", best_time(partial(simulate_runs, model, runs)))
    for simulator in "ngspice", "vacask":
        start = time.perf_counter()
        error = validate(model, runs, simulator=simulator).error
        figure(f"{label}: {simulator} (s)", time.perf_counter() - start)
        figure(f"{label}: {simulator} against Python", error, at_most=1e-3)


if __name__ == "__main__":
    for name in FILES:
        check(SHARED / "real" / name)
    finish()

"""How fast fits are, beside the two ways in which people fit these models today.

The data are the paper's sweep (721 rows) on a noisy simulated 2450, and the model is the paper's.

Both peers get a head start: they begin a factor of 1.3 from the true values, with x_eq and x0 held at the
truth, and they are stopped as soon as their cost is within 2 % of memrig's. memrig finds its own starts, fits
all ten parameters, and works out the intervals, on one core. The first peer is lmfit's Levenberg-Marquardt
around a fixed-step Runge-Kutta in plain Python, which is several times faster here than `solve_ivp`. The
second is the paper's coordinate descent around the same. All are timed by the CPU. A peer that has not
arrived after PATIENCE times memrig's time is stopped there, and its figure is a lower bound.

The two commands run in a new process with Numba's cache warm, on all cores. Scaling is from 5 to 50 cycles.
Name any of peers, commands and scaling on the command line to run only those.
"""

import contextlib
import logging
import math
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from pathlib import Path

import lmfit
import numpy as np
from harness import MEMRIG, SHARED, best_time, figure, finish, process_cost

from memrig.data import Run, write_run
from memrig.modeling import Model, fit, load_model
from memrig.procedures import measure

PATIENCE = 200
PRESET = load_model("tio2-volatile")
FREE = ("a1", "a2", "b", "Vp", "Vn", "Ap", "An", "tau")
HEAD_START = math.log(1.3) * np.array([1, -1, 1, -1, 1, -1, 1, -1])
SUBSTEPS = 4
KNEE = 2e-9

Residuals = Callable[[np.ndarray], np.ndarray]


class Stopped(Exception):
    pass


def by_plain_python(model: Model, run: Run) -> np.ndarray:
    a1, a2, b, vp, vn, ap, an, tau = (model.parameters[name] for name in FREE)

    def circuit(level: float, limit: float, x: float) -> tuple[float, float]:
        scale = (a1 if level >= 0 else a2) * x
        if abs(scale * math.sinh(b * level)) > limit:
            level = math.copysign(math.asinh(limit / scale) / b, level)
        return level, scale * math.sinh(b * level)

    def rate(level: float, limit: float, x: float) -> float:
        u = circuit(level, limit, x)[0]
        if u > vp:
            return ap * (math.exp(u) - math.exp(vp)) * (1 - x * x) - x / tau
        return (-an * (math.exp(-u) - math.exp(vn)) * (1 - (x - 1) ** 2) if u < -vn else 0) - x / tau

    drive, x, rows = run.drive(), 0.0, []
    steps = np.diff(drive.end, prepend=drive.start) / SUBSTEPS
    for h, level, limit in zip(steps.tolist(), drive.level.tolist(), drive.limit.tolist(), strict=True):
        for _ in range(SUBSTEPS):
            k1 = rate(level, limit, x)
            k2 = rate(level, limit, x + h / 2 * k1)
            k3 = rate(level, limit, x + h / 2 * k2)
            x += h / 6 * (k1 + 2 * k2 + 2 * k3 + rate(level, limit, x + h * k3))
        rows.append(circuit(level, limit, x))
    return np.array(rows)[drive.sampled]


def errors(model: Model, run: Run) -> np.ndarray:
    """Relative errors of the current, with that of the voltage added in compliance."""
    voltage, current = by_plain_python(model, run).T
    in_compliance = np.where(run.compliance, (voltage - run.voltage) * model.parameters["b"], 0)
    return np.asarray(np.arcsinh(current / KNEE) - np.arcsinh(run.net_current / KNEE) - in_compliance)


def with_lmfit(residuals: Residuals) -> None:
    start = lmfit.create_params(**dict(zip(FREE, HEAD_START, strict=True)))
    lmfit.minimize(lambda it: residuals(np.array([it[name].value for name in FREE])), start, epsfcn=1e-8)


def with_coordinate_descent(residuals: Residuals) -> None:
    position, spans = HEAD_START, np.full(len(FREE), 0.3)
    while True:
        for index, axis in enumerate(np.eye(len(FREE))):
            shifts = spans[index] * np.linspace(-1, 1, 9)
            best = min(shifts, key=lambda shift: np.sum(residuals(position + shift * axis) ** 2))
            position = position + best * axis
            spans[index] = np.clip(3 * abs(best), spans[index] / 3, 0.3)


def race(method: Callable[[Residuals], None], run: Run, ours: Model, seconds: float) -> tuple[float, bool]:
    """The peer's time as a multiple of ours, and whether it came as low."""
    goal, lowest = 1.02 * np.sum(errors(ours, run) ** 2), math.inf
    began = time.process_time()

    def residuals(position: np.ndarray) -> np.ndarray:
        nonlocal lowest
        values = {
            name: PRESET.parameters[name] * math.exp(it) for name, it in zip(FREE, position, strict=True)
        }
        found = errors(PRESET.with_values(**values), run)
        lowest = min(lowest, found @ found)
        if lowest <= goal or time.process_time() - began > PATIENCE * seconds:
            raise Stopped
        return found

    with contextlib.suppress(Stopped):
        method(residuals)
    return (time.process_time() - began) / seconds, bool(lowest <= goal)


def against_peers(run: Run) -> None:
    ours = fit(run, workers=1).model
    seconds = min(timeit.repeat(lambda: fit(run, workers=1), timer=time.process_time, number=1))
    figure("A fit of the paper's sweep with its intervals, on one core (s)", seconds)
    for name, method, target in (
        ("lmfit around a plain Runge-Kutta", with_lmfit, 10),
        ("the paper's method in plain Python", with_coordinate_descent, 50),
    ):
        ratio, arrived = race(method, run, ours, seconds)
        figure(
            f"Times faster than {name}{'' if arrived else ', which did not arrive'}", ratio, at_least=target
        )


def commands(run: Run) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sweep.csv"
        write_run(run, path)
        seconds = min(process_cost([*MEMRIG, "fit", path])[0] for _ in range(2))
        figure("A whole warm memrig fit of the paper's sweep (s)", seconds, at_most=5)
        process_cost([*MEMRIG, "fit", path, "--model", "auto", "--starts", "1"])
    for name in "nottingham/rectifying_2.5V.txt", "vo2-rutgers/pulse_6V_10ms_68.5C.csv":
        seconds = process_cost([*MEMRIG, "fit", SHARED / "real" / name, "--model", "auto"])[0]
        figure(f"--model auto on {name} (s)", seconds, at_most=60)


def scaling() -> None:
    short, long = (measure("sweep", cycles=cycles) for cycles in (5, 50))
    seconds = best_time(lambda: fit(long), 1)
    figure(f"A fit of {len(long)} rows (s)", seconds)
    figure("Time for ten times the rows", seconds / best_time(lambda: fit(short), 1), at_most=12)


def main() -> None:
    logging.disable(logging.WARNING)
    sweep = measure("sweep")
    parts = {"peers": lambda: against_peers(sweep), "commands": lambda: commands(sweep), "scaling": scaling}
    for part in sys.argv[1:] or parts:
        parts[part]()
    finish()


if __name__ == "__main__":
    main()

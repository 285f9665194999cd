"""The solver beside SciPy's `solve_ivp`, on the paper's sweep and pulses, at equal accuracy.

Each side gets the loosest tolerance, in steps of ten, at which it matches the reference run to 1e-5 of the
peak current and 0.1 mV. SciPy gets the fastest of RK45, DOP853 and LSODA, the equations in plain
Python with the compliance solved in closed form, and one call for each stretch of constant level. Times are
those of a warm call. Scaling is taken on the sweep, repeated to 72,000 and 720,000 rows. The first use is
that of a new process with an empty cache, less the same with a full one.

A batch is 2,000 drawn devices, each given its own level for one step at a time, as in a crossbar. Its peer is
one `Solver.play` for each device and step.
"""

import os
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from math import asinh, exp, sinh

import numpy as np
from harness import SHARED, best_time, figure, finish, process_cost
from scipy.integrate import solve_ivp

from memrig.data.drive import Drive
from memrig.data.util.types import Floats
from memrig.modeling import DeviceArray, load_model
from memrig.modeling.solver.cache import CACHE_VARIABLE
from memrig.modeling.solver.solution import TOLERANCE, Solver

LIMIT = 1e-6
MODEL = load_model("tio2-volatile")
A1, A2, B, VP, VN, AP, AN, TAU = (
    MODEL.parameters[it] for it in ("a1", "a2", "b", "Vp", "Vn", "Ap", "An", "tau")
)
SOLVER = Solver(MODEL.definition)
FIRST_USE = (
    "from memrig import data, modeling; modeling.simulate('tio2-volatile', data.Run.of([0, 1], voltage=3))"
)

Play = Callable[[Drive, float], tuple[Floats, Floats]]


def operating_point(level: float, x: float) -> tuple[float, float]:
    scale = (A1 if level >= 0 else A2) * x
    current = scale * sinh(B * level)
    if abs(current) <= LIMIT:
        return level, current
    current = LIMIT if level > 0 else -LIMIT
    return asinh(current / scale) / B, current


def rate(_: float, state: Floats, level: float) -> list[float]:
    x = min(max(float(state[0]), 0.0), 1.0)
    u = operating_point(level, x)[0]
    if u > VP:
        return [AP * (exp(u) - exp(VP)) * (1 - x**2) - x / TAU]
    return [-AN * max(exp(-u) - exp(VN), 0) * (1 - (x - 1) ** 2) - x / TAU]


def by_scipy(method: str, drive: Drive, tolerance: float) -> tuple[Floats, Floats]:
    states, options = [0.0], {"rtol": tolerance, "atol": tolerance * 1e-3}
    for first, last in pairwise([1, *np.flatnonzero(np.diff(drive.level[1:])) + 2, len(drive.end)]):
        span, inner = drive.end[[first - 1, last - 1]], drive.end[first:last] if last > first + 1 else None
        path = solve_ivp(rate, span, states[-1:], method, inner, args=(float(drive.level[first]),), **options)
        states += path.y[0, first - last :].tolist()
    voltage, current = np.array([*map(operating_point, drive.level.tolist(), states)]).T
    return voltage, current


def by_memrig(drive: Drive, tolerance: float) -> tuple[Floats, Floats]:
    solution = SOLVER.play(MODEL.values, drive, tolerance=tolerance)
    return solution.voltage, solution.current


def reference(name: str) -> tuple[Drive, Floats, Floats]:
    table = np.loadtxt(SHARED / "reference" / f"{name}.csv", delimiter=",", skiprows=1)
    time, level, voltage, current = table.T[:4].copy()
    return Drive(0.0, time, level, np.full(len(time), LIMIT), np.ones(len(time), bool)), voltage, current


def time_when_accurate(play: Play, name: str, repeats: int) -> float:
    drive, voltage, current = reference(name)
    for tolerance in 10.0 ** -np.arange(2, 12):
        volts, amperes = play(drive, tolerance)
        if (
            np.abs(volts - voltage).max() < 1e-4
            and np.abs(amperes - current).max() < 1e-5 * np.abs(current).max()
        ):
            return best_time(partial(play, drive, tolerance), repeats)
    return np.inf


def repeated(drive: Drive, times: int) -> Drive:
    level = np.tile(drive.level[1:], times)
    rows = len(level)
    return Drive(0.0, 0.1 * np.arange(1, rows + 1), level, np.full(rows, LIMIT), np.ones(rows, bool))


def batch() -> None:
    model, levels = load_model("tio2-variable"), np.random.default_rng(0).uniform(-5, 5, (10, 2000, 1))
    devices, one = DeviceArray(model, levels.shape[1], seed=0), np.ones(1)
    values = np.column_stack(list(devices.parameters.values()))
    start = devices.state

    def together() -> Floats:
        devices.state = start
        return [devices.play(each, 0.1).current[:, 0] for each in levels][-1]

    def apart() -> Floats:
        currents = []
        for own, state, steps in zip(values, start, levels.transpose(1, 0, 2), strict=True):
            for level in steps:
                solution = SOLVER.play(own, Drive(0.0, interval, level, no_limit, sampled), state)
                state = solution.final_state
            currents.append(solution.current[0])
        return np.array(currents)

    interval, no_limit, sampled = 0.1 * one, np.inf * one, one > 0
    np.testing.assert_allclose(together(), apart(), rtol=1e-12)
    ours, theirs = best_time(together, 20), best_time(apart)
    figure("Batch: million device-steps per second", levels.size / ours / 1e6)
    figure("Batch: times faster than one call for each", theirs / ours, at_least=30)


def main() -> None:
    ours, theirs = {}, {}
    for name in "sweep", "pulses":
        ours[name] = time_when_accurate(by_memrig, name, 200)
        theirs[name] = min(
            time_when_accurate(partial(by_scipy, it), name, 5) for it in ("RK45", "DOP853", "LSODA")
        )
        figure(f"Solver: {name} (ms)", 1e3 * ours[name])
        figure(f"solve_ivp: {name} (ms)", 1e3 * theirs[name])
        figure(f"Solver: {name}, times faster than solve_ivp", theirs[name] / ours[name])
    figure(
        "Solver: both, times faster than solve_ivp", sum(theirs.values()) / sum(ours.values()), at_least=300
    )

    drives = (repeated(reference("sweep")[0], times) for times in (100, 1000))
    short, long = (best_time(partial(by_memrig, drive, TOLERANCE), 5) for drive in drives)
    figure("Solver: million rows per second", 0.72 / long)
    figure("Solver: cost of ten times the rows", long / short, at_most=12)

    batch()

    with tempfile.TemporaryDirectory() as folder:
        os.environ[CACHE_VARIABLE] = folder
        cold, warm = (process_cost([sys.executable, "-P", "-c", FIRST_USE])[0] for _ in range(2))
    figure("Solver: compiling on first use (s)", cold - warm)
    finish()


if __name__ == "__main__":
    main()

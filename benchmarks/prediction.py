"""How well `fit(runs, "auto")` predicts runs that it has not seen, and how long it takes.

Name any of the parts on the command line to run only those, or a simulated case to run only that.

real: the five tasks of ../shared/prediction/score.py. Each figure is memrig's error over that of a curve with
no memory.
speed: the same tasks with the first release, from git, for its time on this machine.
simulated: other kinds of device, scored in the same way, with 2 % of noise. The two definitions here are in
no library, so that no model that `auto` tries is the right one.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
from harness import SHARED, figure, finish

sys.path.append(str(SHARED / "prediction"))

import score as tasks

from memrig.data import Run, RunInfo
from memrig.modeling import Definition, Model, Parameter, State, Variability, load_model
from memrig.modeling.simulation.simulating import simulate_runs

FIRST_RELEASE = "639a019"
NOISE = 0.02

Task = Callable[[], tuple[dict[float, tasks.Trace], tuple[float, ...], tuple[float, ...]]]


def device(name: str, equations: str, x0: float, **parasitics: float) -> Model:
    definition = Definition(
        name=name,
        summary=name,
        source="invented for this benchmark",
        equations=equations,
        parameters=[Parameter("x0", "", "initial state", "linear", high=1)],
        states=[State("x", initial="x0")],
        guess=lambda data: {},
    )
    return Model(definition, {"x0": x0}).with_values(**parasitics)


# Thermionic emission over a barrier that trapped charge raises, and the more slowly the fuller the traps are.
SCHOTTKY = device(
    "schottky",
    """
    forward = 2e-10 * exp(6 * x) * (exp(max(u, 0) * (14 - 4 * x)) - 1)
    reverse = 2e-10 * exp(6 * x) * (14 - 4 * x) * min(u, 0) * exp(2.2 * (sqrt(0.05 - min(u, 0)) - sqrt(0.05)))
    i = forward + reverse
    emptying = 0.02 * sinh(7 * max(u, 0)) * exp(-3 * x) * (1 - x)
    dx_dt = emptying + 0.004 * sinh(2.5 * min(u, 0)) * exp(3 * x - 3) * x
    """,
    x0=0.3,
    series_resistance=60,
    parallel_leak=1e-9,
)

# A filament whose gap closes by field-driven hopping, in parallel with a leaky film.
FILAMENT = device(
    "filament",
    """
    i = 1.5e-4 * exp(6 * x - 6) * sinh(3 * u) + 1e-6 * u
    dx_dt = 0.05 * sinh(max(u, 0) * (22 + 8 * x)) * (1 - x) + 0.3 * sinh(min(u, 0) * (20 + 25 * x)) * x
    """,
    x0=0.02,
    capacitance=1e-10,
    polarity=-1,
)


def measured(model: Model, level: np.ndarray, period: float, resistor: float = 0.0) -> tasks.Trace:
    times = np.linspace(0, period, len(level))
    like = Run.of(times, RunInfo(series_resistor=resistor), set_voltage=level)
    current = simulate_runs(replace(model, variability=Variability()), [like])[0].current
    random = np.random.default_rng(len(level))
    current = current * random.normal(1, NOISE, len(level)) + random.normal(0, 2e-11, len(level))
    return tasks.Trace(times, level, current, read_options={"series_resistor": resistor} if resistor else {})


def sweeps(
    model: Model, turns: Mapping[float, tuple[float, ...]], step: float, rate: float, fitted: int
) -> Task:
    """Sweeps at one rate. The first `fitted` are fitted, and the rest predicted."""

    def sweep(corners: tuple[float, ...]) -> tasks.Trace:
        path = np.cumsum(np.abs(np.diff([0, 0, *corners, 0])))
        level = np.interp(np.arange(0, path[-1] + step / 2, step), path, [0, *corners, 0])
        return measured(model, level.round(9), path[-1] / rate)

    keys = tuple(turns)
    return lambda: ({key: sweep(turns[key]) for key in keys}, keys[:fitted], keys[fitted:])


def sines(model: Model, volts: float, resistor: float, hertz: tuple[float, ...]) -> Task:
    """Two periods at each frequency. The first two frequencies are fitted."""
    level = volts * np.sin(np.linspace(0, 4 * np.pi, 401))
    return lambda: ({f: measured(model, level, 2 / f, resistor) for f in hertz}, hertz[:2], hertz[2:])


def beyond(preset: str, high: float, low: float, rate: float) -> Task:
    turns = {share: (share * high, share * low) for share in (0.8, 0.9, 1.0, 1.1)}
    return sweeps(load_model(preset), turns, high / 50, rate, fitted=2)


SIMULATED: dict[str, Task] = {
    "interface_deeper": sweeps(SCHOTTKY, {low: (1, low, 1, low) for low in (-2, -3, -2.5, -4)}, 0.04, 0.5, 2),
    "interface_higher": sweeps(SCHOTTKY, {high: (high, -3) for high in (1, 1.5, 1.25, 2)}, 0.02, 0.5, 2),
    "filament_resistor": sines(FILAMENT, -0.9, 2e4, (1, 100, 10, 1000)),
    "knowm_resistor": sines(load_model("knowm"), 1.0, 1e3, (100, 3000, 500, 10_000)),
    "nb_srtio3_beyond": beyond("nb-srtio3", 1, -2, 0.1),
    "memdiode_beyond": beyond("rram-memdiode", 1.6, -1.6, 0.6),
    "tio2_beyond": beyond("tio2-volatile", 5, -5, 0.3),
}


def scored(title: str, chosen: Mapping[str, Task]) -> None:
    ratios = np.array(list(tasks.score(chosen, "auto").values()))
    nrmse, decades = tasks.geometric_mean(ratios)
    figure(f"{title}: nrmse over that of a curve with no memory", nrmse, at_most=0.17)
    figure(f"{title}: decades over those of a curve with no memory", decades, at_most=0.21)
    figure(f"{title}: the worst task", ratios.max(), at_most=0.5)


def real() -> None:
    scored("Five real devices", tasks.TASKS)


def simulated() -> None:
    scored("Simulated devices", SIMULATED)


def speed() -> None:
    def seconds(source: Path) -> tuple[float, float]:
        """Wall and CPU time. A first task compiles the models."""
        command = [sys.executable, "-P", tasks.__file__]
        environment = os.environ | {"PYTHONPATH": str(source)}
        subprocess.run([*command, "hku"], env=environment, check=True, stdout=subprocess.DEVNULL)
        began, before = time.perf_counter(), psutil.Process().cpu_times()
        subprocess.run(command, env=environment, check=True)
        return time.perf_counter() - began, sum(psutil.Process().cpu_times()[2:4]) - sum(before[2:4])

    root = Path(__file__).resolve().parents[1]
    with tempfile.TemporaryDirectory() as folder:
        archive = Path(folder) / "release.zip"
        subprocess.run(
            ["git", "archive", "--prefix=memrig/", "-o", archive, FIRST_RELEASE], cwd=root, check=True
        )
        shutil.unpack_archive(archive, folder)
        released, now = seconds(Path(folder)), seconds(root.parent)
    figure("The five tasks (s)", now[0])
    figure("Their time over that of the first release", now[0] / released[0], at_most=1)
    figure("The same in CPU time", now[1] / released[1], at_most=1)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (real, simulated, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]() if part in parts else scored(part, {part: SIMULATED[part]})
    finish()

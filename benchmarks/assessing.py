"""Assessing long runs, beside `pandas.read_csv` on the same rows.

No peer gives a verdict from a library call, so the yardstick is the time that parsing the file takes.
The runs are a noisy bipolar switch swept for 1,000 cycles, and a volatile cell pulsed 1,000 times, each
with a million rows. Times are the best of three. Growth is the cost per row at that size over the cost
at a quarter of it, so 1 is linear.
"""

import io
from functools import partial

import numpy as np
import pandas
from harness import best_time, figure, finish

from memrig.data import Run
from memrig.modeling import assess
from memrig.reporting import figures_for

CYCLES = ROWS_PER_CYCLE = 1000


def repeated(voltage: np.ndarray, conductance: np.ndarray, cycles: int) -> Run:
    voltage, conductance = np.tile(voltage, cycles), np.tile(conductance, cycles)
    noise = np.random.default_rng(0).normal(1, 0.01, len(voltage))
    return Run.of(0.01 * np.arange(len(voltage)), voltage=voltage, current=voltage * conductance * noise)


def sweeps(cycles: int) -> Run:
    phase = np.arange(ROWS_PER_CYCLE) / ROWS_PER_CYCLE
    voltage = np.interp(phase, [0, 0.25, 0.75, 1], [0, 2, -2, 0])
    return repeated(voltage, np.where((phase > 0.15) & (phase < 0.67), 1e-4, 1e-6), cycles)


def pulses(cycles: int) -> Run:
    since = np.arange(ROWS_PER_CYCLE) - 10
    return repeated(np.where(since < 0, 5, 0.2), 1e-6 * (0.05 + np.exp(-np.maximum(since, 0) / 250)), cycles)


def draw(run: Run) -> None:
    for each in figures_for(run).values():
        each.savefig(io.BytesIO(), dpi=600)


def main() -> None:
    for make in sweeps, pulses:
        run = make(CYCLES)
        text = run.to_frame()[["Time (s)", "Voltage (V)", "Current (A)"]].to_csv(index=False).encode()
        seconds = best_time(partial(assess, run))
        figure(f"Assessing 1,000 {make.__name__} in a million rows (s)", seconds)
        figure("  over pandas.read_csv", seconds / best_time(lambda t=text: pandas.read_csv(io.BytesIO(t))))
        quarter = best_time(partial(assess, make(CYCLES // 4)))
        figure("  growth of time per row", seconds / 4 / quarter, at_most=1.3)
        figure("  with all figures as PNG (s)", best_time(partial(draw, run), 1))
    finish()


if __name__ == "__main__":
    main()

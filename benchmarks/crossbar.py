"""Crossbars of drawn devices on 2.5 Ω line segments, beside ngspice on memrig's own netlist of them.

A write is a checkerboard, row by row under the half-voltage scheme, with each row then read. ngspice is timed
at its default settings, and compared at tight ones. A read is one product on cells in random states.
"""

import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from harness import best_time, figure, finish

from memrig.modeling import Model, Variability, crossbar
from memrig.modeling.networks.lines import Array
from memrig.modeling.simulation.draws import draw_devices

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from crossbars import CELLS, reads_in_memrig, reads_in_ngspice, static_read_error

OHMS = 2.5


def read_time(cell: Model, size: int) -> float:
    cell = replace(cell.with_values(x0=0.2), variability=Variability(device_to_device={"x0": 1}))
    array, inputs = (
        Array(draw_devices(cell, size * size, 0), OHMS),
        np.random.default_rng(0).uniform(0, 0.3, size),
    )
    return best_time(lambda: array.read(inputs))


def main() -> None:
    for name, (cell, scheme) in CELLS.items():
        found = crossbar(cell, 16, OHMS, **scheme)
        figure(f"{name}, 16 × 16: a read against ngspice", static_read_error(found), at_most=1e-6)
        theirs = reads_in_ngspice(found, tight=True)
        error = np.abs(reads_in_memrig(found) - theirs).max() / theirs.max()
        figure(f"{name}, 16 × 16: a write against ngspice", error, at_most=2e-3)
        ours, ngspice = (
            best_time(partial(reads_in_memrig, found)),
            best_time(partial(reads_in_ngspice, found), 1),
        )
        figure(f"{name}, 16 × 16: that write (s)", ours)
        figure(f"{name}, 16 × 16: times faster than ngspice", ngspice / ours, at_least=20)
        small, large = read_time(cell, 64), read_time(cell, 256)
        figure(f"{name}: a 256 × 256 read (s)", large)
        figure(f"{name}: that over a 64 × 64 read", large / small, at_most=32)
    finish()


if __name__ == "__main__":
    main()

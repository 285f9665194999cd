"""A 16 × 16 crossbar of exported devices, written and read in ngspice at its default settings.

Every cell is a Monte Carlo instance with its own parameters, and every wire segment has a resistance. A
checkerboard is written row by row under the half-voltage scheme, and each row is then read with the other
lines at 0 V. The peer is the same array with a plain resistor in each cell.
"""

from dataclasses import replace

import numpy as np
from harness import best_time, figure, finish

from memrig.data.util.types import Bools, Floats
from memrig.modeling import Variability, export, load_model
from memrig.modeling.circuits.simulators import open_session

WRITE, READ, SLOT, EDGE, WIRE = 2.8, 0.3, 10.0, 0.01, 2.5
SPREADS = {"a1": 0.1, "a2": 0.1, "Ap": 0.1, "Vp": 0.02, "x0": 0.1}


def checkerboard(size: int) -> Bools:
    return np.add.outer(np.arange(size), np.arange(size)) % 2 == 0


def source(name: str, levels: Floats) -> str:
    """One level for each slot, with 0 V between slots."""
    corners = (
        f"+ {k * SLOT + EDGE} {level} {(k + 1) * SLOT - EDGE} {level} {(k + 1) * SLOT} 0"
        for k, level in enumerate(levels)
    )
    return "\n".join([f"V{name} {name}_0 0 PWL(0 0", *corners, "+ )"])


def netlist(size: int, memristors: bool = True) -> str:
    cell = load_model("a-si-ag").with_values(Ap=0.02, x0=0.02)
    cell = replace(cell, variability=Variability(device_to_device=SPREADS))
    lines = ["crossbar", export(cell, name="cell", monte_carlo=size * size)]
    for k, own in enumerate(np.eye(size)):
        lines.append(source(f"row{k}", np.concatenate([own * WRITE / 2, own * READ])))
        writes = np.where(checkerboard(size)[:, k], -WRITE / 2, 0)
        lines.append(source(f"column{k}", np.concatenate([writes, np.zeros(size)])))
    for row, column in np.ndindex(size, size):
        top, bottom = f"row{row}_{column + 1}", f"column{column}_{row + 1}"
        number = row * size + column + 1
        lines += [
            f"Rrow{number} row{row}_{column} {top} {WIRE}",
            f"Rcolumn{number} column{column}_{row} {bottom} {WIRE}",
            f"X{number} {top} {bottom} cell_{number}" if memristors else f"R{number} {top} {bottom} 1e7",
        ]
    currents = " ".join(f"I(Vcolumn{k})" for k in range(size))
    return "\n".join([*lines, f".tran {SLOT / 10} {2 * size * SLOT}", f".save {currents}", ".end", ""])


def read_currents(circuit: str, size: int) -> Floats:
    """The current of each cell in the middle of its row's read."""
    with open_session("ngspice", {}, 600) as session:
        vectors = session.transient(circuit, 2 * size * SLOT)
    moments = (size + np.arange(size) + 0.5) * SLOT
    return np.column_stack(
        [np.interp(moments, vectors["time"], vectors[f"i(vcolumn{k})"]) for k in range(size)]
    )


def main() -> None:
    size, reads = 16, []
    circuit, resistors, written = netlist(size), netlist(size, memristors=False), checkerboard(size)
    seconds = best_time(lambda: reads.append(read_currents(circuit, size)), 1)
    figure("16 × 16 crossbar: write and read in ngspice (s)", seconds)
    figure("16 × 16 crossbar of plain resistors (s)", best_time(lambda: read_currents(resistors, size), 1))
    margin = reads[0][written].min() / reads[0][~written].max()
    figure("16 × 16 crossbar: weakest written cell over strongest other", margin, at_least=5)
    finish()


if __name__ == "__main__":
    main()

"""Tables of states as runs: rows that hold what a cell read, and seldom what wrote it.

Such a run has `resistance`, `current` or both, and `voltage` if the read voltage is known. Its `info.metrics`
says what the rows count: cycles ("endurance"), pulses ("potentiation") or time ("retention"); it is
"states" if they follow something else. Rows with the role `WRITE`, or one of `SWITCHING`, hold a voltage and
no reading.
"""

import numpy as np

from .run import Run

ON, OFF = "ON", "OFF"
STATE = "STATE"
"""The role of a reading whose state the table does not name."""
WRITE = "WRITE"
"""The role of a pulse before a reading."""
SWITCHING = {
    "SET": "set_voltage",
    "RESET": "reset_voltage",
    "HOLD": "hold_voltage",
    "FORMING": "forming_voltage",
}
"""The roles of rows that hold a cycle's switching voltage, and the metric that each gives."""

_FIRST_ROWS = 1000


def is_state_table(run: Run) -> bool:
    roles = set(run.role[:_FIRST_ROWS])
    only_voltages = roles <= SWITCHING.keys() and bool(roles) and np.isnan(run.current).all()
    return not run.info.procedure and bool(roles & {ON, OFF, STATE, WRITE} or only_voltages)

"""Tables of states as runs: rows that hold what a cell read, and seldom what wrote it.

Such a run has `resistance`, `current` or both, and `voltage` if the read voltage is known. Its `info.metrics`
says what the rows count: cycles ("endurance"), pulses ("potentiation") or time ("retention"). Rows with the
role `WRITE`, `SET` or `RESET` hold a voltage and no reading.
"""

from .run import Run

ON, OFF = "ON", "OFF"
STATE = "STATE"
"""The role of a reading whose state the table does not name."""
WRITE = "WRITE"
"""The role of a pulse before a reading."""
SWITCHING = {"SET": "set_voltage", "RESET": "reset_voltage"}
"""The roles of rows that hold a cycle's switching voltage, and the metric that each gives."""

_FIRST_ROWS = 1000


def is_state_table(run: Run) -> bool:
    return not run.info.procedure and not {ON, OFF, STATE, WRITE}.isdisjoint(run.role[:_FIRST_ROWS])


def lacks_writes(run: Run) -> bool:
    """Whether a run is a table of states that does not say what the cell felt between its readings."""
    return is_state_table(run) and WRITE not in run.role

"""The errors of a 2600. A `Refusal` is logged and the script goes on; a `ScriptError` ends it."""

from ..core.events import Event

SYNTAX = Event(-285, "TSP Syntax error")
RUNTIME = Event(-286, "TSP Runtime error")
INTERLOCK = Event(802, "OUTPUT blocked by interlock")
TOO_BIG = Event(1101, "Parameter too big")
TOO_SMALL = Event(1102, "Parameter too small")
TOO_BIG_FOR_RANGE = Event(5005, "Value too big for range")
OUTSIDE_SAFE_AREA = Event(5007, "Operation would exceed safe operating area of the instrument")
SWEEP_RUNNING = Event(5042, "Cannot perform requested action while an overlapped operation is in progress")
OUTPUT_OFF = Event(5061, "Operation not permitted while OUTPUT is off")
# No source gives the numbers of these, so they borrow the standard ones.
BUFFER_NOT_EMPTY = Event(-221, "Settings conflict, the reading buffer is not empty")
SWEEP_NOT_CONFIGURED = Event(-221, "Settings conflict, the sweep has no levels or no reading buffer")
NO_SUCH_READING = Event(-222, "Data out of range, no such reading")


class ScriptError(Exception):
    """Becomes a Lua error, which `pcall` can catch."""

"""The events that a 2450 has beyond those of the SCPI standard."""

from ..core.events import ERROR, INFORMATION, WARNING, Event

NAME_IN_USE = Event(1115, "Parameter error: the name is already in use")
BLOCK_TOO_HIGH = Event(1130, "Parameter block number, expected value from 1 to 63")
NOT_IN_BINARY = Event(1133, "Parameter error, expected valid name parameters")
UNREACHABLE_BLOCK = Event(2709, "The trigger model has a block that cannot be reached")
MODEL_ABORTED = Event(2728, "Trigger model aborted", WARNING)
MODEL_FAILED = Event(2730, "Trigger model failed")
NO_SUCH_ENTRY = Event(2790, "Configuration list or index does not exist")
NO_SUCH_BUFFER = Event(4909, "Reading buffer not found")
BUFFER_EMPTY = Event(4917, "Reading buffer is empty")
OUTPUT_FORCED_OFF = Event(5073, "Output turned off by a change of function", WARNING)
INTERLOCK = Event(5074, "Output voltage limited by interlock", WARNING)
# No source gives the numbers of these, so they borrow the standard one.
BUSY = Event(-221, "Settings conflict, not permitted while the trigger model is running")
LIMIT_CHANGED = Event(-221, "Source limit changed to suit the measure range or the protection", WARNING)
LIMIT_REFUSED = Event(
    -221, "Source limit ignored, it does not suit the measure range or the protection", WARNING
)

LOGGED_BY_BLOCK = {"INFO": (2734, INFORMATION), "WARN": (2738, WARNING), "ERR": (2742, ERROR)}
"""The first of each kind's four numbers, which are assumed."""
POSTED = {"INF": (1005, INFORMATION), "WARN": (1004, WARNING), "ERR": (1003, ERROR)}

# These reach the status registers that are mapped to them, and not the log.
MODEL_STARTED, MODEL_FINISHED, BUFFER_FULL = 2731, 2732, 4918
ENTERED_COMPLIANCE, LEFT_COMPLIANCE = 5080, 5081

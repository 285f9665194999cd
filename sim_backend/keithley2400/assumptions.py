"""What nobody has confirmed about a real 2400, as switches."""

from dataclasses import dataclass

from ..core.instrument import BusAssumptions


@dataclass(frozen=True, kw_only=True)
class Assumptions2400(BusAssumptions):
    """How the simulated 2400 behaves where its documentation is silent.

    The defaults are the likelier behaviour. Code that is meant for hardware should also pass with
    `Assumptions2400().opposite()`.
    """

    hang_up_frees_queue: bool = False
    """Served on a LAN port, commands that hold up the queue give way once their sender has gone."""
    unread_reply_discarded: bool = True
    """Except on RS-232, a new line discards a reply that waits unread, and logs -410."""
    abort_overtakes_queue: bool = False
    """`:ABOR`, `*RST` and `*TRG` act at once even behind a command that waits for the end of the run."""
    abort_switches_off: bool = False
    """With auto-off enabled, `:ABOR` and a device clear also switch the output off."""
    aborted_run_keeps_readings: bool = True
    """After `:ABOR` or a device clear, `:FETC?` gives the readings so far. Otherwise it logs -230."""
    compliance_abort_on_list: bool = True
    """`:SOUR:SWE:CAB` also stops a list. Otherwise it stops only a staircase sweep."""
    compliance_abort_switches_off: bool = True
    """Auto-off also acts when a run stops in compliance. Otherwise the level stays on."""
    sweep_ends_at_bias_level: bool = True
    """After a sweep or list, the source returns to `:SOUR:VOLT`. Otherwise it keeps the last level."""
    range_above_limit_refused: bool = True
    """A measure range above that of the limit logs +824. Otherwise the limit's range is taken in silence."""
    second_function_slow: bool = False
    """With autozero off, a reading of two functions takes 1.5 ms more than its two conversions."""
    timestamp_at_start: bool = False
    """A timestamp marks the start of the reading. Otherwise it marks its end."""
    timestamps_run_fast: bool = False
    """Timestamps count 1024 ticks a second as 1 ms each, and so gain 2.4 %."""
    line_feed_ends_command: bool = False
    """Over RS-232 a line feed alone ends a command. Otherwise only a carriage return does."""
    long_serial_line_overruns: bool = False
    """Over RS-232 a line of over 256 characters is lost, and logs -363."""

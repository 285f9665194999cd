"""What nobody has confirmed about a real 2600, as switches."""

from dataclasses import dataclass

from ..core.instrument import BusAssumptions


@dataclass(frozen=True, kw_only=True)
class Assumptions2600(BusAssumptions):
    """How the simulated 2600 behaves where its documentation is silent.

    The defaults are the likelier behaviour. Code that is meant for hardware should also pass with
    `Assumptions2600().opposite()`.
    """

    hang_up_frees_queue: bool = False
    """On the LAN, a script whose sender has gone is aborted for a new client. Otherwise it runs on."""
    clear_aborts_script: bool = True
    """A device clear ends a running script. It never stops a sweep or switches off."""
    abort_overtakes_queue: bool = True
    """`abort` and `*TRG` act even behind lines that wait for the script. Otherwise they wait with them."""
    abort_stops_sweep: bool = False
    """`abort` also stops the sweeps. Otherwise only `smua.abort()` and a reset do."""
    aborted_sweep_returns_to_idle: bool = False
    """After `smua.abort()` the source is at its idle level. Otherwise it keeps the level it had reached."""
    output_off_obeyed_in_run: bool = False
    """The output can be switched off during a sweep. Otherwise that logs 5042."""
    sweep_needs_output_on: bool = True
    """A sweep does not start with the output off, and logs 5061. Otherwise it reads the idle output."""
    print_blocks_without_reader: bool = False
    """Once its client has gone, a script stops at its next `print` until it is aborted."""
    printbuffer_waits: bool = True
    """`printbuffer` waits for readings that a sweep has yet to take. Otherwise it does not."""
    printbuffer_stops_at_end: bool = True
    """`printbuffer` leaves out indices that hold no reading. Otherwise they read 9.91e37, with an error."""
    delay_list_restarts: bool = False
    """A timer starts its `delaylist` afresh each time it is triggered. Otherwise it steps through it."""
    limit_change_overshoots: bool = False
    """A limit that is changed with the output on disturbs it as a range change does."""
    timestamp_at_trigger: bool = True
    """A timestamp marks the reading's trigger. Otherwise it marks the end of the measure delay."""

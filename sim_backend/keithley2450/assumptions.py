"""What nobody has confirmed about a real 2450, as switches."""

from dataclasses import dataclass

from ..core.instrument import BusAssumptions


@dataclass(frozen=True, kw_only=True)
class Assumptions(BusAssumptions):
    """How the simulator behaves where the 2450's documentation is silent or contradicts itself.

    The defaults are the likelier behaviour. Code that is meant for hardware should also pass with
    `Assumptions().opposite()`.
    """

    unsuitable_limit_refused: bool = True
    """A limit that the fixed measure range or the protection rules out is ignored. Otherwise it is moved."""
    output_off_obeyed_in_run: bool = False
    """`:OUTP OFF` works while the trigger model runs. Otherwise it is refused."""
    reset_obeyed_in_run: bool = True
    """`*RST` stops a running trigger model. Otherwise it is refused."""
    format_obeyed_in_run: bool = True
    """The `:FORM` settings can be changed while the trigger model runs. Otherwise that is refused."""
    reset_deletes_buffers: bool = True
    """`*RST` deletes the user's buffers."""
    abort_switches_off: bool = False
    """`:ABOR` also switches the output off."""
    wait_remembers_one_tick: bool = True
    """Timer ticks that come before a wait block count as one. Otherwise each is kept."""
    status_as_float: bool = False
    """Status words read `1.360000E+02`. Otherwise they read `136`."""
    data_past_end_answered: bool = False
    """`:TRAC:DATA?` gives 9.91e37 for a missing reading, and an error. Otherwise only the error."""
    empty_buffer_index_zero: bool = True
    """An empty buffer starts and ends at index 0. Otherwise at 1."""
    relative_time_follows_wrap: bool = False
    """In a buffer that has wrapped, `REL` counts from the oldest reading left. Otherwise from the first."""
    overrange_signed: bool = False
    """A negative over-range reading is -9.9e37. Otherwise it is 9.9e37."""
    read_with_output_off_refused: bool = False
    """`:READ?` with the output off is an error. Otherwise it reads the idle output."""
    fixed_low_range_settles: bool = False
    """Fixed 10 nA and 100 nA ranges wait 0.313 s after a level change, as they do in autorange."""
    state_upper_case: bool = True
    """`:TRIG:STAT?` says `RUNNING`. Otherwise every state but `IDLE` is in lower case."""
    protection_clips_early: bool = False
    """Overvoltage protection acts 5 % below its nominal level."""
    rebound_available: bool = True
    """The firmware knows `:SENS:CURR:RANG:AUTO:REB`."""
    sweep_clears_buffer: bool = True
    """A built-in sweep starts by clearing its buffer."""
    sweep_ends_off: bool = True
    """A built-in sweep ends by switching the output off."""
    fail_abort_switches_off: bool = True
    """A sweep that stops at the limit ends like any other. Otherwise it stays at the level it had reached."""
    dual_repeats_turning_point: bool = True
    """A dual sweep measures its turning point twice."""
    template_ends_off: bool = True
    """A trigger model template that has switched the output on switches it off at its end."""
    simple_loop_switches_output: bool = False
    """`"SimpleLoop"` switches the output as the other templates do. Otherwise it leaves it alone."""
    old_load_spelling_accepted: bool = True
    """Later firmware still takes `:TRIG:LOAD:EMPTY` and the other spellings of firmware 1.0."""

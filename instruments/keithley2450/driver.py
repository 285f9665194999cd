"""The Keithley 2450 in its native SCPI set."""

import math
import re
from functools import cached_property

from pymeasure.instruments import Instrument

from ..errors import InstrumentError
from ..playing.player import Session
from ..scpi import ScpiMeter
from ..source_meter import IDENTITY
from .plan import Plan2450
from .player import INTERLOCK_VOLTS, Player2450
from .self_test import LIST_BLOCKS, PROBES, Comparison2450
from .specification import SPECIFICATION
from .trigger_model import is_busy

_LANGUAGE = re.compile("SCPI|SCPI2400|TSP")
# No other query has this form, so a late reply to one cannot pass for the answer. IEEE 488.2 allows no query
# after `*IDN?`.
_OFF_QUERY, _OFF_REPLY = ":OUTP?;:TRIG:STAT?;*IDN?", re.compile(f"[01];.+;{IDENTITY.pattern}")
_EMPTY_MODEL, _EARLY_EMPTY_MODEL = ':TRIG:LOAD "Empty"', ":TRIG:LOAD:EMPTY"
# Firmware 1.0 has the early spelling, and 1.6 the later one. When it changed is not documented.
_EARLY_FIRMWARE = re.compile(r", ?1\.[0-5]\.")


class Keithley2450(ScpiMeter):
    models = {"2450": SPECIFICATION}
    plan_type = Plan2450
    probes = PROBES
    comparison = Comparison2450

    # `SYST:ERR?` would hide warnings, and a limit that moved is only a warning.
    next_event = ":SYST:EVEN:NEXT?"
    # No limit is documented; 900 characters are known to work.
    longest_line = 850
    # Aborted (which the state tells too), buffer empty and full, compliance entered and left.
    harmless_events = {2728, 4917, 4918, 5080, 5081}
    cures = {
        5074: "Close the interlock. If the instrument's Interlock setting is On, any output needs that.",
        2777: "Clear its vents, and let it cool.",
    }

    interlock_closed = Instrument.measurement(
        ":OUTP:INT:TRIP?", "Get whether the interlock is closed, as high voltages need.", get_process=bool
    )

    def greet(self) -> None:
        if (language := self.adapter.ask_until("*LANG?", _LANGUAGE)) != "SCPI":
            raise InstrumentError(
                f"The instrument uses the {language} command set, and memrig needs SCPI. Choose MENU > "
                "System > Settings > Command Set > SCPI (or send *LANG SCPI), then reboot the instrument."
            )

    def player(self, session: Session) -> Player2450:
        return Player2450(self, session, lambda: self._empty_model)

    def is_off(self) -> bool:
        output, _, state = self.adapter.ask_until(_OFF_QUERY, _OFF_REPLY).partition(";")
        return output == "0" and not is_busy(state)

    def disarm(self) -> None:
        self.send(":SOUR:VOLT 0", ":SOUR:CURR 0", self._empty_model)

    def describe(self) -> list[str]:
        barred = f"open. That bars levels above {INTERLOCK_VOLTS:g} V, and any output if its setting is On"
        return [
            f"Command set: SCPI. Mains: {self.line_frequency:g} Hz.",
            f"Interlock: {'closed' if self.interlock_closed else barred}.",
        ]

    @cached_property
    def _empty_model(self) -> str:
        """The command that deletes the trigger model."""
        if not _EARLY_FIRMWARE.search(self.identity):
            return _EMPTY_MODEL
        self.write(_EMPTY_MODEL)
        return _EARLY_EMPTY_MODEL if self.logged_problems() else _EMPTY_MODEL

    def _switch_off(self) -> None:
        # Joined, since TCP may hold a second line back; and alone, since a refusal ends its line.
        self.write(":ABOR;:OUTP OFF")
        self.write(":OUTP OFF")

    def _replies_to(self, line: str) -> float:
        return math.inf if line == LIST_BLOCKS else super()._replies_to(line)

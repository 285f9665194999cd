"""The Keithley 2400, 2401 and 2410, on GPIB or RS-232. During a sweep they queue all but an abort."""

import re
from contextlib import suppress

from ..errors import InstrumentError
from ..link import CONTROL_C
from ..playing.player import Session, table_of
from ..scpi import ScpiMeter
from ..source_meter import PROBE_AMPERES, PROBE_VOLTS, Probe, is_close
from ..transcript import Comparison, same_pace
from .plan import Plan2400
from .player import ELEMENTS, Player2400
from .specification import MODELS, OVER_RANGE

# No other query has this form, so a late reply to one cannot pass for the answer.
_OFF_QUERY, _OFF_REPLY = ":OUTP?;*IDN?", re.compile(r"[01];KEITHLEY.*", re.IGNORECASE)
# The firmware of a true 2400 is a letter and a number, as in C34.
_EMULATED = re.compile(r", ?\d+\.\d+\.\w+$")

_SMALL_LIST: Probe = [
    f":SOUR:VOLT:RANG 0.2;:SENS:CURR:PROT {PROBE_AMPERES};:SOUR:VOLT:MODE LIST",
    f":SOUR:LIST:VOLT 0,{PROBE_VOLTS},0;:TRIG:COUN 3;:FORM:ELEM {','.join(ELEMENTS)}",
    ":SOUR:CLE:AUTO:MODE TCO;:SOUR:CLE:AUTO ON",
]
_PROBES: dict[str, Probe] = {
    "A fixed range above that of the limit": [
        ":SENS:CURR:PROT 1e-6",
        ":SENS:CURR:RANG 1e-3",
        ":SENS:CURR:PROT?;:SENS:CURR:RANG?",
    ],
    "The output after a list, and the time per point": [
        *_SMALL_LIST,
        ':SYST:AZER:STAT OFF;:SOUR:DEL 0;:SENS:FUNC "VOLT","CURR";:SENS:CURR:RANG 1e-6',
        ":READ?",
        ":OUTP?",
    ],
}


class Comparison2400(Comparison):
    mains_query = ":SYST:LFR?"

    def agree(self, command: str, recorded: str, simulated: str) -> bool:
        ours, theirs = (table_of(reply, len(ELEMENTS)) for reply in (recorded, simulated))
        if ours is not None and theirs is not None:
            return same_pace(ours[:, 2].tolist(), theirs[:, 2].tolist())
        return super().agree(command, recorded, simulated)


class Keithley2400(ScpiMeter):
    models = MODELS
    plan_type = Plan2400
    probes = _PROBES
    comparison = Comparison2400

    next_event = ":SYST:ERR?"
    # Its serial port has no handshake, so a line must fit the input buffer of 256 bytes.
    longest_line = 220
    cures = {802: "Close the output-enable line, or turn that function off."}

    def greet(self) -> None:
        if _EMULATED.search(self.identity):
            raise InstrumentError(
                "The instrument emulates a 2400 by the SCPI2400 command set, and memrig needs its own. "
                "On a 2450 choose MENU > System > Settings > Command Set > SCPI, then reboot it."
            )
        self.is_off()

    def player(self, session: Session) -> Player2400:
        return Player2400(self, session)

    def is_off(self) -> bool:
        return self.adapter.ask_until(_OFF_QUERY, _OFF_REPLY).startswith("0")

    def disarm(self) -> None:
        fixed = (f":SOUR:{function}{rest}" for function in ("VOLT", "CURR") for rest in (":MODE FIX", " 0"))
        self.send(":TRAC:FEED:CONT NEV", ":SOUR:CLE:AUTO OFF", *fixed)

    def describe(self) -> list[str]:
        return [f"Command set: SCPI. Mains: {self.line_frequency:g} Hz."]

    def _switch_off(self) -> None:
        # A device clear drops the query that waits for the sweep's end. An abort alone could queue behind it.
        if self.adapter.is_socket:
            with suppress(InstrumentError):
                self.write(CONTROL_C)  # Its serial port, behind a bridge.
        self.adapter.clear()
        self.write(":ABOR")
        self.write(":OUTP OFF")

    def _agrees(self, header: str, wanted: str | float, reply: str) -> bool:
        if header.endswith(":RANG") and not isinstance(wanted, str) and is_close(reply, OVER_RANGE * wanted):
            return True  # It gives a range as the most that the range holds.
        return super()._agrees(header, wanted, reply)

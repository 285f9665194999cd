"""The IEEE 488.2 commands, which every command set has."""

from ...core import events
from ...core.events import Refusal
from ...core.parameters import Choice, integer
from ...core.scpi import Command
from ..instrument import Instrument
from .tables import attribute, query, setting

SERIAL = "SIM00001"
LANGUAGES = ("SCPI", "TSP", "SCPI2400")
_BYTE = integer(0, 255)


def _identity(unit: Instrument) -> str:
    model = "2400" if unit.language == "SCPI2400" else unit.smu.hardware.model
    return f"KEITHLEY INSTRUMENTS,MODEL {model},{SERIAL},1.7.16a"


def _reset(unit: Instrument) -> None:
    if unit.trigger.running and not unit.assume.reset_obeyed_in_run:
        raise Refusal(events.BUSY)
    unit.reset()


def _clear(unit: Instrument) -> None:
    unit.status.unread.clear()
    unit.status.clear_registers()
    unit.completion_wanted = False


def _want_completion(unit: Instrument) -> None:
    unit.completion_wanted = True


def _choose_language(unit: Instrument, language: str) -> None:
    unit.language_after_reboot = language


COMMANDS = [
    query("*IDN", _identity),
    query("*TST", lambda unit: 0),
    query("*ESR", lambda unit: unit.status.standard.read()),
    query("*STB", lambda unit: unit.status.byte(message_available=unit.message_available)),
    Command("*RST", _reset, in_run=True),
    Command("*CLS", _clear, in_run=True),
    Command("*TRG", lambda unit: unit.trigger.notify("COMM"), in_run=True),
    Command("*OPC", _want_completion, in_run=True),
    Command("*OPC?", lambda unit: "1", waits=True),
    Command("*WAI", lambda unit: None, waits=True),
    *setting("*LANG", Choice(*LANGUAGES), lambda unit: unit.language, _choose_language),
    *attribute("*ESE", _BYTE, lambda unit: unit.status.standard, "enable", in_run=True),
    *attribute("*SRE", _BYTE, lambda unit: unit.status, "service_enable", in_run=True),
]

"""The IEEE 488.2 commands, which every command set has."""

from ...core.commands import common_commands, setting
from ...core.events import Refusal
from ...core.parameters import Choice
from ...core.scpi import Command
from .. import event_codes
from ..instrument import Instrument

LANGUAGES = ("SCPI", "TSP", "SCPI2400")


def _reset(unit: Instrument) -> None:
    if unit.trigger.running and not unit.assume.reset_obeyed_in_run:
        raise Refusal(event_codes.BUSY)
    unit.reset()


def _choose_language(unit: Instrument, language: str) -> None:
    unit.language_after_reboot = language


COMMANDS = [
    *common_commands(in_run=True),
    Command("*RST", _reset, in_run=True),
    Command("*TRG", lambda unit: unit.trigger.events.raise_event("COMM"), in_run=True),
    *setting("*LANG", Choice(*LANGUAGES), lambda unit: unit.language, _choose_language),
]

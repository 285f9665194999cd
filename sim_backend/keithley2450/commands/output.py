"""OUTPut and ROUTe."""

from ...core.commands import attribute, query, setting
from ...core.events import Refusal
from ...core.parameters import Choice, boolean
from .. import event_codes
from ..instrument import Instrument
from .functions import per_source_function, source_field

_OFF_MODE = Choice("NORMal", "HIMPedance", "ZERO", "GUARd")


def _switch(unit: Instrument, on: bool) -> None:
    if unit.trigger.running and (on or not unit.assume.output_off_obeyed_in_run):
        raise Refusal(event_codes.BUSY)
    unit.smu.switch(on)


def _choose_terminals(unit: Instrument, terminals: str) -> None:
    if terminals != unit.smu.terminals:
        unit.smu.switch(False)
        unit.smu.terminals = terminals


COMMANDS = [
    *setting(":OUTPut[1][:STATe]", boolean, lambda unit: unit.smu.output, _switch, in_run=True),
    query(":OUTPut[1]:INTerlock:TRIPped", lambda unit: unit.smu.hardware.interlock_closed),
    *attribute(":OUTPut[1]:INTerlock:STATe", boolean, lambda unit: unit.smu, "interlock_required"),
    *setting(":ROUTe:TERMinals", Choice("FRONt", "REAR"), lambda unit: unit.smu.terminals, _choose_terminals),
    *per_source_function(
        lambda keyword, function: source_field(f":OUTPut[1]:{keyword}:SMODe", _OFF_MODE, function, "off_mode")
    ),
]

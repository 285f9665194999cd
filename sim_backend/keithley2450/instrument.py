"""Everything that a command can read or change."""

from collections.abc import Sequence

from ..core import events
from .buffers import Buffer, Buffers, Reading
from .elements import Format, Speller
from .smu import Smu
from .trigger import TriggerModel


class Instrument:
    def __init__(self, smu: Smu, language: str) -> None:
        self.smu = smu
        self.assume = smu.assume
        self.status = smu.status
        self.language = self.language_after_reboot = language
        self.access = "FULL"
        self.buffers = Buffers()
        self.message_available = False
        """Whether the client that is being served has a reply waiting."""
        self.reset()

    def reset(self) -> None:
        self.smu.reset()
        if self.assume.reset_deletes_buffers:
            self.buffers.clear()
        self.buffers.restore_defaults()
        self.trigger = TriggerModel(self.smu, self.buffers)
        self.format = Format()
        self.count = 1
        self.user_delays: dict[str, float] = {}
        self.completion_wanted = False

    def reboot(self) -> None:
        self.buffers.clear()
        self.reset()
        self.status.power_on()
        self.language = self.language_after_reboot

    def advance(self, until: float, *, stop_when_idle: bool = False) -> None:
        """Let time pass. A reading puts the instrument ahead of the clock; then there is nothing to do."""
        self.trigger.advance(until)
        if self.trigger.running or not stop_when_idle:
            self.smu.time = max(self.smu.time, until)
        if self.completion_wanted and not self.trigger.running:
            self.completion_wanted = False
            self.status.standard.event |= events.OPERATION_COMPLETE

    def spell(
        self, buffer: Buffer, readings: Sequence[Reading], elements: Sequence[str], missing: int = 0
    ) -> str | bytes:
        first_time = buffer.first_time
        if self.assume.relative_time_follows_wrap and len(buffer):
            first_time = buffer.readings(buffer.start, buffer.start)[0].time
        speller = Speller(self.format, first_time, self.smu.hardware.powered_on, self.assume.status_as_float)
        return speller.spell(readings, elements, missing)

"""The state of a 2450: everything that a command can read or change."""

import re
from collections.abc import Callable, Sequence

from ..core import events, instrument
from ..core.channel import Hardware
from ..core.events import Refusal
from ..core.instrument import Send, Waits
from ..core.link import Link
from ..core.loads import DeviceName
from ..core.scpi import CommandSet
from . import event_codes
from .assumptions import Assumptions
from .buffers import Buffer, Buffers, Reading
from .elements import Format, Speller
from .settings import SenseSettings, SourceSettings
from .smu import Smu
from .trigger import TriggerModel

_LONGEST_LINE = 1024
"""Real units take 900 characters and refuse about 3000."""


class Instrument(instrument.Instrument):
    assume: Assumptions
    smu: Smu

    def __init__(
        self,
        hardware: Hardware,
        device: DeviceName,
        assume: Assumptions,
        *,
        interlock_required: bool,
        language: str,
        command_set: Callable[[str], CommandSet],
    ) -> None:
        super().__init__(hardware, log_size=1000)
        self.assume = assume
        self.smu = Smu(hardware, device, self.scheduler, self.status, assume, interlock_required)
        self.language = self.language_after_reboot = language
        self._command_set = command_set
        self.access, self.gpib_address = "FULL", 18
        self.setups: dict[int, tuple[list[SourceSettings], list[SenseSettings]]] = {}
        """What `*SAV` has kept. The active settings come last."""
        self.buffers = Buffers()
        self.reset()

    @property
    def running(self) -> bool:
        return self.trigger.running

    @property
    def early_firmware(self) -> bool:
        """Whether it is firmware 1.0, which spells some commands differently and lacks others."""
        return bool(re.match(r"1\.0\b", self.hardware.firmware))

    def identity(self) -> str:
        maker = "KEITHLEY INSTRUMENTS" + " INC." * self.early_firmware
        model = "2400" if self.language == "SCPI2400" else self.hardware.model
        return f"{maker},MODEL {model},{self.hardware.serial_number},{self.hardware.firmware}"

    def execute(self, line: str, link: Link, send: Send) -> Waits:
        try:
            if len(line) > _LONGEST_LINE:
                raise Refusal(events.OVERRUN)
            yield from self.execute_scpi(
                self._command_set(self.language), line, link, send, busy=event_codes.BUSY
            )
        except Refusal as refusal:
            self.status.log(events.TSP_SYNTAX if self.language == "TSP" else refusal.event)

    def reset(self) -> None:
        super().reset()
        self.scheduler.clear()
        self.smu.reset()
        if self.assume.reset_deletes_buffers:
            self.buffers.clear()
        self.buffers.restore_defaults()
        self.trigger = TriggerModel(self.smu, self.buffers)
        self.format = Format()
        self.count = 1

    def reboot(self) -> None:
        self.buffers.clear()
        super().reboot()
        self.language = self.language_after_reboot

    def spell(
        self, buffer: Buffer, readings: Sequence[Reading], elements: Sequence[str], missing: int = 0
    ) -> str | bytes:
        first_time = buffer.first_time
        if self.assume.relative_time_follows_wrap and len(buffer):
            first_time = buffer.readings(buffer.start, buffer.start)[0].time
        speller = Speller(self.format, first_time, self.hardware.powered_on, self.assume.status_as_float)
        return speller.spell(readings, elements, missing)

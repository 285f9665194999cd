"""The state of a 2400: everything that a command can read or change."""

import re
import struct
from collections.abc import Sequence

from ..core import events, instrument
from ..core.channel import Hardware
from ..core.events import Event, Refusal
from ..core.instrument import Send, Waits
from ..core.link import Link
from ..core.loads import DeviceName
from ..core.scpi import CommandSet
from .assumptions import Assumptions2400
from .smu import Reading, Smu
from .trigger import Trace, TriggerModel

ELEMENTS = ("VOLT", "CURR", "RES", "TIME", "STAT")

_NO_DATA = Event(-230, "Data corrupt or stale")
_OVERTAKING = re.compile(r"\s*:?(ABORT?|\*RST|\*TRG|SYST(EM)?:PRES(ET)?)\s*(;|$)", re.IGNORECASE)
_LONGEST_SERIAL_LINE = 256


class Instrument(instrument.Instrument):
    assume: Assumptions2400
    smu: Smu
    clear_bytes = b"\x03\x18"

    def __init__(
        self, hardware: Hardware, device: DeviceName, assume: Assumptions2400, commands: CommandSet
    ) -> None:
        super().__init__(hardware, log_size=10, overflow=events.QUEUE_OVERFLOW)
        self.assume = assume
        self.smu = Smu(hardware, device, self.scheduler, self.status, assume)
        self.trigger = TriggerModel(self.smu)
        self._commands = commands
        self.reset()

    @property
    def running(self) -> bool:
        return self.trigger.running

    def identity(self) -> str:
        unit = self.hardware
        return f"KEITHLEY INSTRUMENTS INC.,MODEL {unit.model},{unit.serial_number},{unit.firmware}"

    def execute(self, line: str, link: Link, send: Send) -> Waits:
        if (
            link.bus == "serial"
            and self.assume.long_serial_line_overruns
            and len(line) > _LONGEST_SERIAL_LINE
        ):
            raise Refusal(events.OVERRUN)
        return self.execute_scpi(self._commands, line, link, send)

    def overtakes(self, line: str, waiting: int) -> bool:
        return self.assume.abort_overtakes_queue and bool(_OVERTAKING.match(line))

    def device_clear(self) -> None:
        self.trigger.abort()

    def press_output_switch(self) -> None:
        self.trigger.abort()
        self.smu.switch(False)

    def reset(self) -> None:
        super().reset()
        self.trigger.reset()
        self.smu.reset()
        self.elements = set(ELEMENTS)
        self.data_format, self.byte_order, self.statistic = "ASC", "NORM", "MEAN"

    def reboot(self) -> None:
        super().reboot()
        self.trigger.trace, self.trigger.time_origin = Trace(), self.scheduler.time

    def show(self, value: bool | float | str) -> str:
        return f"{value:E}" if isinstance(value, float) else super().show(value)

    def spell(self, readings: Sequence[Reading]) -> str | bytes:
        """The chosen elements of each reading, always in the same order."""
        if not readings:
            raise Refusal(_NO_DATA)
        chosen = [index for index, name in enumerate(ELEMENTS) if name in self.elements]
        values = [reading[index] for reading in readings for index in chosen]
        if self.data_format == "ASC":
            return ",".join([f"{value:+E}" for value in values])
        return b"#0" + struct.pack(f"{'>' if self.byte_order == 'NORM' else '<'}{len(values)}f", *values)

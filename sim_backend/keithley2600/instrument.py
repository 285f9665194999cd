"""How a 2600 treats the lines that it receives: Lua chunks, scripts, `abort` and the common commands."""

import re
from dataclasses import dataclass, field, replace
from functools import cache

from ..core import events, instrument
from ..core.channel import Hardware
from ..core.commands import common_commands
from ..core.events import ERROR, Refusal
from ..core.instrument import Send, Waits
from ..core.link import Link
from ..core.loads import DeviceName
from ..core.scheduler import UNTIL_WOKEN, Pauses
from ..core.scpi import Command, CommandSet
from .assumptions import Assumptions2600
from .errors import ScriptError
from .lua import MEMORY
from .node import Node
from .smu import Smu
from .specifications import specification

_LONGEST_LINE = 1024
_LONGEST_SCRIPT = 2_000_000
_MOST_UNREAD_REPLIES = 20_000
_LOAD = re.compile(r"\s*load(andrun)?script(?:\s+([A-Za-z_]\w*))?\s*")
_ASKS = re.compile(r"\bprint|^\s*\*\w+\?")


@cache
def _common_commands() -> CommandSet:
    return CommandSet(
        [
            *common_commands(in_run=True),
            Command("*RST", lambda unit: unit.reset(), in_run=True),
            Command("*TRG", lambda unit: unit.node.bus_trigger.fire(), in_run=True),
        ]
    )


@dataclass
class _Upload:
    """A script between `loadscript` and `endscript`."""

    name: str
    runs: bool
    lines: list[str] = field(default_factory=list)
    size: int = 0


class Instrument(instrument.Instrument):
    assume: Assumptions2600
    smu: Smu

    def __init__(self, hardware: Hardware, device: DeviceName, assume: Assumptions2600, channel: str) -> None:
        super().__init__(hardware, log_size=100, overflow=events.QUEUE_OVERFLOW)
        self.assume = assume
        model = specification(hardware.model)
        self._channels = {
            f"smu{letter}": Smu(
                hardware if letter == channel else replace(hardware, seed=hardware.seed + 1),
                device if letter == channel else "open",
                model,
                self.scheduler,
                self.status,
                assume,
            )
            for letter in model.channels
        }
        self.smu = self._channels[f"smu{channel}"]
        self._power_on()

    def _power_on(self) -> None:
        self.scheduler.clear()
        self._script: Pauses | None = None
        self._upload: _Upload | None = None
        self._client: tuple[Link, Send] = Link(), lambda reply: None
        self._unread_bytes = 0
        self.node = Node(self.hardware, self._channels, self.scheduler, self.status, self._print)

    @property
    def running(self) -> bool:
        return self.node.sweeping

    def identity(self) -> str:
        unit = self.hardware
        return f"Keithley Instruments Inc., Model {unit.model}, {unit.serial_number}, {unit.firmware}"

    def reset(self) -> None:
        super().reset()
        self.node.reset()

    def reboot(self) -> None:
        super().reboot()
        self._power_on()

    def is_query(self, line: str) -> bool:
        return bool(_ASKS.search(line)) and not self._upload

    def overtakes(self, line: str, waiting: int) -> bool:
        # The line that runs the script is itself in the queue.
        return (
            _interrupts(line) and not self._is_free() and (waiting == 1 or self.assume.abort_overtakes_queue)
        )

    def device_clear(self) -> None:
        self._upload = None
        if self.assume.clear_aborts_script:
            self.scheduler.cancel(self._script)

    def give_way(self) -> None:
        self.scheduler.cancel(self._script)

    def press_output_switch(self) -> None:
        self.scheduler.cancel(self._script)
        for name, sweep in self.node.sweeps.items():
            sweep.abort()
            self._channels[name].set_output(False)

    def execute(self, line: str, link: Link, send: Send) -> Waits:
        if not _interrupts(line):
            yield from self._until_free()
        try:
            yield from self._carry_out(line, link, send)
        except Refusal as refusal:
            self.status.log(refusal.event)
        if not self._is_free():
            return
        while self.node.show_errors and self.status.count(ERROR):
            send("{}, {}".format(*self.node.next_error()).encode("latin-1"))
        if self.node.prompts:
            send(b">>>>" if self._upload else b"TSP?" if self.status.count(ERROR) else b"TSP>")

    def _carry_out(self, line: str, link: Link, send: Send) -> Waits:
        if len(line) > _LONGEST_LINE:
            raise Refusal(events.OVERRUN)
        if line.strip() == "abort":
            self._abort()
        elif line.lstrip().startswith("*") and not self._upload:
            yield from self.execute_scpi(_common_commands(), line, link, send, busy=events.CONFLICT)
        elif self._upload and line.strip() != "endscript":
            self._upload.size += len(line) + 1
            if self._upload.size <= _LONGEST_SCRIPT:
                self._upload.lines.append(line)
        elif upload := self._upload:
            self._upload = None
            if upload.size > _LONGEST_SCRIPT:
                raise Refusal(events.OUT_OF_MEMORY)
            chunk = self.node.lua.compile(source := "\n".join(upload.lines))
            self.node.lua.store(upload.name, chunk, source)
            if upload.runs:
                yield from self._run(chunk, link, send)
        elif load := _LOAD.fullmatch(line):
            self._upload = _Upload(load[2] or "", runs=bool(load[1]))
        else:
            yield from self._run(self.node.lua.compile(line), link, send)

    def _abort(self) -> None:
        self._upload = None
        self.scheduler.cancel(self._script)
        for sweep in self.node.sweeps.values() if self.assume.abort_stops_sweep else ():
            sweep.abort()

    def _run(self, chunk: object, link: Link, send: Send) -> Waits:
        self._client = link, send
        self._script = script = self.scheduler.start(self.node.lua.run(chunk))
        while self.scheduler.is_running(script):
            yield lambda: not self.scheduler.is_running(script)

    def _is_free(self) -> bool:
        return not self.scheduler.is_running(self._script)

    def _until_free(self) -> Waits:
        while not self._is_free():
            yield self._is_free

    def _print(self, reply: bytes) -> Pauses:
        link, send = self._client
        while link.closed and self.assume.print_blocks_without_reader:
            yield UNTIL_WOKEN
        if link.hung_up:
            return
        self._unread_bytes = len(reply) + self._unread_bytes * bool(link.replies)
        if len(link.replies) >= _MOST_UNREAD_REPLIES or self._unread_bytes > MEMORY:
            raise ScriptError("the output queue is full")
        send(reply)


def _interrupts(line: str) -> bool:
    """Whether the line is heeded while a script runs."""
    return line.strip() == "abort" or line.strip().upper() == "*TRG"

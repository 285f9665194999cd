"""One channel of a Keithley 2600A or 2600B. The other channel is left as it is."""

import re
from collections.abc import Iterable

from pymeasure.instruments import Instrument

from ..playing.player import Session, table_of
from ..source_meter import PROBE_AMPERES, PROBE_VOLTS, Probe, is_close
from ..transcript import Comparison, same_pace
from .plan import Plan2600
from .player import COLUMNS, DONE, POLL, TIMERS, Player2600
from .specification import MODELS
from .tsp import TspMeter

# No other line has this reply, so a late one cannot pass for the answer.
_OFF_REPLY = re.compile(r"output\t\S+\tok")
_MOST_POLLS, _POLL_PAUSE = 100, 0.02

# `smu` stands for the channel in use.
_PROBES: dict[str, Probe] = {
    "A limit of zero": ["smu.source.limiti = 1e-6", "smu.source.limiti = 0", "print(smu.source.limiti)"],
    "The output and the level after an aborted sweep": [
        f"smu.source.rangev = {PROBE_VOLTS} smu.source.limiti = {PROBE_AMPERES} smu.source.delay = 1",
        f"smu.trigger.source.listv({{{PROBE_VOLTS}}}) smu.trigger.source.action = smu.ENABLE",
        "smu.source.output = smu.OUTPUT_ON smu.trigger.initiate()",
        0.2,
        "smu.abort() smu.source.delay = 0",
        "print(smu.source.output, smu.measure.v() > 0.05)",
    ],
}


class Comparison2600(Comparison):
    mains_query = "localnode.linefreq"

    @staticmethod
    def channel_in(commands: Iterable[str]) -> str:
        return next((match[1] for line in commands if (match := re.search(r"smu([ab])\.reset", line))), "")

    def ask(self, command: str, recorded: str, reads: int) -> str:
        if command != POLL:
            return super().ask(command, recorded, reads)
        # What a poll brings depends on its moment, so only how the segment ended is compared.
        for _ in range(_MOST_POLLS if recorded.startswith(DONE) else 0):
            if (reply := super().ask(command, recorded, reads)).startswith(DONE):
                return reply
            self._clock.sleep(_POLL_PAUSE)
        return "still running" if recorded.startswith(DONE) else recorded

    def agree(self, command: str, recorded: str, simulated: str) -> bool:
        ours, theirs = (table_of(reply, COLUMNS) for reply in (recorded, simulated))
        if ours is not None and theirs is not None:
            return same_pace(ours[:, 0].tolist(), theirs[:, 0].tolist())
        return super().agree(command, recorded, simulated)


class Keithley2600(TspMeter):
    models = MODELS
    plan_type = Plan2600
    probes = _PROBES
    comparison = Comparison2600

    line_frequency = Instrument.measurement("localnode.linefreq", "Get the mains frequency in hertz.")

    def values(self, command: str, **_: object) -> list[float]:
        """What PyMeasure's properties read through: here, with the error queue checked too."""
        return self.numbers(command)

    def greet(self) -> None:
        # Prompts and error texts would come between the replies, and no reset turns them off.
        self._output_is_off("localnode.prompts = 0 localnode.showerrors = 0 ")

    def player(self, session: Session) -> Player2600:
        return Player2600(self, session)

    def is_off(self) -> bool:
        """Only a script could switch it on again, and no reply comes while one runs."""
        return self._output_is_off()

    def reset(self) -> None:
        self.send("errorqueue.clear()", f"{self.smu}.abort()", f"{self.smu}.reset()")

    def disarm(self) -> None:
        source = ("source.levelv = 0", "source.leveli = 0", f"trigger.source.action = {self.smu}.DISABLE")
        self.send(
            *(f"{self.smu}.{each}" for each in source), *(f"trigger.timer[{n}].stimulus = 0" for n in TIMERS)
        )

    def describe(self) -> list[str]:
        others = [each for each in self.specification.channels if each != self.channel]
        outputs = zip(others, self.numbers(*(f"smu{each}.source.output" for each in others)), strict=True)
        return [
            f"Command set: TSP. Mains: {self.line_frequency:g} Hz.",
            *(f"Channel {each}, which memrig leaves alone: {'ON' if on else 'off'}." for each, on in outputs),
        ]

    def _output_is_off(self, statements: str = "") -> bool:
        query = f'{statements}print("output", {self.smu}.source.output, "ok")'
        return is_close(self.adapter.ask_until(query, _OFF_REPLY).split("\t")[1], 0)

    def _switch_off(self) -> None:
        # The first ends the script, and the second the trigger model. Neither switches off.
        self.write("abort")
        self.write(f"{self.smu}.abort() {self.smu}.source.output = {self.smu}.OUTPUT_OFF")

    def _try(self, line: str | float) -> str:
        return super()._try(line.replace("smu.", f"{self.smu}.") if isinstance(line, str) else line)

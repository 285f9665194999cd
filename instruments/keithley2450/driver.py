"""The Keithley 2450 in its native SCPI set. Nothing that it is told counts until it has confirmed it."""

import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from pymeasure.instruments import Instrument

from ..clock import Clock
from ..errors import InstrumentError, NoReply, OutputUnconfirmed
from ..link import Link

log = logging.getLogger(__name__)

# No limit is documented; 900 characters are known to work.
_LONGEST_LINE = 850
# `SYST:ERR?` would hide warnings, and a limit that moved is only a warning.
_NEXT_EVENT = ":SYST:EVEN:NEXT?"
_EVENT = re.compile(r'(?:^|;)([+-]?\d+), ?"(.*?)(?:;(\d)[;,][^;]*)?"$')
_LOG_SIZE = 1000
_INFORMATION = "4"
# Aborted (which the state tells too), buffer empty and full, compliance entered and left.
_HARMLESS_EVENTS = {2728, 4917, 4918, 5080, 5081}
# BUILDING only says that blocks were added since the last run.
_BUSY_STATES = {"RUNNING", "WAITING", "PAUSED", "ABORTING"}
_LANGUAGES = ("SCPI", "SCPI2400", "TSP")
_USUAL_CURE = "Check that no other program or person is using it, then run `memrig doctor`."
_CURES = {
    "5074,": "Close the interlock. If the instrument's Interlock setting is On, any output needs that.",
    "2777,": "Clear its vents, and let it cool.",
}
_PAUSES_BEFORE_RECONNECTING = (0.0, 1.0)


def is_busy(state: str) -> bool:
    """Whether a reply to `:TRIG:STAT?` says that a trigger model runs."""
    return not _BUSY_STATES.isdisjoint(state.upper().split(";"))


def _lines(commands: Iterable[str]) -> Iterator[str]:
    line = ""
    for command in commands:
        if len(line) + len(command) > _LONGEST_LINE:
            yield line
            line = ""
        line += command + ";"
    yield line


def _text(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.10g}"


def _agrees(wanted: str | float, reply: str) -> bool:
    if isinstance(wanted, str):
        return reply.upper().replace(":DC", "").strip('"') == wanted.strip('"')
    try:
        return math.isclose(float(reply), wanted, rel_tol=1e-4)
    except ValueError:
        return False


class Keithley2450(Instrument):  # type: ignore[misc]
    """A 2450 whose errors and warnings raise, and whose settings are read back."""

    adapter: Link

    def __init__(self, adapter: Link, clock: Clock) -> None:
        super().__init__(adapter, "Keithley 2450", includeSCPI=False)
        self.clock = clock

    def identify(self) -> str:
        """The reply to `*IDN?`, once it is sure that this is a 2450 that speaks SCPI."""
        identity: str = self.ask("*IDN?")
        if "KEITHLEY" not in identity.upper():  # It may be a reply that an earlier program left unread.
            self.adapter.reopen()
            identity = self.ask("*IDN?")
        model = re.match(r"KEITHLEY[^,]*, ?MODEL (2450|2400)\b", identity.upper())
        language = "SCPI"
        if model and model[1] == "2450":
            language = self.ask("*LANG?")
        elif model:  # A 2450 that emulates a 2400 answers this, and a true 2400 does not.
            with suppress(NoReply):
                language = self.ask("*LANG?")
        if language not in _LANGUAGES:
            raise self.garbled(language)
        if language != "SCPI":
            raise InstrumentError(
                f"The instrument uses the {language} command set, and memrig needs SCPI. Choose MENU > "
                "System > Settings > Command Set > SCPI (or send *LANG SCPI), then reboot the instrument."
            )
        if not model or model[1] != "2450":
            raise InstrumentError(
                f"Wrong model: {self.adapter.resource} is {identity[:100]!r}, and memrig drives only a "
                "Keithley 2450. Check the address."
            )
        return identity

    def send(self, *commands: str) -> list[str]:
        """Send commands and queries, and return the replies. Anything that the instrument objects to raises.

        Each line ends in a query of the event log, so none is sent until the one before it was accepted.
        """
        replies: list[str] = []
        for line in _lines(commands):
            answer, problems = self._ask_with_events(line)
            if problems:
                cure = next((cure for code, cure in _CURES.items() if code in problems), _USUAL_CURE)
                raise InstrumentError(f"The instrument reported {problems}. {cure}")
            replies += answer.split(";") if answer else []
        return replies

    def logged_problems(self) -> str:
        """Empty the event log, and name the errors and warnings in it."""
        return self._ask_with_events("")[1]

    def _ask_with_events(self, line: str) -> tuple[str, str]:
        answer, problems = "", []
        for _ in range(_LOG_SIZE + 1):
            reply = self.ask(line + _NEXT_EVENT)
            event = _EVENT.search(reply)
            if not event:
                raise self.garbled(reply)
            answer, line = answer or reply[: event.start()], ""
            code, text, severity = int(event[1]), event[2], event[3]
            if not code:
                break
            if severity != _INFORMATION and code not in _HARMLESS_EVENTS:
                problems.append(f"{code}, {text}")
        return answer, "; ".join(problems[:3])

    def garbled(self, reply: object) -> NoReply:
        return NoReply(
            f"The instrument's reply {str(reply)[:60]!r} does not fit the question. "
            "Check the cable, and that no other program is using the instrument."
        )

    def numbers(self, *queries: str) -> list[float]:
        """The reply to each query, as a number."""
        replies = self.send(*queries)
        with suppress(ValueError):
            if len(replies) == len(queries):
                return [float(reply) for reply in replies]
        raise self.garbled(";".join(replies))

    def apply(self, settings: Mapping[str, str | float]) -> None:
        self.send(*(f"{header} {_text(value)}" for header, value in settings.items()))

    def confirm(self, settings: Mapping[str, str | float]) -> dict[str, str]:
        """Read these settings back, and refuse to go on unless each has the given value."""
        replies = self.send(*(f"{header}?" for header in settings))
        if len(replies) != len(settings):
            raise self.garbled(";".join(replies))
        for (header, wanted), reply in zip(settings.items(), replies, strict=True):
            if not _agrees(wanted, reply):
                raise InstrumentError(
                    f"The instrument holds {header} {reply} where {_text(wanted)} was set, so no level was "
                    f"applied under it. {_USUAL_CURE}"
                )
        return dict(zip(settings, replies, strict=True))

    def reset(self) -> None:
        """Return to the factory settings, whatever an earlier program left running."""
        if not self.is_off():
            self.shutdown()
            log.warning("The instrument had been left sourcing. Its output was switched off first.")
        self.send("*CLS", "*RST")

    def shutdown(self) -> None:
        """Abort, switch the output off and confirm it, on a new link if the old one fails."""
        cause: object = "The instrument says that it is still sourcing."
        for pause in None, *_PAUSES_BEFORE_RECONNECTING:
            try:
                if pause is not None:
                    self.clock.sleep(pause)
                    self.adapter.reopen()
                if self._switch_off():
                    return
            except InstrumentError as error:
                cause = error
        raise OutputUnconfirmed(cause)

    def _switch_off(self) -> bool:
        # An abort takes up to 0.1 s, and the output may not obey until it is over.
        for _ in range(10):
            # Joined, since TCP may hold a second line back; and alone, since a refusal ends its line.
            self.write(":ABOR;:OUTP OFF")
            self.write(":OUTP OFF")
            if self.is_off():
                return True
            self.clock.sleep(0.03)
        return False

    def disarm(self) -> None:
        """Leave no level for the OUTPUT key to apply, and no model for the TRIGGER key to start."""
        self.send(":SOUR:VOLT 0", ":SOUR:CURR 0", ':TRIG:LOAD "Empty"')

    def is_off(self) -> bool:
        """Whether the output is off, with no trigger model running that could switch it on."""
        # No other query has this form, so a late reply to one cannot pass for the answer.
        reply = self.ask(":OUTP?;*IDN?;:TRIG:STAT?")
        answer = re.fullmatch(r"([01]);KEITHLEY[^;]*;(.+)", reply, re.IGNORECASE)
        if not answer:
            raise self.garbled(reply)
        return answer[1] == "0" and not is_busy(answer[2])

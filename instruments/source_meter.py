"""All that memrig knows of an instrument. Each family of meters has one subclass."""

import logging
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, ClassVar

from pymeasure.instruments import Instrument

from ..data.waveform import Waveform
from .clock import Clock
from .errors import InstrumentError, NoReply, OutputUnconfirmed
from .link import Link
from .playing.plan import Plan
from .playing.player import Player, Session
from .specification import Specification
from .transcript import Comparison

log = logging.getLogger(__name__)

IDENTITY = re.compile(r"[A-Za-z][^,;]*,[^,;]*,[^,;]*,[^;]*")
"""Maker, model, serial number and firmware."""

Probe = list[str | float]
"""Lines to send, and seconds to wait."""
PROBE_VOLTS, PROBE_AMPERES = 0.1, 1e-6
"""The most that any probe sources. Higher limits are only set with the output off."""

USUAL_CURE = "Check that no other program or person is using it, then run `memrig doctor`."

_PAUSES_BEFORE_RECONNECTING = (0.0, 1.0)
# An abort takes up to 0.1 s, and the output may not obey until it is over.
_OFF_TRIES, _OFF_PAUSE = 10, 0.03


class SourceMeter(Instrument, ABC):  # type: ignore[misc]
    """A connected meter. Nothing that it is told counts until it has confirmed it, and its errors raise."""

    models: ClassVar[Mapping[str, Specification]]
    """The models of the family, by the name in their identity."""
    plan_type: ClassVar[type[Plan[Any]]]
    probes: ClassVar[Mapping[str, Probe]]
    """Experiments on what no source says about the family, for an instrument with nothing attached."""
    comparison: ClassVar[type[Comparison]]

    adapter: Link

    def __init__(self, adapter: Link, clock: Clock, model: str, identity: str, channel: str = "") -> None:
        super().__init__(adapter, f"Keithley {model}", includeSCPI=False)
        self.clock = clock
        self.identity = identity
        """Its reply to `*IDN?`."""
        self.specification = self.models[model]
        self.channel = channel
        """One of the specification's channels, if it has any."""

    @abstractmethod
    def greet(self) -> None:
        """Skip replies that an earlier program left unread, and refuse another command set."""

    def plan(self, waveform: Waveform, nplc: float | None = None) -> Plan[Any]:
        """The waveform as this meter will play it. Raises if it cannot."""
        return self.plan_type(self.specification, waveform, nplc)

    @abstractmethod
    def player(self, session: Session) -> Player[Any]:
        """What plays the plans of one run."""

    @abstractmethod
    def is_off(self) -> bool:
        """Whether the output is off, with nothing running that could switch it on."""

    def shutdown(self) -> None:
        """Abort, switch the output off and confirm it, on a new link if the old one fails."""
        cause: object = "The instrument says that it is still sourcing."
        for pause in None, *_PAUSES_BEFORE_RECONNECTING:
            try:
                if pause is not None:
                    self.clock.sleep(pause)
                    self._reconnect()
                for _ in range(_OFF_TRIES):
                    self._switch_off()
                    if self.is_off():
                        return
                    self.clock.sleep(_OFF_PAUSE)
            except InstrumentError as error:
                cause = error
        raise OutputUnconfirmed(cause)

    def ensure_off(self) -> None:
        """End whatever an earlier program left running."""
        if not self.is_off():
            self.shutdown()
            log.warning("The instrument had been left sourcing. Its output was switched off first.")

    @abstractmethod
    def reset(self) -> None:
        """Return to the factory settings, with no error left in the log."""

    @abstractmethod
    def disarm(self) -> None:
        """Leave no level for the OUTPUT key to apply, and no run for the TRIGGER key to start."""

    @abstractmethod
    def logged_problems(self) -> str:
        """Empty the instrument's log, and name the errors and warnings in it."""

    @abstractmethod
    def describe(self) -> list[str]:
        """Command set, mains and whatever else can be learnt without changing a setting."""

    def run_probes(self) -> Iterator[tuple[str, list[str]]]:
        """Each probe's title, and what the instrument answered or logged."""
        self.ensure_off()
        self.reset()
        for title, lines in self.probes.items():
            try:
                findings = [finding for line in lines if (finding := self._try(line))]
            finally:
                self.shutdown()
            self.reset()
            yield title, findings

    @abstractmethod
    def _switch_off(self) -> None:
        """Abort and switch off, by commands that need no reply."""

    @abstractmethod
    def _replies_to(self, line: str) -> float:
        """How many lines the instrument answers to one line of a probe; infinity if only a timeout tells."""

    def _reconnect(self) -> None:
        self.adapter.reopen()
        self.adapter.clear()
        # Blindly first: the output must go off even if no reply ever comes.
        self._switch_off()
        self.adapter.ask_until("*IDN?", IDENTITY)

    def _try(self, line: str | float) -> str:
        if not isinstance(line, str):
            self.clock.sleep(line)
            return ""
        self.write(line)
        expected, replies = self._replies_to(line), list[str]()
        try:
            while len(replies) < expected:
                replies.append(self.read())
        except NoReply:
            self.adapter.reopen()
        reply = " ".join(replies) or ("no reply" if expected else "")
        findings = "; logged ".join(filter(None, [reply, self.logged_problems()]))
        return f"{line[:60]} -> {findings if reply else 'logged ' + findings}" if findings else ""


def garbled(reply: object) -> NoReply:
    return NoReply(
        f"The instrument's reply {str(reply)[:60]!r} does not fit the question. "
        "Check the cable, and that no other program is using the instrument."
    )


def is_close(reply: str, wanted: float) -> bool:
    """Whether a setting was read back as it was set, to the digits that a meter keeps."""
    with suppress(ValueError):
        return math.isclose(float(reply), wanted, rel_tol=1e-4)
    return False


def not_kept(name: str, reply: str, wanted: object) -> InstrumentError:
    return InstrumentError(
        f"The instrument holds {name} {reply} where {wanted} was set, so no level was applied under it. "
        + USUAL_CURE
    )

"""The meters that memrig drives, each chosen by its identity. A new family is one entry in `FAMILIES`."""

import re
from contextlib import suppress
from typing import Any

from ..data.accuracy import Accuracy
from ..data.util.errors import MemrigError, unknown_name
from ..data.util.options import option
from ..data.waveform import Waveform
from .clock import Clock
from .errors import InstrumentError, NoReply
from .keithley2400.driver import Keithley2400
from .keithley2450.driver import Keithley2450
from .keithley2600.driver import Keithley2600
from .link import CONTROL_C, Link
from .playing.plan import Plan
from .source_meter import IDENTITY, SourceMeter
from .specification import Specification

FAMILIES: tuple[type[SourceMeter], ...] = (Keithley2450, Keithley2600, Keithley2400)
DRIVERS = {model: family for family in FAMILIES for model in family.models}
DEFAULT_MODEL = "2450"

_MODEL = re.compile(r"KEITHLEY[^,]*, ?MODEL (\w+) *,", re.IGNORECASE)
_QUICK_REPLY = 0.2
_OFF_IN_EVERY_LANGUAGE = (
    ":OUTP OFF",
    "smua.abort() smua.source.output = 0",
    "smub.abort() smub.source.output = 0",
    "trigger.model.abort() smu.source.output = smu.OFF",
)


def known_model(name: str) -> str:
    """A model's name as its identity spells it. Raises for one without a driver."""
    if (model := name.strip().upper()) not in DRIVERS:
        raise unknown_name("meter", name, DRIVERS)
    return model


def model_in(identity: str) -> str:
    """The model that an identity names, or nothing for another maker's."""
    match = _MODEL.match(identity)
    return match[1].upper() if match else ""


def specification_of(accuracy: Accuracy | None) -> Specification:
    """That of the meter which measured a run, from its `info.accuracy`. For any other run, a 2450's."""
    model = accuracy.meter if accuracy and accuracy.meter in DRIVERS else DEFAULT_MODEL
    return DRIVERS[model].models[model]


def has_channel(model: str, channel: str) -> bool:
    return channel in ("", "a", *DRIVERS[model].models[model].channels)


def check_channel(model: str, channel: str) -> None:
    if not has_channel(model, channel):
        raise MemrigError(f"A {model} has no channel {channel}. Leave out {option('channel')}.")


def plan_for(model: str, waveform: Waveform, nplc: float | None = None) -> Plan[Any]:
    """The waveform as this model would play it. Raises if it could not."""
    return DRIVERS[model].plan_type(DRIVERS[model].models[model], waveform, nplc)


def identify(link: Link, clock: Clock, channel: str = "") -> SourceMeter:
    """The driver for the instrument on this link. Nothing that it sources is changed."""
    try:
        identity = link.ask_until("*IDN?", IDENTITY)
    except NoReply as error:
        if not error.timed_out:
            raise
        raise NoReply(f"{error} If a run that was cut off still holds it, `memrig off` frees it.") from error
    return _driver(link, clock, identity, channel)


def identify_by_force(link: Link, clock: Clock) -> SourceMeter:
    """As `identify`, but first end any sweep or script that keeps the instrument from answering."""
    link.clear()
    # This is a command in SCPI and in TSP alike. It goes first, since it could queue behind a query.
    link.write("abort")
    try:
        return _driver(link, clock, _identity_after_abort(link), "")
    except InstrumentError:
        # An aborted run no longer ends by itself, so it must not be left on, although nothing can confirm it.
        for line in _OFF_IN_EVERY_LANGUAGE:
            with suppress(NoReply):
                link.write(line)
        raise


def _identity_after_abort(link: Link) -> str:
    try:
        with link.timeout(_QUICK_REPLY):
            return link.ask_until("*IDN?", IDENTITY)
    except NoReply:
        link.reopen()
        link.clear()
        for line in CONTROL_C, "abort":  # The first is for a 2400's serial port behind a LAN bridge.
            link.write(line)
        return link.ask_until("*IDN?", IDENTITY)


def _driver(link: Link, clock: Clock, identity: str, channel: str) -> SourceMeter:
    model = model_in(identity)
    if model not in DRIVERS:
        raise InstrumentError(
            f"Wrong model: {link.resource} is {identity[:100]!r}. Check the address. "
            f"memrig drives the Keithley {', '.join(DRIVERS)}."
        )
    check_channel(model, channel)
    channels = DRIVERS[model].models[model].channels
    meter = DRIVERS[model](link, clock, model, identity, (channel or channels[0]) if channels else "")
    meter.greet()
    return meter

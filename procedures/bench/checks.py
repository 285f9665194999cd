"""What is refused before any instrument is touched."""

import math
from dataclasses import dataclass
from typing import Any

from ...data.util.errors import MemrigError
from ...data.waveform import Waveform
from ...instruments.meters import DEFAULT_MODEL, DRIVERS, plan_for
from ...instruments.playing.plan import Plan, TooLong
from ..protocols.protocol import Protocol
from .bench_file import BenchFile


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to measure. Wiring defaults to the bench file's, and `nplc` to the longest that fits, up to 1."""

    nplc: float | None = None
    wires: int | None = None
    terminals: str | None = None
    series_resistor: float | None = None

    def __post_init__(self) -> None:
        if self.nplc is not None and not 0.01 <= self.nplc <= 10:
            raise MemrigError(f"A reading cannot integrate for {self.nplc} NPLC. Give 0.01 to 10.")
        if self.wires not in (None, 2, 4):
            raise MemrigError(f"A meter cannot sense with {self.wires!r} wires. Give 2 or 4.")
        if self.terminals not in (None, "front", "rear"):
            raise MemrigError(f"A meter has no {self.terminals!r} terminals. Give front or rear.")
        if self.series_resistor is not None and not 0 <= self.series_resistor < math.inf:
            raise MemrigError(f"A series resistor cannot be {self.series_resistor} Ω. Give 0 or more.")


def settings_of(protocol: Protocol) -> Settings:
    return Settings(
        nplc=protocol.nplc,
        wires=int(protocol.wires) if protocol.wires else None,
        terminals=protocol.terminals,
        series_resistor=protocol.series_resistor,
    )


def check_waveform(
    waveform: Waveform,
    settings: Settings | None = None,
    bench_file: BenchFile | None = None,
    model: str = DEFAULT_MODEL,
) -> Plan[Any]:
    """The plan for a waveform, unless it passes the bench's caps or the meter's ranges or speed."""
    (bench_file or BenchFile()).check_caps(*waveform.extremes)
    return plan_for(model, waveform, settings.nplc if settings else None)


@dataclass(frozen=True)
class Checked:
    """A protocol that a meter can run."""

    waveform: Waveform
    """All that it may source."""
    model: str
    notes: list[str]


def check_protocol(protocol: Protocol, bench_file: BenchFile, model: str | None) -> Checked:
    """Refuse what the bench or the meter does not allow. For an unknown meter, only what none could do."""
    waveform, refusals = protocol.waveform(), []
    bench_file.check_caps(*waveform.extremes)
    for each in [model] if model else _one_of_each_kind():
        try:
            notes = _check_on(each, protocol, waveform)
        except MemrigError as refusal:
            refusals.append(refusal)
            continue
        if refusals:
            notes = [f"The meter is not known, so this was checked for a {each}. {refusals[0]}", *notes]
        return Checked(waveform, each, notes)
    raise refusals[0]


def _one_of_each_kind() -> list[str]:
    """Models that have the same ranges can run the same protocols."""
    kinds: dict[object, str] = {}
    for model, driver in DRIVERS.items():
        accuracy = driver.models[model].accuracy
        kinds.setdefault((accuracy.voltage, accuracy.current), model)
    return list(kinds.values())


def _check_on(model: str, protocol: Protocol, waveform: Waveform) -> list[str]:
    nplc = settings_of(protocol).nplc
    protocol.check_accuracy(DRIVERS[model].models[model].accuracy)
    try:
        return plan_for(model, waveform, nplc).notes
    except TooLong:
        # A protocol that decides as it goes is played in pieces, each of which is checked in its turn.
        if isinstance(pieces := protocol.segments(), Waveform):
            raise
        return plan_for(model, next(pieces), nplc).notes

"""Plays segments on a 2400: list sweeps that switch the output on and off by themselves."""

from collections.abc import Sequence

import numpy as np

from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats
from ..errors import InstrumentError
from ..link import TIMEOUT
from ..playing.plan import MOST_STRETCH, Plan, Setup
from ..playing.player import USUAL_POLL, Player, Readings, Receiver, Session, table_of
from ..scpi import ScpiMeter, Settings, functions
from ..source_meter import garbled
from .plan import Sweep2400

ELEMENTS = ("VOLT", "CURR", "TIME", "STAT")
IN_COMPLIANCE = 8 | 65536
"""At the limit, or at the top of the range."""

_PROTECTED = 16
_LEVELS_PER_LINE = 12
_BYTES_PER_ROW = 56
_TIMED_POINTS = 11
# Timestamps may count 1024 ticks a second as a millisecond each. A known delay tells whether they do.
_TIMESTAMP_RATES, _KNOWN_DELAY = (1.0, 1.024), 0.05
_TIMESTAMP_WRAP = 100_000.0
# The readings are formatted at some 100 rows a second at worst, beside the time on the wire.
_SECONDS_PER_ROW = 0.01
_MOST_OVERRUN = 1.5


def settings_of(setup: Setup, session: Session) -> Settings:
    """In an order that the instrument accepts: the limit first, and then a range that holds it."""
    sourced, measured = functions(setup.source)
    source, sense = f":SOUR:{sourced}", f":SENS:{measured}"
    return {
        ":ROUT:TERM": "FRON" if session.terminals == "front" else "REAR",
        ":SYST:RSEN": session.wires == 4,
        # A 2410 would otherwise leave the device on a source of 0 A.
        ":OUTP:SMOD": "NORM",
        ":SOUR:FUNC": sourced,
        source: 0,
        f"{source}:RANG": setup.source_range.nominal,
        f"{sense}:PROT": setup.limit,
        f"{sense}:RANG": setup.measure_range.nominal,
        f"{sense}:RANG:AUTO": 0,
        f"{sense}:NPLC": setup.nplc,
        ":SYST:AZER:STAT": 0,
        f"{source}:MODE": "LIST",
        ":SOUR:SWE:RANG": "FIX",
        ":SOUR:SWE:CAB": "NEV",
        # The output goes off when the list is spent. In the default mode it would after every point.
        ":SOUR:CLE:AUTO:MODE": "TCO",
        ":SOUR:CLE:AUTO": 1,
        ":ARM:COUN": 1,
    }


class Player2400(Player[Sweep2400]):
    def __init__(self, smu: ScpiMeter, session: Session) -> None:
        super().__init__(smu.clock, session)
        self._smu = smu
        self._applied: Settings = {}
        self._levels: Sequence[float] = ()
        self._point_times: dict[float, float] = {}
        """For each NPLC, how long a point takes beside its delay."""
        self._unread: tuple[Setup, Sweep2400] | None = None
        self._started = self._timestamp_rate = 0.0

    def reset(self) -> None:
        self._smu.reset()
        self._smu.send(
            # A reset leaves the trace's settings as they were.
            ":TRAC:FEED:CONT NEV",
            ":TRAC:TST:FORM ABS",
            ":SOUR:DEL:AUTO OFF",
            ":SENS:FUNC:CONC ON",
            ':SENS:FUNC "VOLT","CURR"',
            f":FORM:ELEM {','.join(ELEMENTS)}",
            # Timestamps have seven digits, so each segment's start from zero.
            ":SYST:TIME:RES:AUTO ON",
        )
        self._mains = self._smu.line_frequency

    def prepare(self, plan: Plan[Sweep2400]) -> None:
        super().prepare(plan)
        first = next(plan.segments())  # All have points of one length.
        setup = plan.setup(first)
        if (needed := self._point_time(setup)) > MOST_STRETCH * first.shortest_slot:
            raise InstrumentError(
                f"At {setup.nplc:g} NPLC this {plan.specification.model} takes "
                f"{format_quantity(needed, 's')} for a point, so {format_quantity(first.shortest_slot, 's')} "
                f"cannot be kept. Lengthen the steps, or give a lower {option('nplc')}."
            )

    def _load(self, setup: Setup, segment: Sweep2400) -> dict[str, str]:
        delay = max(segment.shortest_slot - self._point_time(setup), 0.0)
        self._apply(setup)
        levels = [step.level for step, _, count in segment.runs for _ in range(count)]
        # With the last point at zero, the device is safe even if the output should stay on.
        return self._load_list(setup, [0.0, *levels, 0.0], round(delay, 5))

    def _run(self, setup: Setup, segment: Sweep2400, receiver: Receiver, polls: int) -> None:
        self._announce_start()
        self._unread = setup, segment
        table = self._sweep(max(segment.shortest_slot, self._point_times[setup.nplc]), polls)
        self._pass_on(table, receiver)
        if segment.pause:
            ended = self._started + segment.shortest_slot + segment.duration
            self._wait(ended + segment.pause - self._clock.now())

    def _collect_rest(self, receiver: Receiver) -> None:
        if self._unread and (stored := int(self._smu.numbers(":TRAC:POIN:ACT?")[0])):
            self._pass_on(self._fetch(":TRAC:DATA?", stored), receiver)

    def _apply(self, setup: Setup) -> None:
        sourced, measured = functions(setup.source)
        settings = settings_of(setup, self._session)
        if settings != self._applied:
            # A fixed range would refuse a new limit that does not suit it.
            self._smu.send(f":SOUR:FUNC {sourced}", f":SENS:{measured}:RANG:AUTO ON")
            self._smu.apply(settings)
            self._smu.send(":SYST:AZER:STAT ONCE", ":SYST:AZER:STAT OFF")
            self._applied = settings

    def _point_time(self, setup: Setup) -> float:
        """No timer paces a list, and the manual has no figure for these settings. So time points at zero."""
        if setup.nplc not in self._point_times:
            self._apply(setup)
            stamped = self._time_a_point(setup, 0.0)
            if not self._timestamp_rate:
                rate = (self._time_a_point(setup, _KNOWN_DELAY) - stamped) / _KNOWN_DELAY
                self._timestamp_rate = min(_TIMESTAMP_RATES, key=lambda each: abs(each - rate))
            self._point_times[setup.nplc] = stamped / self._timestamp_rate
        return self._point_times[setup.nplc]

    def _time_a_point(self, setup: Setup, delay: float) -> float:
        self._load_list(setup, [0.0] * _TIMED_POINTS, delay)
        expected = delay + self._smu.specification.reading_time(setup.nplc, self._mains)
        self._announce_start()
        times = self._sweep(expected, polls=1)[:, 2]
        return float(times[-1] - times[0]) / (_TIMED_POINTS - 1)

    def _load_list(self, setup: Setup, levels: Sequence[float], delay: float) -> dict[str, str]:
        header = f":SOUR:LIST:{functions(setup.source)[0]}"
        if levels != self._levels:
            self._levels = ()
            for first in range(0, len(levels), _LEVELS_PER_LINE):
                self._stop_if_asked()
                texts = ",".join(f"{level:.7g}" for level in levels[first : first + _LEVELS_PER_LINE])
                self._smu.send(f"{header}{':APP' if first else ''} {texts}")
            self._levels = levels
        counts = {":TRIG:COUN": len(levels), ":SOUR:DEL": delay}
        self._smu.apply(counts)
        # Only the trace keeps the readings of a sweep that is aborted.
        trace = ("FEED:CONT NEV", "CLE", f"POIN {len(levels)}", "FEED SENS", "FEED:CONT NEXT")
        self._smu.send(*(f":TRAC:{command}" for command in trace))
        self._smu.confirm({f"{header}:POIN": len(levels), ":TRIG:COUN": len(levels)})
        return self._smu.confirm({**self._applied, ":OUTP": 0})

    def _sweep(self, point_time: float, polls: int) -> Floats:
        """Run the loaded list, and return its readings once the output is confirmed off."""
        link, clock, length = self._smu.adapter, self._clock, len(self._levels) * point_time
        self._started = clock.now()
        self._smu.write(":INIT")
        while (left := self._started + length - clock.now()) > 1e-6:
            self._wait(min(left, length / polls, clock.longest_poll))
            self._session.on_wait(clock.now() - self._started)
        # The instrument queues this until the sweep is over, and a stop must be heard meanwhile.
        self._smu.write(":OUTP?")
        while not link.has_reply(USUAL_POLL):
            self._stop_if_asked()
            if clock.now() - self._started > _MOST_OVERRUN * length + TIMEOUT:
                raise InstrumentError(
                    "The instrument did not end its sweep in time. Check the cable, and that no other "
                    "program or person is using it."
                )
        if (output := self._smu.read()) != "0":
            if output != "1":
                raise garbled(output)
            self._smu.shutdown()
        self._smu.send()
        self._session.on_output(False)
        return self._fetch(":FETC?", len(self._levels))

    def _fetch(self, query: str, rows: int) -> Floats:
        link = self._smu.adapter
        with link.timeout(TIMEOUT + rows * _SECONDS_PER_ROW + 2 * link.transfer_time(rows * _BYTES_PER_ROW)):
            reply = self._smu.ask(query)
        table = table_of(reply, len(ELEMENTS))
        if table is None or len(table) != rows or np.isnan(table[:, 2:]).any():
            raise garbled(reply)
        return table

    def _pass_on(self, table: Floats, receiver: Receiver) -> None:
        assert self._unread
        (setup, segment), self._unread = self._unread, None
        table = table[: len(segment.kept)]
        elapsed = np.cumsum(np.diff(table[:, 2], prepend=table[0, 2]) % _TIMESTAMP_WRAP)
        # The PC's clock dates the segment, and the instrument's each reading within it.
        time = self._started + segment.shortest_slot + elapsed / self._timestamp_rate
        kept = segment.kept[: len(table)]
        voltage, current, _, status = table[kept].T
        flags = status.astype(np.int64)
        source, measured = (voltage, current) if setup.source == "voltage" else (current, voltage)
        receiver(Readings(time[kept], source, measured, flags & IN_COMPLIANCE > 0))
        if (flags & _PROTECTED).any():
            raise InstrumentError(
                "The overvoltage protection clamped the output. With four wires, check that both sense "
                "probes are in contact."
            )

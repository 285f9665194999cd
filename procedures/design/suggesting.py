"""Choosing the measurement that would most tighten a model's parameters, or tell its rivals apart."""

import logging
import math
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from ...data.drive import Drive
from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.util.quantities import format_quantity
from ...data.util.types import Floats, PathLike, Progress
from ...instruments.meters import specification_of
from ...modeling.core.model import Model
from ...modeling.core.model_file import load_model
from ...modeling.design.forecast import Forecast, RivalForecast
from ...modeling.design.safe_envelope import Envelope, longest_hold, rounded_down
from ...modeling.simulation.consecutive import latest_run
from ..protocols.parameters import Quantity
from ..protocols.registry import PROTOCOLS

log = logging.getLogger(__name__)

_FEWEST_ROWS = 20
_MOST_ROWS = 1_000_000
_COARSE_ROWS = 600
_LEG_ROWS = 2

_LEVEL_SHARES = (0.9, 0.82, 0.74, 0.66, 0.58, 0.5, 0.4, 0.3, 0.2, 0.12, 0.05, 0.02)
_SET_SHARES = (0.01, 0.03, 0.1, 0.25, 0.5, 0.8)
_CYCLES = (1, 2, 4, 8, 16, 32, 64)

_PASSES = 2
# A parameter this uncertain is simply unknown, and the linear estimate cannot grade such ones.
_UNKNOWN = 1.0
_TARGET_SHARE = 0.2
_SMALL_GAIN = 0.9
_MUCH_LONGER = 3
_POOR_FIT = 0.3
_APART = 0.5


@dataclass(frozen=True, kw_only=True)
class Suggestion:
    """A measurement to make next, as in `measure(suggestion.protocol, bench, **suggestion.values)`."""

    protocol: str
    values: Mapping[str, Any]
    """The protocol's parameters, in SI units."""
    command: str
    """The same as a `memrig measure` command, less the instrument and the output."""
    duration: float
    peak_current: float
    """The largest current that the model expects, or any rival if it aims at them."""
    targets: Sequence[str]
    """The parameters that it aims at, weakest first."""
    before: Mapping[str, float]
    """For each free parameter, half its 95 % interval as a fraction of its value."""
    after: Mapping[str, float]
    """The same as expected from a fit of all the runs and this one."""
    rivals: Sequence[tuple[str, float]] = ()
    """If it aims at them: each rival's name, and the factor (rms) by which it would differ from the model."""


class Design(NamedTuple):
    protocol: str
    values: dict[str, Any]


@dataclass(frozen=True)
class Designs:
    """The sweeps and pulse trains to choose among, each with one value from each axis of its protocol."""

    envelope: Envelope
    interval: float
    rows: int
    wiring: Mapping[str, Any]

    @classmethod
    def of(cls, runs: Sequence[Run], envelope: Envelope, duration: float | None) -> "Designs":
        """At the pace of the runs, and wired as the latest. `duration` defaults to their own."""
        if not (envelope.peak(1) or envelope.peak(-1)):
            raise MemrigError(
                "No voltage is left to apply. "
                f"Give {option('max_voltage')} or {option('min_voltage')} another value."
            )
        info = latest_run(runs).info
        meter = specification_of(info.accuracy)
        for sign in 1, -1:
            for volts, amperes in envelope.stresses[sign]:
                # These refuse what the meter cannot give.
                meter.accuracy.voltage_range(volts), meter.accuracy.current_range(amperes)
        spacings = np.concatenate([np.diff(run.time) for run in runs])
        interval = max(float(f"{np.median(spacings[spacings > 0]):.2g}"), meter.shortest_step)
        taken = round(sum(float(np.ptp(run.time)) for run in runs) / interval)
        rows = (
            math.floor(duration / interval + 1e-9) if duration else min(max(taken, _FEWEST_ROWS), _MOST_ROWS)
        )
        if not _FEWEST_ROWS <= rows <= _MOST_ROWS:
            pace, least, most = (format_quantity(k * interval, "s") for k in (1, _FEWEST_ROWS, _MOST_ROWS))
            raise MemrigError(
                f"At the runs' {pace} per reading, {option('duration')} must be {least} to {most}."
            )
        wiring: dict[str, Any] = {name: info.parameters.get(name) for name in ("wires", "terminals")}
        wiring["series_resistor"] = info.series_resistor
        return cls(envelope, interval, rows, {name: value for name, value in wiring.items() if value})

    @property
    def stride(self) -> int:
        """How many rows one row of a coarse drive stands for."""
        return math.ceil(self.rows / _COARSE_ROWS)

    @property
    def axes(self) -> dict[str, tuple[Sequence[float], ...]]:
        highs, lows = self._levels(1), self._levels(-1)
        return {
            "sweep": ([*highs, 0], [*lows, 0], _CYCLES, (1, -1)),
            "pulses": (highs + lows, highs + lows, _CYCLES, _SET_SHARES),
        }

    @property
    def starts(self) -> list[tuple[str, tuple[float, ...]]]:
        """The usual measurements, from which a search sets out."""
        peaks = self.envelope.peak(1), self.envelope.peak(-1)
        reads = {peak: rounded_down(_LEVEL_SHARES[-1] * peak, 2) for peak in peaks if peak}
        pulses = [("pulses", (read, peak, cycles, 0.1)) for peak, read in reads.items() for cycles in (1, 8)]
        return [("sweep", (*peaks, 2, 1)), *pulses]

    def design(self, protocol: str, point: Sequence[float]) -> Design | None:
        """The design at this point, or None if it is no sensible measurement."""
        first, second, cycles, last = point
        # Both protocols begin with one row at 0 V.
        slots = (self.rows // self.stride - 1) // int(cycles)
        values: dict[str, Any]
        if protocol == "sweep":
            # A leg needs rows of its own, however short it is beside the other polarity's.
            if slots * min(filter(None, (first, -second)), default=0) <= 2 * _LEG_ROWS * (first - second):
                return None
            values = {"high": first, "low": second, "duration": self._seconds(slots)}
            values |= {"first": "negative"} if last < 0 and first and second else {}
        else:
            set_slots = max(round(last * slots), 1)
            # A READ as strong as its SET would be no READ.
            if set_slots >= slots or abs(first) >= abs(second):
                return None
            values = {"set_voltage": second, "set_time": self._seconds(set_slots)}
            values |= {"read_voltage": first, "read_time": self._seconds(slots - set_slots)}
        values |= {"cycles": int(cycles), "interval": self.interval}
        return Design(protocol, {**values, **self._limits(first, second), **self.wiring})

    def drive(self, design: Design) -> Drive:
        declared = PROTOCOLS.find(design.protocol)(**design.values)
        return declared.waveform().drive(self.wiring.get("series_resistor", 0.0))

    def coarse_drive(self, design: Design) -> Drive:
        """The drive with few enough rows to try hundreds."""
        return self.drive(design._replace(values=design.values | {"interval": self._seconds(1)}))

    def _seconds(self, slots: int) -> float:
        return float(f"{slots * self.stride * self.interval:.9g}")

    def _levels(self, sign: int) -> list[float]:
        """Shares of the peak, and each voltage up to which a higher limit holds."""
        peak = self.envelope.peak(sign)
        corners = {sign * each.volts for each in self.envelope.stresses[sign]}
        return sorted((corners | {rounded_down(share * peak, 2) for share in _LEVEL_SHARES}) - {0})

    def _limits(self, *levels: float) -> dict[str, float]:
        positive, negative = max(levels), min(levels)
        limits = {"compliance": self.envelope.limit(positive if positive > 0 else negative)}
        if negative < 0 and self.envelope.limit(negative) != limits["compliance"]:
            limits["negative_compliance"] = self.envelope.limit(negative)
        return limits


def suggest(
    model: Model | PathLike,
    runs: Run | Sequence[Run],
    *,
    duration: float | str | None = None,
    parameters: Sequence[str] = (),
    rivals: bool = False,
    max_voltage: float | str | None = None,
    min_voltage: float | str | None = None,
    max_compliance: float | str | None = None,
    consecutive: bool | None = None,
    progress: Progress | None = None,
) -> Suggestion:
    """The sweep or pulse train that would most tighten a model's parameters, by expected Fisher information.

    Args:
        model: The model that was fitted to the runs.
        runs: The measurements so far.
        duration: The time to spend; by default, as much as the runs took.
        parameters: The parameters to tighten; by default, the weakest.
        rivals: Aim instead at telling the model from those that fitted about as well.
        max_voltage: The highest voltage; by default, the highest that the runs used.
        min_voltage: The lowest voltage, 0 or below; by default, the lowest that the runs used.
        max_compliance: The current limit; by default, the one that the runs used at each voltage.
        consecutive: Whether the state carries from each run to the next. By default the headers decide.
        progress: Called with the work done and the total.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise MemrigError("A suggestion needs the runs so far. Read them with memrig.data.read_runs first.")
    latest = latest_run(runs)
    envelope = Envelope.of(
        # Behind a larger resistor than today's, a voltage was gentler than it would be now.
        [run for run in runs if run.info.series_resistor <= latest.info.series_resistor],
        max_voltage=_option(max_voltage, Quantity("", unit="V", sign="zero or above"), "max_voltage"),
        min_voltage=_option(min_voltage, Quantity("", unit="V", sign="zero or below"), "min_voltage"),
        max_compliance=_option(max_compliance, Quantity("", unit="A"), "max_compliance"),
    )
    if rivals and parameters:
        raise MemrigError(
            f"Aim at {option('rivals')} or at {option('parameters', flag='--parameter')}, not both."
        )
    model = load_model(model)
    contest = RivalForecast(model, runs, consecutive) if rivals else None
    forecast = Forecast(model, runs, consecutive)
    designs = Designs.of(runs, envelope, _option(duration, Quantity("", unit="s"), "duration"))
    aimed = _aimed_at(forecast.names, [parameters] if isinstance(parameters, str) else parameters)
    if any(run.info.assumed_interval for run in runs):
        log.warning(
            "The runs have no time of their own, so these times are right only if %s is.", option("interval")
        )
    if forecast.misfit > _POOR_FIT:
        log.warning("The model does not describe these runs, so the gain is a guess. Fit it to them first.")

    def loss(design: Design | None) -> float:
        if design and contest:
            # Once two models are clearly apart, more distance between them adds little.
            return -float(np.tanh(contest.distances(designs.coarse_drive(design)) / _APART).sum())
        run = design and forecast.expected_run(designs.coarse_drive(design))
        if not run:
            return math.inf
        deviations = forecast.after(run, designs.stride)[aimed]
        return float(np.sum(deviations / (1 + deviations / _UNKNOWN)))

    design = _best(designs, loss, progress)
    drive = designs.drive(design)
    expected = forecast.expected_run(drive)
    if expected is None:
        raise _nothing_fits()
    after = forecast.after(expected)
    targets = _targets(forecast.deviations, after, aimed if parameters else None)
    distances = contest.distances(drive)[0, 1:] if contest else np.empty(0)
    if (
        distances < forecast.misfit
        if contest
        else after[targets] > _SMALL_GAIN * forecast.deviations[targets]
    ).all():
        log.warning("Little can be gained within these limits. Allow more time, voltage or compliance.")
    _warn_of_long_holds(expected, runs)
    return Suggestion(
        protocol=design.protocol,
        values=design.values,
        command=_command(design, latest),
        duration=float(f"{expected.time[-1]:.9g}"),
        peak_current=contest.peak_current(drive) if contest else float(np.abs(expected.current).max()),
        targets=[forecast.names[index] for index in targets],
        before=forecast.precisions(forecast.deviations),
        after=forecast.precisions(after),
        rivals=[
            (it.name, math.exp(far))
            for it, far in zip(contest.rivals if contest else (), distances, strict=True)
        ],
    )


def _option(value: float | str | None, kind: Quantity, name: str) -> float | None:
    return None if value is None else float(kind.parse(value, option(name)))


def _aimed_at(free: Sequence[str], wanted: Sequence[str]) -> list[int]:
    for name in wanted:
        if name not in free:
            raise unknown_name("fitted parameter", name, free)
    return [index for index, name in enumerate(free) if name in wanted or not wanted]


def _targets(before: Floats, after: Floats, named: list[int] | None) -> list[int]:
    """Those named, or else those with a real share of the gain, weakest first."""
    gain = before / (1 + before / _UNKNOWN) - after / (1 + after / _UNKNOWN)
    chosen = named or np.flatnonzero(gain >= min(_TARGET_SHARE * gain.max(), gain.max())).tolist()
    return sorted(chosen, key=lambda index: -before[index])


def _best(designs: Designs, loss: Callable[[Design | None], float], progress: Progress | None) -> Design:
    """Improve each of the usual measurements, one setting at a time, and keep the best."""

    @cache
    def loss_of(protocol: str, point: tuple[float, ...]) -> float:
        return loss(designs.design(protocol, point))

    found = []
    for protocol, point in designs.starts:
        for k, axis in [*enumerate(designs.axes[protocol])] * _PASSES:
            line = [point, *((*point[:k], value, *point[k + 1 :]) for value in axis)]
            point = min(line, key=partial(loss_of, protocol))
        found.append((loss_of(protocol, point), protocol, point))
        if progress:
            progress(len(found), len(designs.starts))
    lowest, protocol, point = min(found)
    design = designs.design(protocol, point)
    if design is None or lowest == math.inf:
        raise _nothing_fits()
    return design


def _warn_of_long_holds(expected: Run, runs: Sequence[Run]) -> None:
    """Time under stress can harm a cell too, and no model knows when."""
    levels, counts = np.unique(expected.set_voltage, return_counts=True)
    for level in levels[counts.argmax()], levels[-1], levels[0]:
        if abs(level) < np.abs(levels).max() / 4:
            continue
        new, old = longest_hold([expected], level), longest_hold(runs, level)
        if new > _MUCH_LONGER * old > 0:
            log.warning(
                "This holds %s for %s, and the runs stayed there or beyond for at most %s. "
                "If the cell may not bear that, give a shorter %s.",
                *map(format_quantity, (level, new, old), "Vss"),
                option("duration"),
            )
            return


def _nothing_fits() -> MemrigError:
    return MemrigError(
        "No sweep or pulse train within these limits can be both measured and solved for this model. "
        f"Check the model, or give other values to {option('max_voltage')}, {option('min_voltage')} and "
        f"{option('max_compliance')}."
    )


def _command(design: Design, latest: Run) -> str:
    declared = PROTOCOLS.find(design.protocol).parameters()
    words = ["memrig", "measure", design.protocol]
    for name, value in design.values.items():
        kind = declared[name]
        text = format_quantity(value, kind.unit, 9) if isinstance(kind, Quantity) else str(value)
        # Plain ASCII survives every terminal.
        words += [_flag(name), text.replace(" ", "").replace("µ", "u").replace("Ω", "ohm")]
    # With the same names, the next fit carries the cell's state into this run.
    for name, label in ("sample", latest.info.sample), ("cell", latest.info.cell):
        words += [_flag(name), _quoted(label)] if label else []
    return " ".join(words)


def _flag(name: str) -> str:
    """The command is for a terminal, wherever it is shown."""
    return "--" + name.replace("_", "-")


def _quoted(label: str) -> str:
    """A name as one word, in the double quotes that every shell knows if those are enough."""
    is_plain = all(each.isalnum() or each in " ._-+#()" for each in label)
    return f'"{label}"' if is_plain and shlex.quote(label) != label else shlex.quote(label)

"""What a cell has been through, and so what it may be given again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import ROUND_DOWN, Context, Decimal
from typing import NamedTuple

import numpy as np

from ...data.cycles import applied_voltage
from ...data.run import Run


class _Stress(NamedTuple):
    """A voltage of one polarity and the limit that it was applied under, as magnitudes."""

    volts: float
    amperes: float


@dataclass(frozen=True)
class Envelope:
    """The voltages that may be applied, each with its compliance.

    They stay paired: 10 V under 1 µA and 2 V under 1 mA do not add up to 10 V under 1 mA.
    """

    stresses: dict[int, list[_Stress]]
    """For each sign of the voltage."""

    @classmethod
    def of(
        cls,
        runs: Sequence[Run],
        *,
        max_voltage: float | None = None,
        min_voltage: float | None = None,
        max_compliance: float | None = None,
    ) -> "Envelope":
        """What the runs used. Each option replaces that part of it, whether higher or lower."""
        used = {sign: [each for run in runs for each in _stresses(run, sign)] for sign in (1, -1)}
        gentlest = min((each.amperes for stresses in used.values() for each in stresses), default=0.0)
        allowed = {}
        for sign, wanted in (1, max_voltage), (-1, min_voltage):
            stresses = used[sign]
            if wanted is not None:
                # A voltage that is new to the cell gets the limit of the nearest one that is not.
                beyond = _Stress(abs(wanted), max(stresses).amperes if stresses else gentlest)
                stresses = [
                    _Stress(min(volts, abs(wanted)), amperes) for volts, amperes in (*stresses, beyond)
                ]
            allowed[sign] = [_Stress(volts, max_compliance or amperes) for volts, amperes in stresses]
        return cls(allowed)

    def peak(self, sign: int) -> float:
        """The farthest voltage with this sign, or 0."""
        return sign * max((each.volts for each in self.stresses[sign]), default=0.0) or 0.0

    def limit(self, level: float) -> float:
        """The highest compliance for a level within the peaks, other than 0."""
        return max(each.amperes for each in self.stresses[1 if level > 0 else -1] if each.volts >= abs(level))


def longest_hold(runs: Sequence[Run], level: float) -> float:
    """The longest time for which a run stayed at this voltage or beyond."""
    longest = 0.0
    for run in runs:
        reached = applied_voltage(run) / level > 0.99
        spacing = np.diff(run.time, prepend=np.fmin(run.time[:1], run.level_start[:1])) - run.gap
        hold = np.cumsum(~reached | (run.gap > 0))
        longest = max(longest, np.bincount(hold, spacing * reached).max(initial=0))
    return longest


def rounded_down(value: float, digits: int = 3) -> float:
    """`value` with fewer digits, and never larger. Rounding in the last bits does not count as larger."""
    return float(Context(digits, ROUND_DOWN).plus(Decimal(f"{value:.12g}")))


def _stresses(run: Run, sign: int) -> Iterator[_Stress]:
    """The farthest voltage under each limit. Where no limit is known, the largest current stands for it."""
    by_voltage = run.info.source == "voltage"
    volts = sign * applied_voltage(run)
    # The noise of a reading at 0 V is no use of that polarity.
    own = volts > 0.01 * np.abs(np.nan_to_num(volts)).max(initial=0)
    largest = np.abs(np.nan_to_num(run.net_current[own])).max(initial=0)
    limits = np.where(by_voltage & np.isfinite(run.limit), run.limit, largest)
    for limit in np.unique(limits[own & (limits > 0)]):
        yield _Stress(rounded_down(volts[own & (limits == limit)].max()), rounded_down(limit))

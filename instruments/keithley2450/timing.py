"""How long a 2450 takes, from users' measurements on a fixed range with read-back on and autozero off."""

from ...data.util.errors import MemrigError
from ...data.util.quantities import format_quantity
from ...data.waveform import Step

RECALL_TIME = 1.5e-3
"""Seconds from the end of a reading to the next level."""

SHORTEST_STEP = 3e-3
"""The shortest time per reading, and so the shortest pulse or rest."""

SHORTEST_FLOAT = 0.05
"""The output relay takes some 30 ms to close again."""

_READING_OVERHEAD = 0.8e-3
_USABLE_SHARE = 0.9
_NPLC_CHOICES = (1.0, 0.5, 0.2, 0.1, 0.05, 0.02, 0.01)
# A waveform is accepted or refused alike on 50 and 60 Hz mains.
_SLOWEST_MAINS = 50.0


def reading_time(nplc: float, mains: float) -> float:
    """The source is read back first, which doubles the integration time."""
    return 2 * nplc / mains + _READING_OVERHEAD


def slot(step: Step) -> float:
    """Seconds per reading. A step with no samples ends in one reading too, which only dates its end."""
    return step.duration / max(step.samples, 1)


def _shortest_slot(nplc: float) -> float:
    return (RECALL_TIME + reading_time(nplc, _SLOWEST_MAINS)) / _USABLE_SHARE


def _fits(nplc: float, seconds: float) -> bool:
    return _shortest_slot(nplc) <= seconds * (1 + 1e-6)


def choose_nplc(seconds: float, wanted: float | None) -> float:
    """The integration time for readings this far apart: `wanted`, or else the longest that fits, up to 1."""
    fitting = [nplc for nplc in _NPLC_CHOICES if _fits(nplc, seconds)]
    if not fitting:
        raise MemrigError(
            f"A 2450 cannot keep a step or interval of {format_quantity(seconds, 's')}: it needs "
            f"{format_quantity(SHORTEST_STEP, 's')} to change the level and take a reading. "
            "Lengthen it; shorter pulses need a pulse generator."
        )
    if wanted is not None and not _fits(wanted, seconds):
        raise MemrigError(
            f"At {wanted:g} NPLC a step or interval takes {format_quantity(_shortest_slot(wanted), 's')}, "
            f"so {format_quantity(seconds, 's')} cannot be kept. Lengthen it, or give --nplc {fitting[0]:g}."
        )
    return fitting[0] if wanted is None else wanted


def check_floating_time(step: Step) -> None:
    if step.floating and step.duration < SHORTEST_FLOAT:
        raise MemrigError(
            f"The output relay cannot float the device for only {format_quantity(step.duration, 's')}. "
            f"Give it {format_quantity(SHORTEST_FLOAT, 's')} or more, or rest at 0 V."
        )

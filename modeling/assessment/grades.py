"""How much an assessment says about its device, and the grades of Endres et al. for its use."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from .core.result import Assessment
from .core.tidy import Pool, over
from .core.values import Metric, Trend

GRADES = ("digital_grade", "analog_grade")

_DIGITAL_RATIO, _ANALOG_RATIO, _ANALOG_OHMS = 50.0, 500.0, 100e6
_GRADED = ("on_off", "r_off")


def weight_of(found: Assessment) -> int:
    """How much a run says about its device. Current in any run outweighs none in another."""
    if found.verdict == "memristive":
        return 5
    if found.verdict == "not-memristive":
        return 2 if found.kind == "open" else 4
    return 3 if _draws_current(found) else 1


def _draws_current(found: Assessment) -> bool:
    silent = (
        found.kind == "unknown"
        and found.bounds.get("resistance") == ">"
        and "set_voltage" not in found.values
    )
    return bool(found.values) and not silent


def leading_devices(devices: Sequence[Assessment]) -> list[Assessment]:
    """The memristive devices, or else those that say most."""
    heaviest = max(map(weight_of, devices))
    return [device for device in devices if weight_of(device) == heaviest]


def graded(found: Assessment) -> Assessment:
    """Add the grades of Endres et al., where ON/OFF is known. A cell that wears is graded as it ended."""
    devices = leading_devices(found.devices) if found.devices else [found]
    ends = [
        {
            name: _lasting(it.values[name], it.distribution(name).trend)
            for name in _GRADED
            if name in it.values
        }
        for it in devices
    ]
    return replace(found, traits=_with_grades(found.traits, *(over(ends, name).median() for name in _GRADED)))


def regraded(traits: Mapping[str, str], chosen: Mapping[str, Pool]) -> dict[str, str]:
    """A device's traits, with the grades that these pools give."""
    ends = {name: _lasting(pool.values[name], pool.trend(name)) for name, pool in chosen.items()}
    return _with_grades(traits, *map(ends.get, _GRADED))


def _lasting(median: Metric, trend: Trend | None) -> Metric:
    return trend.last if trend and trend.last.value < trend.first.value else median


def _with_grades(traits: Mapping[str, str], *graded: Metric | None) -> dict[str, str]:
    on_off, r_off = graded
    others = {name: word for name, word in traits.items() if name not in GRADES}
    if not (on_off and r_off):
        return others
    tests = [_meets(on_off, _DIGITAL_RATIO)], [_meets(on_off, _ANALOG_RATIO), _meets(r_off, _ANALOG_OHMS)]
    words = ("fails" if False in each else "undecided" if None in each else "meets" for each in tests)
    return others | dict(zip(GRADES, words, strict=True))


def _meets(metric: Metric, least: float) -> bool | None:
    enough = metric.value >= least
    return None if metric.bound == ("<" if enough else ">") else enough

"""Playing pulses on devices, and warning where they leave what a model was fitted to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...data.drive import Drive
from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.quantities import format_quantity, parse_quantity
from ...data.util.types import Floats
from ..core.fit_record import FitRecord
from ..core.grade import Grade
from ..core.model import Model
from ..core.validity import extrapolations, tested_range
from ..solver.solution import solve
from .device import Device


def steps(levels: ArrayLike, durations: ArrayLike, read: ArrayLike = True, limit: float = np.inf) -> Drive:
    """Constant voltages, one after the other. Tables are played row by row, and `read` marks the readings."""
    level, duration, sampled = (np.ravel(each) for each in np.broadcast_arrays(levels, durations, read))
    return Drive(
        0.0, np.cumsum(duration, dtype=float), level.astype(float), np.full(len(level), limit), sampled.copy()
    )


def scatters(model: Model) -> bool:
    """Whether one device's state takes another path each time, and not only its readings."""
    return bool(model.variability.cycle_to_cycle or model.variability.jump_rate)


def read_currents(model: Model, drive: Drive, seed: int | None = None) -> Floats:
    """One device's readings. A seed adds its noise, its jumps and its spread from cycle to cycle."""
    variability = model.variability
    if seed is None or not scatters(model):
        currents = solve(model, drive).current
        noise = 0 if seed is None else np.random.default_rng(seed).normal(0, variability.noise, len(currents))
        return np.asarray(currents * np.exp(noise))
    nominal = replace(variability, device_to_device={}, device_samples={})
    device = Device(replace(model, variability=nominal), seed)
    intervals = zip(drive.level, drive.limit, np.diff(drive.end, prepend=0), strict=True)
    return np.array([device.hold(*interval).current for interval in intervals])[drive.sampled]


def magnitude(value: float | str, unit: str, name: str) -> float:
    """An option that must be above zero."""
    number = parse_quantity(value, unit, option(name))
    if number <= 0:
        raise MemrigError(f"{option(name)} cannot be {format_quantity(number, unit)}. Give a value above 0.")
    return number


def voltage(value: float | str, name: str) -> float:
    """An option that is a voltage of either sign."""
    if not (volts := parse_quantity(value, "V", option(name))):
        raise MemrigError(f"{option(name)} cannot be 0 V. Give a voltage of either sign.")
    return volts


def doubts_about(model: Model, volts: Sequence[float], shortest: float, longest: float) -> list[str]:
    """Reasons to doubt the model's answer to pulses of these voltages, and times from shortest to longest."""
    grade, record = Grade.of(model), FitRecord.of(model.fit)
    doubts = [f"The model's grade is {grade}."] if grade.word not in (None, "good") else []
    doubts += extrapolations(model, {"voltage": (min(volts), max(volts)), "time": (shortest, longest)})
    if record.rate_shown is False:
        doubts.append(
            "The fitted data do not show how fast the cell switches, so its answer to pulses is a guess."
        )
    if record.assumed_interval and tested_range(model):
        doubts.append("The fitted data had no time of their own, so all times here rest on an assumed one.")
    return doubts

"""What an assessment means for a campaign."""

from collections.abc import Sequence

import numpy as np

from ...data.run import Run
from ...modeling.assessment.assessing import assess
from ...modeling.assessment.core.result import Assessment
from ...reporting.tables.campaign import Status
from .schema import Condition
from .steps import BenchStep, MeasureStep


def status_of(found: Assessment) -> Status:
    if found.verdict == "memristive":
        return "ok"
    return "open" if found.kind == "open" else "short" if found.kind == "short" else "no-switching"


def holds(condition: Condition, found: Assessment, runs: Sequence[Run], next_voltage: float = 0.0) -> bool:
    """Whether a device meets a step's condition. `next_voltage` is the most that the step would apply."""
    status = status_of(found)
    if condition == "memristive":
        return status == "ok"
    if condition == "pristine":
        return found.pristine
    if condition == "formed":
        return not found.pristine and status not in ("open", "short")
    # A pristine cell reads like a lifted probe, so "open" counts only up to the voltage that was tried.
    return status != "short" and (status != "open" or _highest_voltage(runs) < 0.99 * next_voltage)


def _highest_voltage(runs: Sequence[Run]) -> float:
    return max(float(np.fmax.reduce(np.abs(run.voltage), initial=0)) for run in runs)


def reason_to_skip(step: BenchStep, runs: Sequence[Run], read_voltage: float | None) -> str:
    """Why a device that has had these runs does not meet the step's condition. Empty if it does."""
    if step.only_if is None:
        return ""
    if not runs:
        return f"Skipped {step.name}, since nothing was known of the device."
    found = assess(runs, read_voltage=read_voltage)
    if holds(step.only_if, found, runs, step.voltage if isinstance(step, MeasureStep) else 0.0):
        return ""
    status = status_of(found)
    if step.only_if == "pristine" and status != "ok" and found.bounds.get("resistance") == ">":
        return (
            f"Skipped {step.name}, since a read of {found.text('resistance')} cannot tell whether the device "
            "is pristine. Read it under a lower compliance."
        )
    state = status if status in ("open", "short") else f"not {step.only_if}"
    return f"Skipped {step.name}, since the device was {state}."

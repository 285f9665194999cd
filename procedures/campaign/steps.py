"""A plan's steps once they are checked: what is done on the bench, and what with the runs afterwards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from .schema import Assess, Condition, Export, Fit, Report, Suggest, Validate


class Varied(NamedTuple):
    """The parameter that a series is plotted against, and its value in one run."""

    parameter: str
    unit: str
    value: float | str


@dataclass(frozen=True)
class Measurement:
    """One run that a step asks for."""

    label: str
    """The stem of its file."""
    step: str
    """The label of its step."""
    protocol: str
    values: Mapping[str, Any]
    wait: float = 0.0
    varied: Varied | None = None
    set_points: Mapping[str, float] = field(default_factory=dict)
    """The accessories' values, where the step gives them."""


@dataclass(frozen=True, kw_only=True)
class BenchStep:
    name: str
    label: str
    """Its number and name. Two steps may share a name, but not a label."""
    only_if: Condition | None
    duration: float
    """Seconds, if nothing ends early."""


@dataclass(frozen=True, kw_only=True)
class MeasureStep(BenchStep):
    measurements: Sequence[Measurement]
    voltage: float
    """The highest magnitude that it may apply."""
    files: Sequence[Path]


@dataclass(frozen=True, kw_only=True)
class SuggestStep(BenchStep):
    options: Suggest


@dataclass(frozen=True)
class Analysis:
    """What is done with a device's runs once it is measured."""

    assess: Assess = field(default_factory=Assess)
    fit: Fit | None = None
    export: Export | None = None
    validate: Validate | None = None
    report: Report | None = None
    fitted_steps: frozenset[str] = frozenset()
    """The labels of the bench steps whose runs are fitted."""

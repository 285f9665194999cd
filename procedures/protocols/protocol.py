"""What every protocol is: parameters, and the Waveform that they describe."""

import inspect
import math
import re
from abc import ABC, abstractmethod
from collections.abc import Generator, Mapping
from pathlib import Path
from typing import Any, ClassVar, Self

from ...data.accuracy import Accuracy
from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.waveform import Step, Waveform
from .parameters import Parameter, area, choice, quantity, temperature

MAX_STEPS = 1_000_000
"""Different steps in one waveform. Repeats do not count."""

# Keeps an absurd ratio finite, so that the check of the timing can refuse it in words.
_MOST_SAMPLES = 1e18

CONDITIONS = ("temperature", "area")
"""Parameters that describe the sample, and change nothing that is sourced."""

Segments = Generator[Waveform, Run, str | None]


class Protocol(ABC):
    """The declaration of a measurement. Its command, plan step, form and PyMeasure procedure derive from it.

    A subclass declares its parameters as class attributes, and builds its `waveform` from them. Its
    docstring is its help text. `register_protocol` makes it known.
    """

    live: ClassVar[bool] = False
    """Whether the command shows each reading as it comes, and saves the run only if asked to."""
    outcomes: ClassVar[Mapping[str, str]] = {}
    """For a protocol with a stop condition: what the statuses "stopped" and "complete" mean."""
    metrics: ClassVar[str] = ""
    """Which metrics an assessment gives, by a bundled protocol's name. If none, it goes by the rows."""

    compliance: float = quantity("A", "Current limit.", simulated="1uA")
    negative_compliance: float | None = quantity(
        "A", "Another limit for negative levels, as a magnitude.", optional=True
    )
    interval: float = quantity("s", "Time between readings.", default=0.1)
    nplc: float | None = quantity(
        "", "Integration time in mains cycles; if not given, as long as fits, up to 1.", optional=True
    )
    wires: str | None = choice("Wires to the cell; the bench file's, or 2.", ("2", "4"), optional=True)
    terminals: str | None = choice(
        "The terminals in use; the bench file's, or front.", ("front", "rear"), optional=True
    )
    series_resistor: float | None = quantity(
        "ohm", "A resistor in series with the cell.", sign="zero or above", optional=True
    )
    temperature: float | None = temperature("The sample's temperature, as in 300K or 27C. It is recorded.")
    area: float | None = area("The cell's area, as in 100um2. It is recorded.")

    def __init__(self, **values: Any) -> None:
        declared = self.parameters()
        for name in values.keys() - declared.keys():
            raise unknown_name(f"parameter of {self.name()}:", name, declared)
        for name, parameter in declared.items():
            value = parameter.default if values.get(name) is None else values[name]
            setattr(self, name, None if value is None else parameter.parse(value, option(name)))
        self._refuse_missing()

    @classmethod
    def from_values(cls, values: Mapping[str, Any], *, simulated: bool) -> Self:
        """The protocol with these parameters, as text or numbers. Only a simulator has default levels."""
        defaults = {name: each.simulated for name, each in cls.parameters().items() if simulated}
        unset = {name: default for name, default in defaults.items() if values.get(name) is None}
        protocol = cls(**{**values, **unset})
        protocol.waveform()  # Building it is what checks that the parameters agree.
        return protocol

    @classmethod
    def name(cls) -> str:
        """What commands and plans call it: `PairedPulse` is `paired-pulse`."""
        return re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "-", cls.__name__).lower()

    @classmethod
    def description(cls) -> str:
        return inspect.cleandoc(cls.__doc__ or "")

    @classmethod
    def parameters(cls) -> dict[str, Parameter]:
        """The declared parameters: its own first, then those that it inherits."""
        found: dict[str, Parameter] = {}
        for owner in cls.__mro__:
            for name, value in vars(owner).items():
                if isinstance(value, Parameter):
                    found.setdefault(name, value)
        return found

    def texts(self) -> dict[str, str]:
        """The parameters that have a value, as a file's header shows them."""
        values = ((name, each, getattr(self, name)) for name, each in self.parameters().items())
        return {name: each.text(value) for name, each, value in values if value is not None}

    def sample_conditions(self) -> dict[str, Any]:
        """Temperature and area, unless a subclass has taken those names for parameters of its own."""
        declared = self.parameters()
        return {name: getattr(self, name) for name in CONDITIONS if declared[name] is vars(Protocol)[name]}

    def input_files(self) -> tuple[Path, ...]:
        """The files that it reads, which a run must never replace."""
        return tuple(value for name in self.parameters() if isinstance(value := getattr(self, name), Path))

    def check_accuracy(self, accuracy: Accuracy) -> None:  # noqa: B027
        """Raise if a meter of this accuracy cannot read what the protocol has to decide on."""

    @abstractmethod
    def waveform(self) -> Waveform:
        """All that the protocol sources if nothing ends it early. Raises if its parameters do not agree.

        This is what is previewed and checked against the bench's caps before the output goes on.
        """

    def segments(self) -> Waveform | Segments:
        """What is played. Override it to decide between segments.

        A generator yields each Waveform and is sent its Run. It returns "stopped" if it met its condition.
        """
        return self.waveform()

    def in_words(self) -> str:
        """What the cell was given, as a sentence for the methods of a paper. Override it with `fill`."""
        shared = Protocol.parameters().keys() - (set(CONDITIONS) - self.sample_conditions().keys())
        own = (name for name in self.texts() if name not in shared)
        values = ", ".join(f"{name.replace('_', ' ')} {{{name}}}" for name in own)
        lead = f"The {self.name()} protocol was run"
        return self.fill(f"{lead} with {values}." if values else f"{lead}.")

    def fill(self, template: str) -> str:
        """`template`, with each `{name}` replaced by that parameter's value and unit."""
        declared = self.parameters()
        return template.format_map({name: declared[name].shown(getattr(self, name)) for name in self.texts()})

    def methods(self) -> str:
        """What a run records for its report: `in_words`, and the limits."""
        others = {"negative_compliance": "at negative levels", "read_compliance": "in READs"}
        given = [f"{{{name}}} {where}" for name, where in others.items() if name in self.texts()]
        limits = "The compliance was {compliance}"
        if given:
            limits += f" ({', '.join(given)})"
        return f"{self.in_words()} {self.fill(limits)}."

    def limit_for(self, level: float) -> float:
        """The compliance for a level of this polarity."""
        return self.negative_compliance if level < 0 and self.negative_compliance else self.compliance

    def hold(self, level: float, duration: float, role: str, *, limit: float | None = None) -> Step:
        """A level for exactly `duration`, read evenly as often as `interval` fits, and at least once."""
        intervals = min(duration / self.interval, _MOST_SAMPLES)
        samples = round(intervals) if math.isclose(intervals, round(intervals)) else math.floor(intervals)
        return Step(level, duration, limit or self.limit_for(level), max(samples, 1), role)

    def intervals_in(self, duration: float, what: str) -> int:
        return whole_number(duration / self.interval, what, f"{option('interval')} ({self.interval:g} s)")

    def _refuse_missing(self) -> None:
        missing = {
            option(name): parameter
            for name, parameter in self.parameters().items()
            if getattr(self, name) is None and not parameter.optional
        }
        if any(parameter.simulated is not None for parameter in missing.values()):
            raise MemrigError(
                "On a real instrument, compliance and levels have no defaults, since a wrong one can "
                f"destroy the device. Give {', '.join(missing)}."
            )
        if missing:
            raise MemrigError(f"The protocol {self.name()} lacks a value. Give {', '.join(missing)}.")


def whole_number(ratio: float, what: str, divisor: str) -> int:
    """`ratio` as an integer. Rounding would change what the user asked for, so any other is refused."""
    if not math.isfinite(ratio) or not math.isclose(ratio, round(ratio), rel_tol=1e-9):
        raise MemrigError(
            f"{what} is {ratio:.6g} times {divisor}. Change either so that this is a whole number."
        )
    return round(ratio)


def refuse_too_many(steps: float) -> None:
    if steps > MAX_STEPS:
        raise MemrigError(
            f"This needs {steps:.0f} different steps, and the limit is {MAX_STEPS}. Use larger steps."
        )


def rest(after: Step, duration: float) -> list[Step]:
    """A time at zero with no readings, or nothing. It keeps the limit, since changing one takes time."""
    return [Step(0.0, duration, after.limit, samples=0, role="REST")] if duration else []

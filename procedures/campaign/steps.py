"""A plan's steps, checked: what is done on the bench, and what with the runs afterwards."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...data.errors import MemrigError, unknown_name
from ...data.files import safe_name
from ...data.toml_file import Place, TomlFile
from ...data.waveform import Waveform
from ...modeling.fitting.costs import COSTS
from ...modeling.fitting.request import parameter_named
from ...modeling.registry import definition_of
from ...modeling.spice.exporting import FORMATS
from ..bench import BenchFile
from ..measuring import checked_waveform
from ..protocols.parameters import File
from ..protocols.protocol import Protocol
from ..protocols.registry import find_protocol
from .schema import MOST_RUNS, STEPS, Assess, Condition, Export, Fit, Measure, Report, Suggest, Validate


@dataclass(frozen=True)
class Measurement:
    """One run that a step asks for."""

    label: str
    """The stem of its file."""
    step: str
    protocol: str
    values: Mapping[str, Any]
    wait: float = 0.0
    varied: tuple[str, str, float | str] | None = None
    """In a series: the parameter that varies, its unit, and its value in this run."""


@dataclass(frozen=True)
class MeasureStep:
    name: str
    only_if: Condition | None
    measurements: Sequence[Measurement]
    voltage: float
    """The highest magnitude that it may apply."""
    duration: float
    """Seconds, if nothing ends early."""
    files: Sequence[Path]


@dataclass(frozen=True)
class SuggestStep:
    label: str
    options: Suggest

    @property
    def name(self) -> str:
        return self.options.name

    @property
    def duration(self) -> float:
        return self.options.budget


@dataclass(frozen=True)
class Analysis:
    """What is done with a device's runs once it is measured."""

    assess: Assess = field(default_factory=Assess)
    fit: Fit | None = None
    export: Export | None = None
    validate: Validate | None = None
    report: Report | None = None


BenchStep = MeasureStep | SuggestStep


class StepReader:
    """Reads the steps in order, and refuses any that could fail later for a reason known now."""

    def __init__(self, file: TomlFile, bench_file: BenchFile, *, simulated: bool) -> None:
        self._file, self._bench_file, self._simulated = file, bench_file, simulated
        self._bench_steps: list[BenchStep] = []
        self._analysis: dict[str, Any] = {}
        self._before_fit: list[str] = []
        self._runs = 0

    def read(self, tables: Sequence[Mapping[str, Any]]) -> tuple[list[BenchStep], Analysis]:
        places = {}
        for index, table in enumerate(tables):
            place, values = ("step", index), dict(table)
            do = str(values.pop("do", "measure" if "protocol" in values else ""))
            if not do:
                raise self._file.error(place, f'Say what this step does: do = "{" | ".join(STEPS)}".')
            if do not in STEPS:
                raise self._file.error([*place, "do"], unknown_name("step", do, STEPS))
            places[do] = place
            if do == "measure":
                self._add_bench_step(self._measure(values, place), place)
            elif do == "suggest":
                self._add_bench_step(self._suggest(values, place), place)
            else:
                self._add_analysis(do, values, place)
        analysis = Analysis(**self._analysis)
        if "suggest" in places:
            self._check_suggest_targets(analysis, places["suggest"])
        if analysis.fit:
            analysis = replace(analysis, fit=self._checked_fit(analysis.fit, places["fit"]))
        return self._bench_steps, analysis

    def _label(self, name: str) -> str:
        return f"{len(self._bench_steps) + 1:02}-{safe_name(name)}"

    def _add_bench_step(self, step: BenchStep, place: Place) -> None:
        conditional = isinstance(step, SuggestStep) or step.only_if
        if conditional and not self._bench_steps:
            raise self._file.error(
                [*place, "only_if"],
                "Nothing is known of a device before its first run. Put a read step before this one.",
            )
        self._bench_steps.append(step)
        if isinstance(step, SuggestStep) or "fit" not in self._analysis:
            self._before_fit.append(step.name)

    def _measure(self, values: Mapping[str, Any], place: Place) -> MeasureStep:
        if "protocol" not in values:
            raise self._file.error(place, 'A measure step needs a protocol, such as protocol = "sweep".')
        with self._file.located([*place, "protocol"]):
            protocol = find_protocol(str(values["protocol"]))
        parameters = protocol.parameters()
        self._file.refuse_unknown(values, [Measure], place, also=parameters)
        step = self._file.parse(
            Measure, {key: it for key, it in values.items() if key not in parameters}, place
        )
        fixed = {
            key: self._parsed(protocol, key, it, [*place, key])
            for key, it in values.items()
            if key in parameters
        }
        name = step.name or step.protocol
        measurements, waveforms, files = [], list[Waveform](), []
        series = self._series(step, protocol, fixed, [*place, "series"])
        for number, varied in enumerate(series, 1):
            with self._file.located(place):
                declared = protocol.from_values(fixed | varied, simulated=self._simulated)
                waveforms.append(checked_waveform(declared, self._bench_file))
            files += [value for value in (fixed | varied).values() if isinstance(value, Path)]
            label = self._label(name) + (f"-{number:0{len(str(len(series)))}}" if varied else "")
            measurements.append(
                Measurement(label, name, step.protocol, declared.texts(), step.wait, _axis(protocol, varied))
            )
        duration = sum(waveform.duration + step.wait for waveform in waveforms)
        return MeasureStep(name, step.only_if, measurements, max(map(_voltage, waveforms)), duration, files)

    def _parsed(self, protocol: type[Protocol], key: str, value: Any, place: Place) -> Any:
        parameter = protocol.parameters()[key]
        with self._file.located(place):
            parsed = parameter.parse(value, key)
        return Path(self._file.path).parent / parsed if isinstance(parameter, File) else parsed

    def _series(
        self, step: Measure, protocol: type[Protocol], fixed: Mapping[str, Any], place: Place
    ) -> list[dict[str, Any]]:
        """What varies in each run. Several parameters go in step."""
        self._file.refuse_unknown(step.series, [], place, also=protocol.parameters())
        for key in step.series.keys() & fixed.keys():
            raise self._file.error(place, f"{key} has both one value and a series. Keep one.")
        lengths = set(map(len, step.series.values())) or {1}
        if len(lengths) > 1:
            raise self._file.error(place, "The lists of a series go in step, so give them one length.")
        self._runs += (length := lengths.pop())
        if self._runs > MOST_RUNS:
            raise self._file.error(place, f"A plan may have {MOST_RUNS} runs on a device at most. Split it.")
        return [
            {
                key: self._parsed(protocol, key, each[index], [*place, key])
                for key, each in step.series.items()
            }
            for index in range(length)
        ]

    def _suggest(self, values: Mapping[str, Any], place: Place) -> SuggestStep:
        step = self._file.parse(Suggest, values, place)
        with self._file.located(place):
            volts = max(step.max_voltage or 0, -(step.min_voltage or 0))
            self._bench_file.check_caps(volts, step.max_compliance or 0)
        return SuggestStep(self._label(step.name), step)

    def _add_analysis(self, do: str, values: Mapping[str, Any], place: Place) -> None:
        step = self._file.parse(STEPS[do], values, place)
        if self._analysis.setdefault(do, step) != step:
            raise self._file.error(place, f"A plan has one kind of {do} step. Make this one like the first.")
        if do == "fit":
            self._before_fit = [each.name for each in self._bench_steps]
        if isinstance(step, Export | Validate) and "fit" not in self._analysis:
            raise self._file.error(place, f'There is no model to {do} yet. Put a step do = "fit" first.')
        if isinstance(step, Assess) and step.read_voltage == 0:
            raise self._file.error(
                [*place, "read_voltage"], "Nothing can be read at 0 V. Give one such as 0.2."
            )
        for name in set(step.format) - set(FORMATS) if isinstance(step, Export) else ():
            raise self._file.error([*place, "format"], unknown_name("format", name, FORMATS))

    def _checked_fit(self, fit: Fit, place: Place) -> Fit:
        with self._file.located([*place, "model"]):
            if fit.model != "auto":
                definition_of(fit.model)
        if fit.cost not in (None, *COSTS):
            raise self._file.error([*place, "cost"], unknown_name("cost", str(fit.cost), COSTS))
        with self._file.located([*place, "free"]):
            for name in fit.free:
                if parameter_named(name, fit.model).name in fit.fix:
                    raise MemrigError(f"{name} cannot be both fixed and free. Name it once.")
        with self._file.located([*place, "fix"]):
            fix = {name: parameter_named(name, fit.model).checked(it) for name, it in fit.fix.items()}
        known = [step.name for step in self._bench_steps]
        for name in set(fit.runs or ()) - set(known):
            raise self._file.error([*place, "runs"], unknown_name("step", name, known))
        if known and not (fit.runs or self._before_fit):
            raise self._file.error(place, "Nothing is measured before this fit. Move it further down.")
        return fit.model_copy(update={"fix": fix, "runs": fit.runs or self._before_fit})

    def _check_suggest_targets(self, analysis: Analysis, place: Place) -> None:
        if not analysis.fit:
            raise self._file.error(place, 'Suggestions need a model. Add a step do = "fit".')
        with self._file.located([*place, "parameters"]):
            for step in self._bench_steps:
                for name in step.options.parameters if isinstance(step, SuggestStep) else ():
                    parameter_named(name, analysis.fit.model)


def _axis(protocol: type[Protocol], varied: Mapping[str, Any]) -> tuple[str, str, float | str] | None:
    """The first parameter of a series is the one that its metrics are plotted against."""
    for name, value in varied.items():
        parameter = protocol.parameters()[name]
        shown = value if isinstance(value, int | float) else parameter.text(value)
        return name, getattr(parameter, "unit", ""), shown
    return None


def _voltage(waveform: Waveform) -> float:
    by_voltage = waveform.source == "voltage"
    return max(abs(step.level) if by_voltage else step.limit for step, _ in waveform.counted_steps())

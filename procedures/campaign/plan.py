"""Reading a plan. It is checked whole, against the bench's caps too, before anything is sourced."""

import itertools
import json
import math
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ... import data
from ...data.util import files
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.toml_file import Place, TomlFile
from ...data.util.types import PathLike
from ...data.waveform import Waveform
from ...modeling.core.registry import MODELS
from ...modeling.fitting.costs import COSTS
from ...modeling.fitting.request import fixed_values, parameter_named
from ..bench import SIMULATOR, BenchFile, load_bench_file, model_of
from ..bench.measuring import checked_waveform
from ..protocols.parameters import File
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from .accessories import TEMPERATURE, Control, controls_of
from .devices import Device, Files, Probed, Simulated, devices_of
from .schema import MOST_RUNS, STEPS, Assess, Export, Fit, Measure, PlanTable, Suggest, Validate
from .steps import Analysis, BenchStep, Measurement, MeasureStep, SuggestStep, Varied

_BUNDLED = Path(data.__file__).with_name("plans")


@dataclass(frozen=True, kw_only=True)
class Plan:
    path: Path
    title: str
    sample: str
    metadata: Mapping[str, str]
    instrument: str | None
    prober: str | None
    seed: int
    bench_file: BenchFile
    controls: Mapping[str, Control]
    """The outside quantities that it sets, by name."""
    devices: Sequence[Device]
    bench_steps: Sequence[BenchStep]
    analysis: Analysis
    values: Mapping[str, Any]
    """What the file says, whatever its layout and comments."""

    @cached_property
    def places(self) -> list[Probed]:
        return [device for device in self.devices if isinstance(device, Probed)]

    @property
    def simulator(self) -> str:
        """The simulated meter that is most like the plan's instrument."""
        model = model_of(self.instrument, self.bench_file)
        return f"{SIMULATOR}:{model}" if model else SIMULATOR

    def file_hashes(self, devices: Iterable[Device]) -> dict[str, str]:
        """The SHA-256 of each file that the steps and these devices name, by its path in the plan."""
        paths = {path for step in self.bench_steps if isinstance(step, MeasureStep) for path in step.files}
        for device in devices:
            if isinstance(device, Files):
                paths.update(device.paths)
            elif isinstance(device, Simulated) and device.path:
                paths.add(device.path)
        return {self.name_of(path): _sha256(path) for path in sorted(paths)}

    def name_of(self, path: Path) -> str:
        folder = self.path.parent
        return (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()


def _sha256(path: Path) -> str:
    try:
        return files.sha256(path)
    except OSError as error:
        raise MemrigError(f"Cannot read {path}: {error.strerror}. Close it in other programs.") from error


def _path_of(plan: PathLike) -> Path:
    path, bundled = Path(plan), sorted(each.stem for each in _BUNDLED.glob("*.toml"))
    if path.is_file() or path.suffix or path.name != os.fspath(plan):
        return path.absolute()
    if path.name not in bundled:
        raise unknown_name("plan", path.name, bundled)
    return _BUNDLED / f"{path.name}.toml"


def open_plan(plan: PathLike) -> TomlFile:
    """A plan file, or a bundled plan by its name, as yet unchecked."""
    return TomlFile.read(_path_of(plan))


def load_plan(
    plan: PathLike, bench_file: PathLike | None = None, out: Path | None = None, instrument: str | None = None
) -> Plan:
    """Read and check a plan. No pattern in it matches the results in the folder `out`."""
    return check_plan(open_plan(plan), load_bench_file(bench_file), out, instrument)


def check_plan(
    file: TomlFile, bench_file: BenchFile, out: Path | None = None, instrument: str | None = None
) -> Plan:
    """`instrument` takes the place of the plan's own."""
    table = file.parse(PlanTable, file.values)
    devices = devices_of(file, table, out)
    has_places = any(isinstance(device, Probed) for device in devices)
    instrument = instrument or table.instrument or (bench_file.instrument if has_places else SIMULATOR)
    controls = controls_of(file, table.accessory, simulated=not has_places)
    reader = _BenchStepReader(file, bench_file, instrument, controls, simulated=not has_places)
    bench_steps, analysis = _read_steps(table.step, reader)
    to_measure = [device.name for device in devices if not isinstance(device, Files)]
    if to_measure and not bench_steps:
        raise MemrigError(
            f"{file.path} never measures {to_measure[0]!r}. Add a measure step, or give its files."
        )
    return Plan(
        path=Path(file.path),
        title=table.title or Path(file.path).stem,
        sample=table.sample,
        metadata=table.metadata,
        instrument=instrument,
        prober=table.prober,
        seed=table.seed,
        bench_file=bench_file,
        controls=controls,
        devices=devices,
        bench_steps=bench_steps,
        analysis=analysis,
        values=as_json(file.values),
    )


def as_json(values: Mapping[str, Any]) -> dict[str, Any]:
    """A plan's values as a campaign's record holds them. TOML has dates and infinity, and JSON neither."""
    converted: dict[str, Any] = json.loads(json.dumps(files.plain(values), default=str))
    return converted


def _read_steps(
    tables: Sequence[Mapping[str, Any]], reader: "_BenchStepReader"
) -> tuple[list[BenchStep], Analysis]:
    file = reader.file
    on_bench: dict[int, BenchStep] = {}
    analyses: dict[str, Any] = {}
    fit_index = 0
    for index, table in enumerate(tables):
        place = ("step", index)
        do = _kind(file, table, place)
        values = {key: value for key, value in table.items() if key != "do"}
        if do in ("measure", "suggest"):
            step = reader.measure(values, place) if do == "measure" else reader.suggest(values, place)
            if step.only_if and not on_bench:
                cause = "Nothing is known of a device before its first run. Put a read step before this one."
                raise file.error([*place, "only_if"], cause)
            on_bench[index] = step
        else:
            analyses[do] = _analysis_step(file, do, values, place, earlier=analyses)
            if do == "fit":
                fit_index = index

    fit = analyses.get("fit")
    for index, each in on_bench.items():
        if isinstance(each, SuggestStep):
            _check_suggest(file, each, fit, ("step", index))
    fitted = _fitted_steps(file, fit, fit_index, on_bench) if fit else frozenset()
    return list(on_bench.values()), Analysis(**analyses, fitted_steps=fitted)


def _kind(file: TomlFile, table: Mapping[str, Any], place: Place) -> str:
    if "do" not in table and "protocol" not in table:
        raise file.missing_key("do", table, place, f"with one of {', '.join(STEPS)}")
    do = str(table.get("do", "measure"))
    if do not in STEPS:
        raise file.error([*place, "do"], unknown_name("step", do, STEPS))
    return do


def _analysis_step(
    file: TomlFile, do: str, values: Mapping[str, Any], place: Place, earlier: Mapping[str, object]
) -> object:
    step = file.parse(STEPS[do], values, place)
    if isinstance(step, Export | Validate) and "fit" not in earlier:
        raise file.error(place, f'There is no model to {do} yet. Put a step do = "fit" first.')
    if isinstance(step, Assess) and step.read_voltage == 0:
        raise file.error([*place, "read_voltage"], "Nothing can be read at 0 V. Give one such as 0.2.")
    if isinstance(step, Export):
        _check_formats(file, step, place)
    if isinstance(step, Fit):
        step = _checked_fit(file, step, place)
    if earlier.get(do, step) != step:
        raise file.error(place, f"A plan has one kind of {do} step. Make this one like the first.")
    return step


def _check_formats(file: TomlFile, step: Export, place: Place) -> None:
    from ...modeling.exporters.exporting import netlist_formats

    for name in step.format:
        if name not in netlist_formats():
            raise file.error([*place, "format"], unknown_name("format", name, netlist_formats()))


def _checked_fit(file: TomlFile, fit: Fit, place: Place) -> Fit:
    """The step, with its fixed values as numbers."""
    if fit.model != "auto":
        with file.located([*place, "model"]):
            MODELS.find(fit.model)
    if fit.cost is not None and fit.cost not in COSTS:
        raise file.error([*place, "cost"], unknown_name("cost", fit.cost, COSTS))
    with file.located([*place, "free"]):
        for name in fit.free:
            if parameter_named(name, fit.model).name in fit.fix:
                raise MemrigError(f"{name} cannot be both fixed and free. Name it once.")
    with file.located([*place, "fix"]):
        given = fixed_values([f"{name}={value}" for name, value in fit.fix.items()], fit.model)
        fix = {name: parameter_named(name, fit.model).checked(value) for name, value in given.items()}
    return fit.model_copy(update={"fix": fix})


def _fitted_steps(
    file: TomlFile, fit: Fit, fit_index: int, on_bench: Mapping[int, BenchStep]
) -> frozenset[str]:
    """The labels of the steps that the fit names, or else of those above it, and of every suggest step."""
    place = ("step", fit_index)
    names = [step.name for step in on_bench.values()]
    for name in fit.runs:
        if name not in names:
            raise file.error([*place, "runs"], unknown_name("step", name, names))
    if fit.runs:
        measured = [step for step in on_bench.values() if step.name in fit.runs]
    else:
        measured = [step for index, step in on_bench.items() if index < fit_index]
    if on_bench and not measured:
        raise file.error(place, "Nothing is measured before this fit. Move it further down.")
    suggested = [step for step in on_bench.values() if isinstance(step, SuggestStep)]
    return frozenset(step.label for step in [*measured, *suggested])


def _check_suggest(file: TomlFile, step: SuggestStep, fit: Fit | None, place: Place) -> None:
    if fit is None:
        raise file.error(place, 'Suggestions need a model. Add a step do = "fit".')
    with file.located([*place, "parameters"]):
        for name in step.options.parameters:
            if parameter_named(name, fit.model).name in fit.fix:
                raise MemrigError(f"The fit holds {name} fixed, so no run can tighten it. Name it once.")


@dataclass
class _BenchStepReader:
    """Numbers the steps as it reads them. Levels have defaults only if every device is `simulated`."""

    file: TomlFile
    bench_file: BenchFile
    instrument: str | None
    controls: Mapping[str, Control]
    simulated: bool
    _steps: int = 0
    _runs: int = 0

    def measure(self, values: Mapping[str, Any], place: Place) -> MeasureStep:
        protocol = self._protocol(values, place)
        settable = [*protocol.parameters(), *self.controls]
        self.file.refuse_unknown(values, [Measure], place, also=settable)
        table = self.file.parse(Measure, {key: values[key] for key in values.keys() - settable}, place)
        fixed = {key: self._parsed(protocol, key, values[key], place) for key in values if key in settable}
        runs = self._combinations(table, protocol, fixed, place)
        self._require_set_points([*fixed, *runs[0]], place)
        name = table.name or table.protocol
        label = self._next_label(name)
        # Metrics are plotted against what changes fastest.
        axis = next(iter(table.series), None) or next(reversed(table.grid), None)

        measurements, duration, voltage, paths = [], 0.0, 0.0, []
        for number, varied in enumerate(runs, 1):
            given = fixed | varied
            set_points = {key: given.pop(key) for key in self.controls if key in given}
            with self.file.located(place):
                declared = protocol.from_values(given, simulated=self.simulated)
                waveform = checked_waveform(declared, self.bench_file, self.instrument)
            measurements.append(
                Measurement(
                    label=f"{label}-{number:0{len(str(len(runs)))}}" if varied else label,
                    step=label,
                    protocol=table.protocol,
                    values=Protocol.texts(declared),  # Its own may shorten them for a header.
                    wait=table.wait,
                    varied=self._varied(protocol, axis, varied[axis]) if axis else None,
                    set_points=set_points,
                )
            )
            duration += table.wait + waveform.duration
            voltage = max(voltage, _highest_voltage(waveform))
            paths += [value for value in given.values() if isinstance(value, Path)]
        return MeasureStep(
            name=name,
            label=label,
            only_if=table.only_if,
            duration=duration,
            measurements=measurements,
            voltage=voltage,
            files=paths,
        )

    def suggest(self, values: Mapping[str, Any], place: Place) -> SuggestStep:
        table = self.file.parse(Suggest, values, place)
        volts = max(table.max_voltage or 0, -(table.min_voltage or 0))
        with self.file.located(place):
            self.bench_file.check_caps(volts, table.max_compliance or 0)
        self._require_set_points([], place)
        label = self._next_label(table.name)
        return SuggestStep(
            name=table.name, label=label, only_if=table.only_if, duration=table.budget, options=table
        )

    def _next_label(self, name: str) -> str:
        self._steps += 1
        return f"{self._steps:02}-{files.safe_name(name)}"

    def _protocol(self, values: Mapping[str, Any], place: Place) -> type[Protocol]:
        if "protocol" not in values:
            raise self.file.missing_key("protocol", values, place, 'as in protocol = "sweep"')
        with self.file.located([*place, "protocol"]):
            protocol = PROTOCOLS.find(str(values["protocol"]))
        if taken := self.controls.keys() & {*protocol.parameters(), *Measure.model_fields} - {TEMPERATURE}:
            raise self.file.error(["accessory", min(taken)], "A step has a key of this name. Choose another.")
        return protocol

    def _require_set_points(self, given: Sequence[str], place: Place) -> None:
        """Otherwise a step would run at whatever temperature the one before it left."""
        for name, control in self.controls.items():
            if name not in given and control.default is None:
                cure = f"Give it one, or give [accessory.{name}] a default."
                raise self.file.error(place, f"This step has no {name}. {cure}")

    def _parsed(self, protocol: type[Protocol], key: str, value: Any, place: Place) -> Any:
        with self.file.located([*place, key]):
            if key in self.controls:
                return self.controls[key].checked(value)
            parameter = protocol.parameters()[key]
            parsed = parameter.parse(value, key)
        return Path(self.file.path).parent / parsed if isinstance(parameter, File) else parsed

    def _combinations(
        self, table: Measure, protocol: type[Protocol], fixed: Mapping[str, Any], place: Place
    ) -> list[dict[str, Any]]:
        """What varies in each run: the whole series at each point of the grid, whose first key is slowest."""
        lists: dict[str, list[Any]] = {}
        for kind, given in ("grid", table.grid), ("series", table.series):
            here = [*place, kind]
            self.file.refuse_unknown(given, [], here, also=[*protocol.parameters(), *self.controls])
            if both := given.keys() & fixed.keys():
                raise self.file.error(here, f"{min(both)} has both one value and a {kind}. Keep one.")
            if both := given.keys() & lists.keys():
                raise self.file.error(here, f"{min(both)} is in both the grid and the series. Keep one.")
            if TEMPERATURE in given.keys() - self.controls and not self.simulated:
                cause = (
                    f"Nothing would change the {TEMPERATURE} but its label. Add [accessory.{TEMPERATURE}]."
                )
                raise self.file.error(here, cause)
            lists |= {key: [self._parsed(protocol, key, it, here) for it in given[key]] for key in given}
        if len({len(values) for values in table.series.values()}) > 1:
            cause = (
                "The lists of a series go in step, so give them one length. For all combinations, use grid."
            )
            raise self.file.error([*place, "series"], cause)
        in_step = zip(*(lists[key] for key in table.series), strict=True)
        axes = [[{key: value} for value in lists[key]] for key in table.grid]
        axes.append([dict(zip(table.series, values, strict=True)) for values in in_step] or [{}])
        self._runs += math.prod(map(len, axes))
        if self._runs > MOST_RUNS:
            raise self.file.error(place, f"A plan may have {MOST_RUNS} runs on a device at most. Split it.")
        return [{key: part[key] for part in parts for key in part} for parts in itertools.product(*axes)]

    def _varied(self, protocol: type[Protocol], name: str, value: Any) -> Varied:
        if name in self.controls:
            return Varied(name, self.controls[name].unit, value)
        parameter = protocol.parameters()[name]
        shown = value if isinstance(value, int | float) else parameter.text(value)
        return Varied(name, getattr(parameter, "unit", ""), shown)


def _highest_voltage(waveform: Waveform) -> float:
    by_voltage = waveform.source == "voltage"
    return max(abs(step.level) if by_voltage else step.limit for step, _ in waveform.counted_steps())

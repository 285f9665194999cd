"""Reads a plan's steps in order, and refuses any that could fail later for a reason known now."""

from collections.abc import Mapping, Sequence
from typing import Any

from ...data.util.errors import MemrigError, unknown_name
from ...data.util.toml_file import Place, TomlFile
from ...modeling.core.registry import MODELS
from ...modeling.fitting.costs import COSTS
from ...modeling.fitting.request import fixed_values, parameter_named
from .bench_steps import BenchStepReader
from .schema import STEPS, Assess, Export, Fit, Validate
from .steps import Analysis, BenchStep, SuggestStep


def read_steps(
    tables: Sequence[Mapping[str, Any]], reader: BenchStepReader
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
    from ...modeling.exporters.exporting import FORMATS

    for name in step.format:
        if name not in FORMATS:
            raise file.error([*place, "format"], unknown_name("format", name, FORMATS))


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

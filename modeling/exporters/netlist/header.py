"""What an export says about itself: its origin, how far to trust it, and how to use it."""

from collections.abc import Iterator
from importlib.metadata import version

from ...core.fit_record import FitRecord
from ...core.grade import Grade
from ...core.model import Model
from ...core.validity import UNITS, assumptions, tested_range
from ...simulation.draws import usual_cycles
from ...variability.comparison import Comparison
from ..exporter import Request
from .monte_carlo import per_instance
from .text import RATE_LIMIT, identifiers, settable

_MOST_INPUTS = 10


def _origin(model: Model) -> Iterator[str]:
    yield f"Equations: {model.definition.source}"
    if model.description:
        yield f"Description: {model.description}"
    if not model.fit:
        yield "Parameters: given, not fitted. No fit error or tested range is known."
    inputs = FitRecord.of(model.fit).inputs
    for each in inputs[:_MOST_INPUTS]:
        digest = f", SHA-256 {str(each['sha256'])[:16]}" if each.get("sha256") else ""
        mark = " (SIMULATED data)" if each.get("simulated") else ""
        yield f"Fitted to: {each.get('name')}{mark}{digest}"
    if len(inputs) > _MOST_INPUTS:
        yield f"  and {len(inputs) - _MOST_INPUTS} more runs, which the model file lists"


def _trust(model: Model) -> Iterator[str]:
    record, grade = FitRecord.of(model.fit), Grade.of(model)
    yield f"Grade: {grade}"
    yield from (f"  {reason}" for reason in grade.reasons)
    if comparison := Comparison.of(model):
        yield f"  {comparison.beside_the_grade}"
    for label, error in ("Fit error", record.nrmse), ("Fit error of the voltage", record.voltage_nrmse):
        if error is not None:
            yield f"{label} (nrmse): {error:.3g}"
    if "undetermined" in model.fit:
        yield f"Undetermined by the data: {', '.join(record.undetermined) or 'none'}"
    spans = [
        f"{quantity} {low:.3g} to {high:.3g} {UNITS[quantity]}"
        for quantity, (low, high) in tested_range(model).items()
    ]
    if spans:
        yield f"Tested range: {', '.join(spans)}. Outside it the model is an extrapolation."
    yield from (f"Assumed: {each}" for each in assumptions(model))
    yield from (f"Caution: {warning}" for warning in record.warnings)


def _parameters(model: Model, multiplier: str) -> Iterator[str]:
    names, values = identifiers(model), settable(model)
    yield "Parameters, which each instance can set (1e30 stands for infinity):"
    for each in model.definition.all_parameters:
        if each.name in values:
            unit = f" ({each.unit})" if each.unit else ""
            yield f"  {names[each.name]}{unit}{f': {each.meaning}' if each.meaning != each.name else ''}"
    yield f"  {RATE_LIMIT} (1/s): no state moves faster. Lower it if the time step becomes too small."
    if multiplier:
        yield f"  {multiplier}: the number of equal devices in parallel"
    for each in model.definition.parameters:
        if each.name not in values:
            label = each.labels[each.choices.index(model.parameters[each.name])]
            yield f"Built in: {each.name} = {label}"
    if model.polarity < 0:
        yield "Built in: polarity = -1, so the equations see the voltage from BE to TE."
    if model.definition.uses_temperature:
        yield "The ambient temperature is the simulator's own."


def _remarks(request: Request, name: str) -> Iterator[str]:
    if count := request.monte_carlo:
        yield f"Monte Carlo: {name}_1 to {name}_{count} are devices drawn with seed {request.seed}."
        free = ", ".join(identifiers(request.model)[each] for each in per_instance(request.model))
        yield f"An instance of one keeps its drawn values, and can set {free} and the number in parallel."
        variability = request.model.variability
        cycles = usual_cycles(variability) if request.cycles is None else request.cycles
        if cycles > 1:
            yield f"In a transient each goes through {cycles} drawn cycles, and then stays in the last."
            yield "Counting them needs the Gear method. Under the trapezoidal rule the count can run away."
        elif cycles:
            yield "Each is in one drawn cycle, and stays in it."
        elif any(variability.cycle_to_cycle.values()):
            yield "They leave out the spread from cycle to cycle, which an export with cycles has."
    if request.comment:
        yield f"Comment: {request.comment}"


def header(request: Request, name: str, simulator: str, checked: str, multiplier: str = "") -> list[str]:
    """The paragraphs of an export's opening comment. `checked` says what has run this format."""
    model = request.model
    return [
        f"{name}: the {model.name} memristor model for {simulator}, written by memrig {version('memrig')}",
        *_origin(model),
        *_trust(model),
        checked,
        *_remarks(request, name),
        "",
        "Pins: TE and BE. Positive current flows into TE. A transient starts from the initial state.",
        "Operating points and DC sweeps hold the device in that state.",
        "At default tolerances an abrupt SET can overshoot, and leave R_on several times too low. Check a "
        "result with reltol=1e-5, and trtol=1 where the simulator has that.",
        *_parameters(model, multiplier),
        "",
    ]

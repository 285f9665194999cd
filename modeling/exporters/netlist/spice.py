"""A whole SPICE file, in any dialect."""

from collections.abc import Iterator, Mapping

from ....data.run import Run
from ...core.model import Model
from ..exporter import Exporter, Request
from .benches import spice_bench
from .formulas import Formulas
from .header import header
from .monte_carlo import History, drawn_devices, per_instance
from .stimulus import played_on, stimulus
from .subcircuit import Dialect, assignments, subcircuit
from .text import comment_lines, continued, device_name, identifiers, settable


def _devices(model: Model, name: str, drawn: Mapping[str, History], dialect: Dialect) -> Iterator[str]:
    """The nominal subcircuit, and each drawn one. One that keeps its values passes them to the nominal."""
    formulas, nominal, names, count = Formulas(model), settable(model), identifiers(model), dialect.multiplier
    if dialect.gear and any(len(history) > 1 for history in drawn.values()):
        yield dialect.gear
    yield from subcircuit([model], name, dialect, formulas)
    for own_name, history in drawn.items():
        yield ""
        if len(history) > 1:
            yield from subcircuit(history, own_name, dialect, formulas)
            continue
        values = settable(history[0])
        free = {each: values[each] for each in per_instance(model)}
        own = {each: value for each, value in values.items() if value != nominal[each] and each not in free}
        passed = " ".join(f"{each}={{{each}}}" for each in (*(names[it] for it in free), count))
        yield from continued(f".subckt {own_name} TE BE params: {assignments(free, names)} {count}=1")
        yield from continued(f"X1 TE BE {name} params: {passed} {assignments(own, names)}")
        yield f".ends {own_name}"


def spice_exporter(name: str, suffix: str, dialect: Dialect) -> Exporter:
    checked = dialect.checked or (
        f"Not run in {dialect.title} itself: this form keeps to its syntax, and has been checked only in "
        "ngspice."
    )

    def text(request: Request) -> str:
        model, device = request.model, device_name(request.model, request.name)
        opening = header(request, device, dialect.title, checked, dialect.multiplier)
        devices = _devices(model, device, drawn_devices(request, device), dialect)
        return "\n".join([*comment_lines(opening, "*"), *devices]) + "\n"

    def testbench(request: Request, run: Run) -> str:
        device = device_name(request.model, request.name)
        played = stimulus(played_on(request.model, run.drive()))
        return spice_bench(text(request).splitlines(), device, played, dialect, {})

    return Exporter(name=name, suffix=suffix, text=text, testbench=testbench)

"""Write the manual's reference pages from the code. A test fails while they are out of date.

python scripts/reference.py
"""

import dataclasses
import importlib
import inspect
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import typer

from memrig.ui.cli import app

DOCS = Path(__file__).resolve().parents[1] / "docs"
PACKAGES = ("data", "procedures", "modeling", "reporting", "sim_backend", "instruments")

RETURNED = {
    *("Assessment", "Bench", "Branch", "Campaign", "DataSummary", "DeviceResult", "Neuron", "Record"),
    *("RunCheck", "Score", "Reservoir", "Crossbar", "StudyResult", "Suggestion", "Validation"),
}
"""Users receive these classes and never make one, so their constructors are not public."""
INTERNAL = {
    *(
        "Protocol.sample_conditions",
        "Protocol.input_files",
        "Protocol.check_accuracy",
        "Step.slot",
        "Waveform.extremes",
    ),
    *("Model.from_values", "Definition.all_parameters", "Definition.all_names", "Definition.lines"),
    *("Definition.table", "Definition.capacitor_names", "Model.without_capacitors", "State.bounds"),
    *("Bench.details", "Bench.off_requested", "Bench.reserved", "Definition.parameter", "Parameter.checked"),
    *("DeviceResult.from_dict", "FitResult.linearization", "Model.values", "Protocol.from_values"),
    *(
        "Score.record",
        "Reservoir.read_currents",
        "Protocol.methods",
        "Protocol.texts",
        "Run.drive",
        "Waveform.drive",
        "Waveform.played_steps",
    ),
}
"""Members that only memrig's own packages call."""

_NOTICE = "<!-- Written by scripts/reference.py. Edit the help texts and docstrings, not this page. -->"
_SHARED_BY = 5


def commands(command: Any = None, name: str = "memrig") -> Iterator[tuple[str, Any]]:
    """Every command that can be run, by its full name."""
    command = command or typer.main.get_command(app)
    if not hasattr(command, "list_commands"):
        yield name, command
        return
    context = command.context_class(command)
    for each in command.list_commands(context):
        yield from commands(command.get_command(context, each), f"{name} {each}")


def public_objects() -> Iterator[tuple[str, Any]]:
    """Everything that a package's `__all__` lists, by its full name."""
    for package in PACKAGES:
        module = importlib.import_module(f"memrig.{package}")
        for name in module.__all__:
            yield f"memrig.{package}.{name}", getattr(module, name)


def is_called(target: Any) -> bool:
    """Whether users call it, so that its parameters are public."""
    if inspect.isclass(target):
        return target.__name__ not in RETURNED and not issubclass(target, Exception)
    return callable(target)


def members(owner: type) -> Iterator[tuple[str, Any]]:
    """The public methods and properties of a class of ours, with those that the simulators share."""
    shared = [
        base for base in reversed(owner.__mro__[1:]) if base.__module__.startswith("memrig.sim_backend")
    ]
    shared.append(owner)
    for name, member in {name: it for base in shared for name, it in vars(base).items()}.items():
        member = getattr(member, "fget", None) or getattr(member, "func", None) or member
        is_public = not name.startswith("_") and f"{owner.__name__}.{name}" not in INTERNAL
        if is_public and inspect.isfunction(getattr(member, "__func__", member)):
            yield name, getattr(owner, name)


def _options(command: Any) -> list[tuple[str, ...]]:
    context = command.context_class(command)
    records = (parameter.get_help_record(context) for parameter in command.params)
    return [tuple(" ".join(text.split()).replace("|", "\\|") for text in it) for it in records if it]


def _table(options: list[tuple[str, ...]]) -> list[str]:
    rows = [f"| `{name}` | {text} |" for name, text in options]
    return ["| Option | Meaning |", "|---|---|", *rows, ""] if rows else []


def commands_page() -> str:
    found = {name: (command, _options(command)) for name, command in commands()}
    uses = Counter(option for _, options in found.values() for option in options)
    # Only an option that means one thing wherever it is shared can be explained once.
    common = [option for option, count in uses.items() if count >= _SHARED_BY and option[0].startswith("-")]
    shared = list({name: (name, text) for name, text in common}.values())
    lines = [
        _NOTICE,
        "",
        "# Commands",
        "",
        "Quantities take units, as in `1uA`, `1 µA`, `1e-6` and `100ms`.",
        "",
    ]
    for name, (command, options) in found.items():
        lines += [f"## {name}", "", inspect.cleandoc(command.help or ""), ""]
        lines += _table([option for option in options if option not in shared])
        if also := [f"`{option[0].split()[0]}`" for option in options if option in shared]:
            lines += [f"[Shared options](#shared-options): {', '.join(also)}.", ""]
    return "\n".join([*lines, "## Shared options", "", *_table(shared)])


def _signature(target: Any) -> str:
    signature = inspect.signature(target)
    bare = [it.replace(annotation=it.empty) for it in signature.parameters.values() if it.name != "self"]
    text = str(signature.replace(parameters=bare, return_annotation=signature.empty))
    return re.sub(r"<function (\w+) at \w+>", r"\1", text).replace("<factory>", "...")


def _description(target: Any) -> str:
    text, _, arguments = (inspect.getdoc(target) or "").partition("\nArgs:\n")
    items = re.sub(r"^    (\*{0,2}\w+):", r"- `\1`:", arguments, flags=re.MULTILINE)
    return "\n".join([text, re.sub(r"^ {8}", "  ", items, flags=re.MULTILINE)]).strip()


def _class_lines(owner: type) -> Iterator[str]:
    source = "".join(inspect.getsource(base) for base in owner.__mro__ if dataclasses.is_dataclass(base))
    for name, text in re.findall(r'^    (\w+): .*\n    """([^"].*)"""$', source, flags=re.MULTILINE):
        yield f"- `.{name}`: {text}"
    for name, member in members(owner):
        summary = " ".join((inspect.getdoc(member) or "").split("\n\n")[0].split())
        yield f"- `.{name}{_signature(member) if callable(member) else ''}`{': ' * bool(summary)}{summary}"


def api_page() -> str:
    lines = [
        _NOTICE,
        "",
        "# Python API",
        "",
        "Only what this page lists is public. All numbers are in SI units.",
        "",
    ]
    package = ""
    for full_name, target in public_objects():
        if package != (package := full_name.rpartition(".")[0]):
            lines += [f"## {package}", ""]
        name = full_name.removeprefix(f"{package}.")
        lines += [f"### {name}", ""]
        if is_called(target):
            lines += [f"`{name}{_signature(target)}`", ""]
        elif dataclasses.is_dataclass(target):
            lines += [f"Fields: {', '.join(f'`{each.name}`' for each in dataclasses.fields(target))}.", ""]
        lines += [_description(target), ""]
        if inspect.isclass(target) and (listed := list(_class_lines(target))):
            lines += [*listed, ""]
    return "\n".join(lines)


PAGES = {"commands.md": commands_page, "api.md": api_page}

if __name__ == "__main__":
    for file, page in PAGES.items():
        (DOCS / file).write_text(page(), encoding="utf-8", newline="\n")

"""Record the public functions, classes and commands, so that a test can hold later releases to them.

python scripts/interface.py
"""

import dataclasses
import inspect
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from reference import commands, is_called, members, public_objects

RECORD = Path(__file__).resolve().parents[1] / "tests" / "released" / "interface.json"

Interface = dict[str, list[str]]
"""Each name's parameters in order. `*` leads one that is given by name, and `=` ends an optional one."""


def _parameters(target: Any) -> list[str]:
    if not is_called(target):
        return []
    marks = {"KEYWORD_ONLY": "*", "VAR_KEYWORD": "**", "VAR_POSITIONAL": "..."}
    return [
        marks.get(it.kind.name, "") + it.name + "=" * (it.default is not it.empty or "VAR" in it.kind.name)
        for it in inspect.signature(target).parameters.values()
        if it.name != "self"
    ]


def _options(command: Any) -> Iterator[str]:
    for each in command.params:
        names = [f"*{name}" for name in (*each.opts, *each.secondary_opts) if name.startswith("-")]
        for name in names or ["argument"]:
            yield name + "=" * (not each.required)


def current() -> Interface:
    interface = {name: list(_options(command)) for name, command in commands()}
    for name, target in public_objects():
        interface[name] = _parameters(target)
        if inspect.isclass(target):
            interface |= {f"{name}.{each}": _parameters(member) for each, member in members(target)}
        if dataclasses.is_dataclass(target):
            interface |= {f"{name}.{each.name}": [] for each in dataclasses.fields(target)}
    return interface


def breaks(released: Interface, now: Interface) -> Iterator[str]:
    """The ways in which a program written against `released` could stop working."""
    for name, before in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        for position, parameter in enumerate(before):
            allowed = now[name] if parameter.startswith("*") else now[name][position : position + 1]
            if parameter not in allowed and f"{parameter}=" not in allowed:
                yield f"{name} no longer takes {parameter}"
        for parameter in now[name]:
            if not parameter.endswith("=") and parameter not in before:
                yield f"{name} now needs {parameter}"


if __name__ == "__main__":
    interface = current()
    if RECORD.exists() and (found := list(breaks(json.loads(RECORD.read_bytes()), interface))):
        raise SystemExit("\n".join(["These changes would break users' programs:", *found]))
    lines = (f"{json.dumps(name)}: {json.dumps(each)}" for name, each in sorted(interface.items()))
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")

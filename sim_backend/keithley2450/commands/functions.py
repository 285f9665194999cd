"""Settings that a 2450 keeps per function, and their short forms that leave the function out."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from ...core.channel import CURR, RES, VOLT
from ...core.commands import setting
from ...core.parameters import Parameter
from ...core.scpi import Answer, Command
from ..instrument import Instrument

SOURCE_KEYWORDS = {VOLT: "VOLTage", CURR: "CURRent"}
SENSE_KEYWORDS = {VOLT: "VOLTage[:DC]", CURR: "CURRent[:DC]", RES: "RESistance"}

Builder = Callable[[str, str], list[Command]]
"""Gives the commands of one function, from its keyword and its name."""


def source_field(header: str, kind: Parameter, function: str, name: str) -> list[Command]:
    def put(unit: Instrument, value: Any) -> None:
        unit.smu.store_source(unit.smu.sources[function]._replace(**{name: value}))

    return setting(header, kind, lambda unit: getattr(unit.smu.sources[function], name), put)


def change_sense(unit: Instrument, function: str, /, **changes: Any) -> None:
    unit.smu.store_sense(unit.smu.senses[function]._replace(**changes))


def sense_field(header: str, kind: Parameter, function: str, name: str) -> list[Command]:
    return setting(
        header,
        kind,
        lambda unit: getattr(unit.smu.senses[function], name),
        lambda unit, value: change_sense(unit, function, **{name: value}),
    )


def per_source_function(build: Builder) -> list[Command]:
    return _per_function(build, SOURCE_KEYWORDS, lambda unit: unit.smu.source.function)


def per_sense_function(build: Builder) -> list[Command]:
    return _per_function(build, SENSE_KEYWORDS, lambda unit: unit.smu.sense.function)


def _per_function(
    build: Builder, keywords: Mapping[str, str], active: Callable[[Instrument], str]
) -> list[Command]:
    """Without its function, a command sets all functions, and a query asks the active one.

    That form exists where all functions take the same parameters.
    """
    groups: dict[str, dict[str, Command]] = {}
    for function, keyword in keywords.items():
        for command in build(keyword, function):
            groups.setdefault(command.header.replace(f":{keyword}", "", 1), {})[function] = command

    def shortened(header: str, group: dict[str, Command]) -> Command:
        def act(unit: Instrument, *arguments: Any) -> Answer:
            answers = [group[each].action(unit, *arguments) for each in targets(unit)]
            return answers[0]

        def targets(unit: Instrument) -> list[str]:
            return [active(unit)] if header.endswith("?") else list(group)

        return replace(group[VOLT], header=header, action=act)

    commands = [command for group in groups.values() for command in group.values()]
    for header, group in groups.items():
        setters = groups.get(header.removesuffix("?"), group)
        alike = len({command.required for command in setters.values()}) == 1
        if alike and len(group) == len(keywords):
            commands.append(shortened(header, group))
    return commands

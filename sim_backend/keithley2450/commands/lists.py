"""Configuration lists, under SOURce and under SENSe."""

from collections.abc import Callable
from typing import Any

from ...core.accuracy import Range
from ...core.events import Refusal
from ...core.parameters import integer, name, show
from ...core.scpi import Command
from .. import event_codes
from ..buffers import Lists
from ..instrument import Instrument

INDEX = integer(1)


def _commands(
    stem: str,
    lists: Callable[[Instrument], Lists[Any]],
    active: Callable[[Instrument], Any],
    use: Callable[[Instrument, Any], None],
) -> list[Command]:
    def create(unit: Instrument, title: str) -> None:
        if title in unit.trigger.source_lists or title in unit.trigger.sense_lists:
            raise Refusal(event_codes.NAME_IN_USE)
        lists(unit).create(title)

    def store(unit: Instrument, title: str, index: int | None = None) -> None:
        lists(unit).store(title, active(unit), index)

    def recall(unit: Instrument, title: str, index: int = 1) -> None:
        use(unit, lists(unit).entry(title, index))

    def describe(unit: Instrument, title: str, index: int) -> str:
        fields = lists(unit).entry(title, index)._asdict().items()
        return ",".join(
            f"{key}={show(value.nominal if isinstance(value, Range) else value)}" for key, value in fields
        )

    def delete(unit: Instrument, title: str, index: int | None = None) -> None:
        entries = lists(unit)[title]
        if index is None:
            del lists(unit)[title]
        else:
            lists(unit).entry(title, index)
            del entries[index - 1]

    return [
        Command(f"{stem}:CREate", create, (name,)),
        Command(f"{stem}:STORe", store, (name,), (INDEX,)),
        Command(f"{stem}:RECall", recall, (name,), (INDEX,)),
        Command(f"{stem}:SIZE?", lambda unit, title: str(len(lists(unit)[title])), (name,)),
        Command(f"{stem}:QUERy?", describe, (name, INDEX)),
        Command(f"{stem}:DELete", delete, (name,), (INDEX,)),
        Command(f"{stem}:CATalog?", lambda unit: ",".join(lists(unit))),
    ]


COMMANDS = [
    *_commands(
        ":SOURce[1]:CONFiguration:LIST",
        lambda unit: unit.trigger.source_lists,
        lambda unit: unit.smu.source,
        lambda unit, entry: unit.smu.use_source(entry),
    ),
    *_commands(
        "[:SENSe[1]]:CONFiguration:LIST",
        lambda unit: unit.trigger.sense_lists,
        lambda unit: unit.smu.sense,
        lambda unit, entry: unit.smu.choose_sense(entry),
    ),
]

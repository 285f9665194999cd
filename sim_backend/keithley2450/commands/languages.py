"""Which commands each `*LANG` setting knows."""

from functools import cache

from ...core.scpi import CommandSet
from . import common, lists, output, sense, source, sweeps, system, templates, trace, trigger, trigger_events

_WITHOUT_TRIGGER_MODEL = [
    *common.COMMANDS,
    *system.COMMANDS,
    *source.COMMANDS,
    *sense.COMMANDS,
    *output.COMMANDS,
    *trace.READINGS,
]
TABLES = {
    "TSP": common.COMMANDS,
    "SCPI2400": _WITHOUT_TRIGGER_MODEL,
    "SCPI": [
        *_WITHOUT_TRIGGER_MODEL,
        *trace.COMMANDS,
        *lists.COMMANDS,
        *sweeps.COMMANDS,
        *trigger.COMMANDS,
        *templates.COMMANDS,
        *trigger_events.COMMANDS,
    ],
}


@cache
def command_set(language: str) -> CommandSet:
    return CommandSet(TABLES[language])

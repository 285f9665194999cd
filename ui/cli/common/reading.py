"""The options of every command that reads measurement files.

A command that is decorated with `reads_files` and has a parameter `reader: Reader` gets them all.
"""

import functools
import inspect
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ....data.util.quantities import parse_quantity
from .options import option

if TYPE_CHECKING:
    from ....data.run import Run

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reader:
    """How to read a file."""

    sheet: Annotated[str | None, option("NAME|N", "Read only this sheet of a workbook, from 1.")] = None
    trace: Annotated[str | None, option("NAME|N", "Read only this one of a file's runs, from 1.")] = None
    columns: Annotated[
        str | None,
        option("ROLES", "A role for each column in order, as in time,voltage,current; - skips one."),
    ] = None
    current_unit: Annotated[str | None, option("UNIT", "The unit of the file's current, as in uA.")] = None
    voltage_unit: Annotated[str | None, option("UNIT", "The unit of the file's voltage, as in mV.")] = None
    time_unit: Annotated[str | None, option("UNIT", "The unit of the file's time, as in ms.")] = None
    resistance_unit: Annotated[str | None, option("UNIT", "The unit of its resistance, as in kohm.")] = None
    conductance_unit: Annotated[str | None, option("UNIT", "The unit of its conductance, as in uS.")] = None
    decimal: Annotated[str | None, option("point|comma", "The file's decimal mark, if in doubt.")] = None
    interval: Annotated[
        str | None, option("TIME", "The time between rows, if the file has no usable time. [default: 0.1s]")
    ] = None
    compliance: Annotated[
        str | None,
        option("LIMIT", "The limit that was set: 1mA, or 100uA,10mA for the two polarities, or none."),
    ] = None
    current_sign: Annotated[
        str | None,
        option("keep|invert|voltage", "Keep the current's sign, invert it, or take the voltage's."),
    ] = None
    sourced: Annotated[str | None, option("voltage|current", "What the instrument sourced.")] = None
    series_resistor: Annotated[
        str | None, option("OHMS", "A resistor in series whose drop is part of the file's voltage.")
    ] = None
    read_voltage: Annotated[
        str | None, option("VOLTS", "For a file without a voltage: the bias of its readings.")
    ] = None
    pulse_voltage: Annotated[
        str | None,
        option(
            "VOLTS", "For such a file: its pulses' level, or 2V,-2V for trains in turn. [default: its labels]"
        ),
    ] = None
    pulse_width: Annotated[str | None, option("TIME", "The length of each of those pulses.")] = None
    pulse_period: Annotated[str | None, option("TIME", "The time from one pulse's start to the next.")] = None
    pulse_start: Annotated[str | None, option("TIME", "When the first pulse begins. [default: 0]")] = None
    pulse_count: Annotated[int | None, option("N", "The pulses in a train. [default: to the end]")] = None

    def read(self, path: Path) -> "list[Run]":
        """Every run in one file."""
        from ....data.io.reading.reader import read_runs

        return read_runs(path, **{field.name: getattr(self, field.name) for field in fields(Reader)})

    def read_all(self, paths: Iterable[Path]) -> "list[Run]":
        return [run for path in paths for run in self.read(path)]

    def read_one(self, path: Path) -> "Run":
        from ....data.io.reading.reader import only_run

        return only_run(self.read(path))


@dataclass(frozen=True)
class CleaningReader(Reader):
    """How to read a file and clean its runs."""

    cycles: Annotated[str | None, option("RANGES", "Use only these cycles, as in 2-50 or 1,4-6.")] = None
    offset: Annotated[
        str | None, option("CURRENT|auto", "Subtract this current; auto takes the current at 0 V.")
    ] = None
    low_pass: Annotated[str | None, option("FREQUENCY", "Smooth the readings above this, as in 2Hz.")] = None
    drop_compliance: Annotated[
        bool, typer.Option("--drop-compliance", help="Leave out the readings in compliance.")
    ] = False

    def read(self, path: Path) -> "list[Run]":
        runs = super().read(path)
        cleaned = [self._clean(run) for run in self._select(runs)]
        known = {note for run in runs for note in run.info.notes}
        for note in dict.fromkeys(note for run in cleaned for note in run.info.notes if note not in known):
            logger.info("%s: %s", path.name, note)
        return cleaned

    @property
    def _keep_drive(self) -> bool:
        return False

    def _select(self, runs: "list[Run]") -> "list[Run]":
        from ....data.cleaning import select_file_cycles

        if self.cycles is None:
            return runs
        return select_file_cycles(runs, self.cycles, keep_drive=self._keep_drive)

    def _clean(self, run: "Run") -> "Run":
        from ....data import cleaning

        if self.offset is not None:
            offset = None if self.offset.lower() == "auto" else parse_quantity(self.offset, "A", "--offset")
            run = cleaning.remove_offset(run, offset)
        if self.low_pass is not None:
            run = cleaning.low_pass(run, parse_quantity(self.low_pass, "Hz", "--low-pass"))
        if self.drop_compliance:
            run = cleaning.drop_compliance(run, keep_drive=self._keep_drive)
        return run


@dataclass(frozen=True)
class DrivingReader(CleaningReader):
    """For commands that play a run through a model: rows that are left out still drive its state."""

    @property
    def _keep_drive(self) -> bool:
        return True


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `reader` parameter by one option for each field of its class.

    An option that the command declares itself, such as `read_voltage`, goes to both.
    """
    signature = inspect.signature(command)
    reader_class = signature.parameters["reader"].annotation
    own = [parameter for name, parameter in signature.parameters.items() if name != "reader"]
    shared = inspect.signature(reader_class).parameters

    @functools.wraps(command)
    def with_reader(**arguments: Any) -> None:
        reader = reader_class(**{name: arguments[name] for name in shared})
        command(**{each.name: arguments[each.name] for each in own}, reader=reader)

    added = [each for name, each in shared.items() if name not in signature.parameters]
    parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *added)]
    with_reader.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_reader.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_reader

"""Running a protocol's Procedure in the caller's thread."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.files import safe_name
from ...data.util.options import option
from ...data.util.types import PathLike, Progress
from ...data.waveform import Waveform
from ..protocols.protocol import Protocol
from .bench import Bench
from .bench_file import BenchFile
from .checks import check_protocol
from .connection import model_of, simulated_bench
from .procedure import DirectCall, procedure_class
from .runner import Listeners

_OF_THE_BENCH = {"instrument", "channel", "device", "seed", "ideal"}
_HOW_TO_PASS = "pass the bench of `with open_bench(...) as bench`."


def measure(
    protocol: str,
    bench: Bench | None = None,
    *,
    out: PathLike | None = None,
    force: bool = False,
    sample: str = "",
    cell: str = "",
    metadata: Mapping[str, object] | None = None,
    keep_rows: bool = True,
    on_rows: Callable[[Run], None] | None = None,
    on_output: Callable[[bool], None] | None = None,
    should_stop: Callable[[], bool] | None = None,
    should_finish: Callable[[], bool] | None = None,
    progress: Progress | None = None,
    **parameters: Any,
) -> Run:
    """Run a protocol and return its rows, as in `measure("sweep", high=3, compliance="1uA")`.

    Args:
        protocol: Its name, as `memrig measure` lists it.
        bench: From `open_bench`. Without one, the run is on a new simulated bench.
        out: Where the rows go as they arrive: a file, or a folder in which the files are numbered.
        force: Whether it may replace a file.
        sample: The sample's name, which is recorded.
        cell: The cell's name, which is recorded.
        metadata: More to record.
        keep_rows: Whether to hold the rows in memory. If not, the Run that is returned has none.
        on_rows: Called with each new batch of rows.
        on_output: Told when the output goes on, and when it is confirmed off.
        should_stop: When it returns True, the output is switched off and `Interrupted` is raised.
        should_finish: When it returns True, the output is switched off and the run is returned as complete.
        progress: Called with the seconds played and the most that the run can take.
        **parameters: The options of `memrig measure PROTOCOL`, as numbers in SI units or as text, among them
            `temperature` and `area`. Compliance and levels have defaults on a simulator only.
    """
    if bench is not None and not isinstance(bench, Bench):
        raise MemrigError(f"The second argument is no open bench. Leave it out, or {_HOW_TO_PASS}")
    procedure_type = procedure_class(protocol)
    declared = procedure_type.protocol.parameters()
    for name in sorted(parameters.keys() - declared.keys()):
        if name in _OF_THE_BENCH:
            raise MemrigError(f"{name} belongs to the bench. Give it to open_bench, and {_HOW_TO_PASS}")
        raise unknown_name(f"parameter of {protocol}:", name, declared)
    # Parsed here, since to a Procedure an empty text means the default.
    values = {
        name: declared[name].parse(it, option(name)) for name, it in parameters.items() if it is not None
    }
    call = DirectCall(
        out=None if out is None else run_path(out, sample, cell, protocol),
        force=force,
        metadata={str(key): str(value) for key, value in (metadata or {}).items()},
        listeners=Listeners(
            keep_rows=keep_rows,
            on_rows=on_rows,
            on_output=on_output,
            should_stop=should_stop,
            should_finish=should_finish,
            progress=progress,
        ),
    )
    with nullcontext(bench) if bench else simulated_bench() as used:
        procedure = procedure_type(_call=call, bench=used, sample=str(sample), cell=str(cell), **values)
        try:
            procedure.startup()
            procedure.execute()
        finally:
            procedure.shutdown()
    assert procedure.run is not None
    return procedure.run


def checked_waveform(protocol: Protocol, bench_file: BenchFile, instrument: str | None = None) -> Waveform:
    """All that a protocol may source, if the bench allows it and the instrument can play it."""
    return check_protocol(protocol, bench_file, model_of(instrument, bench_file)).waveform


def run_path(out: PathLike, *labels: str) -> Path:
    """`out`, or the next numbered file in it if it is a folder: one that exists, or a name with no suffix."""
    path = Path(out)
    # Those of `os.path` do not raise for a name that is too long, which is refused later with its reason.
    is_folder, exists = os.path.isdir(path), os.path.exists(path)  # noqa: PTH110, PTH112
    if not (is_folder or os.fspath(out).endswith(("/", os.sep)) or not (path.suffix or exists)):
        return path
    numbers = (re.match(r"([0-9]{3,5})_", each.name) for each in (path.glob("*.csv") if is_folder else ()))
    number = max((int(match[1]) for match in numbers if match), default=0) + 1
    return path / f"{number:03}_{'_'.join(safe_name(str(label)) for label in labels if label)}.csv"

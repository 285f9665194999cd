"""Running a protocol on a bench."""

import os
import re
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from ...data.run import Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.files import safe_name
from ...data.util.types import PathLike, Progress
from ...data.waveform import Waveform
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from . import SIMULATOR, Bench, BenchFile, Settings, check_waveform, play, simulated_bench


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
    progress: Progress | None = None,
    **parameters: Any,
) -> Run:
    """Run a protocol and return its rows, as in `measure("sweep", high=3, compliance="1uA")`.

    `parameters` are the options of `memrig measure PROTOCOL`, as numbers in SI units or as text. Compliance
    and levels have defaults on the simulator only. `bench` comes from `open_bench`; without one, the run is
    on a new simulated bench.

    Rows reach `out` as they arrive: a file, or a folder in which the files are numbered. With
    `keep_rows=False` they are not held in memory, and the Run that is returned has none. `on_rows` is called
    with each new batch, and `on_output` when the output goes on or off. When `should_stop` returns True, the
    output is switched off and `Interrupted` is raised.
    """
    if misplaced := sorted(parameters.keys() & {"instrument", "device", "seed", "ideal"}):
        raise MemrigError(f"{misplaced[0]} belongs to the bench. Give it to open_bench, and pass that bench.")
    with nullcontext(bench) if bench else simulated_bench() as used:
        declared = PROTOCOLS.find(protocol).from_values(parameters, simulated=used.virtual)
        longest = checked_waveform(declared, used.file).duration
        info = RunInfo(
            procedure=type(declared).__name__,
            parameters=declared.texts(),
            metrics=declared.metrics,
            **declared.conditions(),
            sample=str(sample),
            cell=str(cell),
            metadata={str(key): str(value) for key, value in (metadata or {}).items()},
            details={"method": declared.methods()},
        )
        return play(
            used,
            declared.segments(),
            settings=settings_of(declared),
            info=info,
            out=None if out is None else run_path(out, sample, cell, protocol),
            force=force,
            keep_rows=keep_rows,
            on_rows=on_rows,
            on_output=on_output,
            should_stop=should_stop,
            # The runner knows only the segments so far.
            progress=progress and (lambda done, known: progress(done, max(known, longest))),
        )


def is_virtual(instrument: str | None, bench_file: BenchFile) -> bool:
    """Whether `open_bench` would give the simulator in this process, where levels have defaults."""
    return (instrument or bench_file.instrument or SIMULATOR) == SIMULATOR


def settings_of(protocol: Protocol) -> Settings:
    wires = int(protocol.wires) if protocol.wires else None
    return Settings(
        nplc=protocol.nplc,
        wires=wires,
        terminals=protocol.terminals,
        series_resistor=protocol.series_resistor,
    )


def checked_waveform(protocol: Protocol, bench_file: BenchFile) -> Waveform:
    """All that a protocol may source, if the bench allows it and a 2450 can keep its timing."""
    waveform = protocol.waveform()
    check_waveform(waveform, settings_of(protocol), bench_file)
    return waveform


def run_path(out: PathLike, *labels: str) -> Path:
    """`out`, or the next numbered file in it if it is a folder: one that exists, or a name with no suffix."""
    path = Path(out)
    if not (path.is_dir() or os.fspath(out).endswith(("/", os.sep)) or not (path.suffix or path.exists())):
        return path
    numbers = (re.match(r"([0-9]{3,5})_", each.name) for each in path.glob("*.csv"))
    number = max((int(match[1]) for match in numbers if match), default=0) + 1
    return path / f"{number:03}_{'_'.join(safe_name(str(label)) for label in labels if label)}.csv"

"""Any measurement file, as runs."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..files import decode_text, read_bytes
from ..run import COLUMNS, Run, RunInfo
from ..run_header import parse_header
from ..types import PathLike


def read_runs(path: PathLike, **options: Any) -> list[Run]:
    """Every run in a measurement file."""
    import pandas

    lines = decode_text(read_bytes(path, 10**9)).splitlines()
    header = [line for line in lines if line.startswith("#")]
    info = replace(parse_header(header) if header else RunInfo(), path=Path(path))
    first = next(
        n
        for n, line in enumerate(lines)
        if line[:1] != "#" and line.lower().count("voltage") and "urrent" in line
    )
    frame = pandas.read_csv(io.StringIO("\n".join(lines[first:])), sep="," if "," in lines[first] else r"\s+")
    columns = {name: frame[heading] for name, heading in COLUMNS.items() if heading in frame}
    for name in "time", "voltage", "current":
        for heading in frame:
            if name in heading.lower():
                columns.setdefault(name, frame[heading])
    for name, absent in ("cycle", 0), ("role", ""), ("gap", 0.0):
        if name in columns:
            columns[name] = columns[name].astype(object).fillna(absent)
    if "time" not in columns or not np.ptp(columns["time"]):
        columns["time"] = 0.1 * np.arange(len(frame))
        info = replace(info, assumed_interval=0.1)
    return [Run.of(info=info, **columns)]


def read_run(path: PathLike, **options: Any) -> Run:
    """The one run in a measurement file."""
    return read_runs(path, **options)[0]


def only_run(runs: list[Run]) -> Run:
    return runs[0]

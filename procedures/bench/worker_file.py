"""The file of a PyMeasure Worker, which writes the rows. Header and JSON file are those of any other run."""

from pathlib import Path
from typing import Any

from pymeasure.experiment import Worker

from ...data.io.run_file import cells, head_text, sidecar_path, sidecar_text
from ...data.run import COLUMNS, Run, RunInfo
from ...data.util.errors import MemrigError
from ...data.util.files import sha256, write_error, write_file


def batch_of(run: Run) -> dict[str, list[Any]]:
    """Rows as PyMeasure's `emit` takes them."""
    columns = {heading: getattr(run, name).tolist() for name, heading in COLUMNS.items()}
    return columns | {
        COLUMNS["compliance"]: run.compliance.astype(int).tolist(),
        COLUMNS["role"]: cells("role", run),
    }


class WorkerFile:
    @staticmethod
    def check(worker: Worker) -> None:
        """PyMeasure would append to an earlier run, under its header."""
        for name in worker.results.data_filenames:
            lines = Path(name).read_bytes().splitlines()
            if sum(not line.startswith(b"#") for line in lines) > 1:
                raise MemrigError(f"{name} already holds a run. Choose another name.")

    def __init__(self, worker: Worker, info: RunInfo) -> None:
        self._worker, self._rows = worker, 0
        self._paths = [Path(name) for name in worker.results.data_filenames]
        self.path = self._paths[0]
        head = head_text(info)
        for path in self._paths:
            try:
                # In place, since the Worker has it open for appending.
                path.write_text(head, encoding="utf-8", errors="backslashreplace")
            except OSError as error:
                raise write_error(path, error) from error
        # A live plot skips this many lines, and PyMeasure has no public way to be told.
        worker.results._header_count = head.count("\n") - 1
        self.finish("incomplete", **info.details)

    @property
    def sha256(self) -> str:
        return sha256(self.path) if self.path.is_file() else ""

    def append(self, run: Run) -> None:
        self._worker.emit("batch results", batch_of(run))
        self._rows += len(run)

    def finish(self, status: str, **details: Any) -> None:
        for path in self._paths:
            write_file(sidecar_path(path), sidecar_text(status, self._rows, details), force=True)

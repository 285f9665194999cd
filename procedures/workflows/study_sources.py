"""Finds the measurement files and the campaigns that a study is about."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ...data.util.errors import MemrigError
from ...data.util.files import natural_order
from ...reporting.tables.campaign import Campaign
from ..campaign.folder import load_campaign
from ..campaign.layout import RECORD

_SUFFIXES = (
    *(".csv", ".tsv", ".txt", ".dat", ".lvm", ".asc"),
    *(".xlsx", ".xls", ".ods", ".mat", ".h5", ".hdf5", ".npz"),
)
_RESULT_FILES = (".data.csv", "metrics.csv", "cycles.csv")
_RESULT_FOLDERS = ("results", "figures", "__pycache__")


class File(NamedTuple):
    path: Path
    named: bool = True
    """One that was named must be read. One that a folder holds may be left out."""
    labels: Mapping[str, str] = {}
    read_voltage: float | None = None
    own: bool = False
    """Whether a campaign measured it, so that it needs none of the reader's options."""


def find_sources(paths: Sequence[Path], skip: Sequence[Path]) -> tuple[list[File], list[Campaign]]:
    """The measurement files and the campaigns in these files and folders, with their subfolders."""
    files, campaigns = [], []
    seen = {path.resolve() for path in skip} - {path.resolve() for path in paths if path.is_dir()}

    def add(path: Path, named: bool) -> None:
        if path.resolve() in seen:
            return
        seen.add(path.resolve())
        if not path.is_dir():
            files.append(File(path, named))
        elif (path / RECORD).is_file():
            campaigns.append(load_campaign(path))
        else:
            for each in sorted(filter(_may_hold_runs, _entries(path)), key=lambda it: natural_order(it.name)):
                add(each, named=False)

    for path in paths:
        if not path.name.lower().endswith(".run.json"):
            add(path, named=True)
    return files, campaigns


def _entries(folder: Path) -> list[Path]:
    try:
        entries = list(folder.iterdir())
    except OSError as error:
        raise MemrigError(f"Cannot list {folder}: {error.strerror}. Check its permissions.") from error
    if _holds_study(folder):
        return [
            it for it in entries if it.stem not in ("devices", "groups", "comparisons", "laws", "conduction")
        ]
    return entries


def _holds_study(folder: Path) -> bool:
    return (folder / "groups.csv").is_file() and (folder / "comparisons.csv").is_file()


def _may_hold_runs(path: Path) -> bool:
    name = path.name.lower()
    # Excel keeps a file ~$NAME beside a workbook that is open.
    if name.startswith((".", "~$")):
        return False
    if path.is_dir():
        return name not in _RESULT_FOLDERS or (path / RECORD).is_file()
    return name.endswith(_SUFFIXES) and not (name.endswith(_RESULT_FILES[0]) or name in _RESULT_FILES)

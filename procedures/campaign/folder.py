"""A campaign's folder. Its files are the whole state, so a campaign resumes from wherever it was cut off."""

import itertools
import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...data.io.reading.reader import read_run
from ...data.io.run_file import sidecar_path
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import WriteError, json_text, read_json, write_error, write_file
from ...data.util.types import PathLike
from ...reporting.tables.campaign import Campaign, DeviceResult, series_csv, summary_csv
from .layout import PLAN_COPY, RECORD, RESULTS, SET_ASIDE
from .plan import Plan

log = logging.getLogger(__name__)

FORMAT = 1

_RESULT = "result.json"


class DeviceFolder:
    """The runs and results of one device. A run's file is never renamed or replaced."""

    def __init__(self, campaign: Path, name: str) -> None:
        self.path = campaign / "devices" / name

    def attempts(self, label: str) -> list[Path]:
        """Every file of this run, the latest last."""
        return list(itertools.takewhile(_was_begun, self._names(label)))

    def next_attempt(self, label: str) -> Path:
        return next(itertools.dropwhile(_was_begun, self._names(label)))

    def finished(self, label: str) -> Path | None:
        attempts = self.attempts(label)
        return attempts[-1] if attempts and _has_ended(attempts[-1]) else None

    def result(self) -> DeviceResult | None:
        path = self.path / _RESULT
        return DeviceResult.from_dict(read_json(path)) if path.exists() else None

    def save(self, result: DeviceResult, files: Mapping[str, bytes]) -> None:
        """The result goes last, since it marks the device as done."""
        for name, content in files.items():
            write_file(self.path / name, content, force=True)
        write_file(self.path / _RESULT, json_text(result.to_dict()), force=True)

    def _names(self, label: str) -> Iterator[Path]:
        yield self.path / f"{label}.csv"
        for attempt in itertools.count(2):
            yield self.path / f"{label}.try-{attempt}.csv"


def read_back(path: Path) -> Run:
    """One of the campaign's own runs, without the reader's line on what it took the file for."""
    reader = logging.getLogger("memrig.data")
    level = reader.level
    reader.setLevel(logging.WARNING)
    try:
        return read_run(path)
    finally:
        reader.setLevel(level)


def _was_begun(run: Path) -> bool:
    return run.exists() or sidecar_path(run).exists()


def _has_ended(run: Path) -> bool:
    sidecar = sidecar_path(run)
    return sidecar.exists() and read_json(sidecar).get("status") in ("complete", "stopped")


@contextmanager
def claimed(folder: Path, plan: Plan, force: bool) -> Iterator[None]:
    """Keep other programs out of the folder, and see that it holds this plan's campaign or none."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise MemrigError(f"A campaign is already running in {folder}. Wait for it to end.") from None
    except OSError as error:
        raise write_error(folder, error) from error
    try:
        _begin(folder, plan, force)
        yield
    finally:
        lock.release()


def _begin(folder: Path, plan: Plan, force: bool) -> None:
    identity = {"plan": plan.values, "files": plan.file_hashes()}
    obstacle = _obstacle(folder, identity)
    if obstacle and not force:
        raise MemrigError(
            f"{obstacle} To start afresh, name another folder, or add --force to move the old aside."
        )
    if obstacle:
        _set_aside(folder)
    if not (folder / RECORD).exists():
        record = {
            "format": FORMAT,
            "version": version("memrig"),
            "started": datetime.now().astimezone().isoformat(timespec="seconds"),
            "title": plan.title,
            "sample": plan.sample,
            "metadata": plan.metadata,
            "devices": [device.folder for device in plan.devices],
        }
        write_file(folder / RECORD, json_text(record | identity))
    if not (folder / PLAN_COPY).exists():
        write_file(folder / PLAN_COPY, plan.path.read_bytes())


def _obstacle(folder: Path, identity: Mapping[str, Any]) -> str:
    """Why this plan cannot begin or go on in the folder. Empty if it can."""
    if not (folder / RECORD).exists():
        taken = [folder / name for name in RESULTS if (folder / name).exists()]
        return f"{taken[0]} already exists, and belongs to no campaign." if taken else ""
    record = _record(folder)
    if change := _difference(record.get("plan"), identity["plan"], []):
        return (
            f"The plan has changed since the campaign in {folder} began ({change} differs). "
            f"To resume, put it back as in {folder / PLAN_COPY}."
        )
    if change := _difference(record.get("files"), identity["files"], []):
        return (
            f"The plan's files have changed since the campaign in {folder} began ({change} is new, gone or "
            "edited). To resume, put them back as they were."
        )
    return ""


def _difference(old: Any, new: Any, place: list[str]) -> str:
    """Where two sets of values first differ, in words. Empty if they do not."""
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return "" if old == new else " ".join(place) or "everything"
    found = (_difference(old.get(key), new.get(key), [*place, str(key)]) for key in old | new)
    return next(filter(None, found), "")


def _set_aside(folder: Path) -> None:
    aside = next(path for n in itertools.count(1) if not (path := folder / f"{SET_ASIDE}{n}").exists())
    try:
        aside.mkdir()
        for name in RESULTS:
            if (folder / name).exists():
                (folder / name).rename(aside / name)
    except OSError as error:
        raise write_error(aside, error) from error
    log.info("What was in %s is now in %s.", folder, aside)


def _record(folder: Path) -> dict[str, Any]:
    record = read_json(folder / RECORD)
    if record.get("format") != FORMAT:
        raise MemrigError(
            f"This memrig reads campaigns of format {FORMAT}, and {folder} is not. Update memrig."
        )
    return record


def load_campaign(folder: PathLike) -> Campaign:
    """The results in a campaign's folder, as far as the campaign has come."""
    folder = Path(folder)
    record = _record(folder)
    try:
        results = [DeviceFolder(folder, Path(name).name).result() for name in record["devices"]]
        return Campaign(
            title=record["title"],
            sample=record["sample"],
            metadata=record["metadata"],
            started=record["started"],
            folder=folder,
            planned=len(results),
            devices=[result for result in results if result],
        )
    except (KeyError, TypeError) as error:
        raise MemrigError(
            f"A JSON file in {folder} is damaged ({error!r}). Restore it from a copy."
        ) from None


def write_summaries(campaign: Campaign) -> None:
    """A file that is open in a spreadsheet does not keep the others from being written."""
    from ...reporting.pages.campaign.page import campaign_html

    contents = {"summary.csv": summary_csv(campaign), "report.html": campaign_html(campaign, campaign.folder)}
    if any(device.series for device in campaign.devices):
        contents["series.csv"] = series_csv(campaign)
    errors = []
    for name, content in contents.items():
        try:
            write_file(campaign.folder / name, content, force=True)
        except WriteError as error:
            errors.append(error)
    if errors:
        raise errors[0]

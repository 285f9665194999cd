"""A campaign's folder. Its files are the whole state, so a campaign resumes from wherever it was cut off."""

import itertools
import json
import logging
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ...data.io.reading.core import remarks
from ...data.io.reading.reader import read_run
from ...data.io.run_file import sidecar_path
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import (
    check_writable,
    json_text,
    move_files,
    read_json,
    sha256,
    write_error,
    write_file,
    write_files,
)
from ...data.util.options import option
from ...data.util.types import PathLike
from ...reporting.tables.campaign import Campaign, DeviceResult
from .layout import DEVICES, MOVING, PLAN_COPY, RECORD, RESULTS, RETRIED, SET_ASIDE
from .plan import Plan, as_json, open_plan

log = logging.getLogger(__name__)

FORMAT = 1

_RESULT = "result.json"
_RECORD_KEYS = {
    **dict.fromkeys(["title", "sample", "started"], str),
    **dict.fromkeys(["metadata", "plan", "files"], dict),
    "devices": list,
}

_is_quiet = ContextVar("is_quiet", default=False)
remarks.logger.addFilter(lambda _: not _is_quiet.get())


class DeviceFolder:
    """The runs and results of one device. A run's file is never replaced."""

    def __init__(self, campaign: Path, name: str) -> None:
        self._campaign, self.path = campaign, campaign / DEVICES / name

    def recover(self) -> None:
        """Call this before judging which runs are there."""
        _recover(self.path / _RESULT)

    def attempts(self, label: str) -> list[Path]:
        """Every file of this run, the latest last."""
        return list(itertools.takewhile(_was_begun, self._names(label)))

    def next_attempt(self, label: str) -> Path:
        return next(itertools.dropwhile(_was_begun, self._names(label)))

    def adopt(self, run: Path, label: str) -> Path:
        """Make a finished run that was saved under another name the latest attempt."""
        path = self.next_attempt(label)
        move_files({run: path, sidecar_path(run): sidecar_path(path)})
        return path

    def finished(self, label: str) -> Path | None:
        attempts = self.attempts(label)
        return attempts[-1] if attempts and _has_ended(attempts[-1]) and attempts[-1].exists() else None

    def cut_off(self, label: str) -> list[Path]:
        """The attempts that never reached their end."""
        return [path for path in self.attempts(label) if not _has_ended(path)]

    def is_lost(self, label: str) -> bool:
        """Whether this run was finished, and its rows have been deleted since."""
        return any(_has_ended(path) and not path.exists() for path in self.attempts(label)[-1:])

    def result(self) -> DeviceResult | None:
        """None unless the device is done. A damaged result counts as none, since the runs give it again."""
        path = self.path / _RESULT
        if not path.exists():
            return None
        try:
            return DeviceResult.from_dict(read_json(path))
        except (MemrigError, KeyError, TypeError, ValueError, AttributeError):
            log.warning("%s is damaged, so that device is not done. Resuming analyses it again.", path)
            return None

    def holds_runs_of(self, result: DeviceResult) -> bool:
        """Whether the runs that a result rests on are still here, unchanged."""
        try:
            return all(sha256(self._campaign / run.file) == run.sha256 for run in result.runs)
        except OSError:
            return False

    def discard_result(self) -> None:
        try:
            (self.path / _RESULT).unlink()
        except OSError as error:
            raise write_error(self.path / _RESULT, error) from error

    def set_aside(self) -> None:
        """Keep this attempt out of the results, so that the device can be measured afresh."""
        _make_folder(self._campaign / RETRIED)
        if self.path.exists():
            move_files({self.path: _numbered(self._campaign / RETRIED, f"{self.path.name}-")})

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
    """A run that memrig measured, with the reader's remarks in its notes but not in the log."""
    before = _is_quiet.set(True)
    try:
        return read_run(path)
    finally:
        _is_quiet.reset(before)


def _recover(path: Path) -> None:
    """Checking a name completes any write in its folder that a kill cut off, whose files then appear."""
    check_writable(path, force=True)


def _was_begun(run: Path) -> bool:
    return run.exists() or sidecar_path(run).exists()


def _has_ended(run: Path) -> bool:
    sidecar = sidecar_path(run)
    return sidecar.exists() and read_json(sidecar).get("status") in ("complete", "stopped")


@contextmanager
def claimed(folder: Path, plan: Plan, force: bool) -> Iterator[None]:
    """Keep other programs out of the folder, and see that it holds this plan's campaign or none."""
    _make_folder(folder)
    with _locked(folder):
        _recover(folder / RECORD)
        _undo_moving(folder)
        _begin(folder, plan, force)
        yield


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise MemrigError(f"A campaign is already running in {folder}. Wait for it to end.") from None
    except OSError as error:
        raise write_error(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def _begin(folder: Path, plan: Plan, force: bool) -> None:
    try:
        record = _record_to_resume(folder, plan)
    except MemrigError as obstacle:
        if not force:
            raise MemrigError(
                f"{obstacle} To start afresh, name another folder, or add {option('force', True)} to move "
                "the old aside."
            ) from None
        _set_aside(folder)
        record = {}
    devices = [device.folder for device in plan.devices]
    if record.get("devices") == devices and (folder / PLAN_COPY).exists():
        return
    record = {
        "format": FORMAT,
        "version": version("memrig"),
        "started": record.get("started") or datetime.now().astimezone().isoformat(timespec="seconds"),
        "title": plan.title,
        "sample": plan.sample,
        "metadata": plan.metadata,
        "devices": devices,
        "plan": plan.values,
        "files": plan.file_hashes(plan.devices),
    }
    write_files({folder / RECORD: json_text(record), folder / PLAN_COPY: plan.path.read_bytes()}, force=True)


def _record_to_resume(folder: Path, plan: Plan) -> dict[str, Any]:
    """The folder's record, or an empty one if it needs a new one. Raises if the plan cannot go on there."""
    if not (folder / RECORD).exists():
        if taken := [folder / name for name in RESULTS if (folder / name).exists()]:
            raise MemrigError(f"{taken[0]} already exists, and belongs to no campaign.")
        return {}
    try:
        record = _record(folder)
    except _DamagedRecord:
        if not _is_copy_of(plan, folder / PLAN_COPY) or plan.file_hashes(plan.devices):
            raise
        log.warning("%s was damaged, and is written again from the plan.", folder / RECORD)
        return {}
    if change := _difference(record["plan"], _without_additions(plan, record), []):
        raise MemrigError(
            f"The plan has changed since the campaign in {folder} began ({change} differs). Only devices can "
            f"be added. To resume, put it back as in {folder / PLAN_COPY}."
        )
    earlier = set(record["devices"])
    kept = [device for device in plan.devices if device.folder in earlier]
    if change := _difference(record["files"], plan.file_hashes(kept), []):
        raise MemrigError(
            f"The plan's files have changed since the campaign in {folder} began ({change} is new, gone or "
            "edited). To resume, put them back as they were."
        )
    if gone := earlier - {device.folder for device in kept}:
        raise MemrigError(
            f"The plan no longer names the device {min(gone)} of the campaign in {folder}. Add devices in a "
            "table of their own, so that the others keep their names."
        )
    return record


def _is_copy_of(plan: Plan, copy: Path) -> bool:
    with suppress(MemrigError):
        return as_json(open_plan(copy).values) == plan.values
    return False


def _without_additions(plan: Plan, record: Mapping[str, Any]) -> Mapping[str, Any]:
    """The plan's values with the record's devices in place of its own, if it has all of those unchanged."""

    def described(tables: Iterable[Mapping[str, Any]]) -> set[str]:
        return {json.dumps({**table, "count": None}, sort_keys=True) for table in tables}

    earlier = record["plan"].get("device", [])
    is_extended = described(earlier) <= described(plan.values["device"])
    return {**plan.values, "device": earlier} if is_extended else plan.values


def _difference(old: Any, new: Any, place: list[str]) -> str:
    """Where two sets of values first differ, in words. Empty if they do not."""
    if isinstance(old, list) and isinstance(new, list):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return "" if old == new else " ".join(place) or "everything"
    found = (_difference(old.get(key), new.get(key), [*place, str(key)]) for key in old | new)
    return next(filter(None, found), "")


def _set_aside(folder: Path) -> None:
    """No system moves several files in one step, so they count as moved only once `MOVING` is renamed."""
    moving, aside = folder / MOVING, _numbered(folder, SET_ASIDE)
    _make_folder(moving)
    try:
        moves = {folder / name: moving / name for name in RESULTS if (folder / name).exists()}
        move_files(moves | {moving: aside})
    finally:
        _undo_moving(folder)
    log.info("What was in %s is now in %s.", folder, aside)


def _undo_moving(folder: Path) -> None:
    """Put back the old results of a campaign that was cut off while it set them aside."""
    moving = folder / MOVING
    if moving.exists():
        move_files({moving / name: folder / name for name in RESULTS if (moving / name).exists()})
        with suppress(OSError):
            moving.rmdir()


def _numbered(folder: Path, prefix: str) -> Path:
    return next(path for n in itertools.count(1) if not (path := folder / f"{prefix}{n}").exists())


def _make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_error(path, error) from error


class _DamagedRecord(MemrigError):
    def __init__(self, folder: Path) -> None:
        super().__init__(
            f"{folder / RECORD} is damaged. Restore it from a copy, or resume with the same plan."
        )


def _record(folder: Path) -> dict[str, Any]:
    try:
        record = read_json(folder / RECORD)
    except MemrigError:
        if not (folder / RECORD).exists():
            raise
        record = {}
    if record.get("format", FORMAT) != FORMAT:
        raise MemrigError(
            f"This memrig reads campaigns of format {FORMAT}, and {folder} is not. Update memrig."
        )
    if not all(isinstance(record.get(key), kind) for key, kind in _RECORD_KEYS.items()):
        raise _DamagedRecord(folder)
    return record


def load_campaign(folder: PathLike) -> Campaign:
    """The results in a campaign's folder, as far as the campaign has come.

    Args:
        folder: The `out` of `run_campaign`.
    """
    folder = Path(folder)
    if (folder / MOVING).exists():
        with _locked(folder):
            _undo_moving(folder)
    record = _record(folder)
    results = [DeviceFolder(folder, Path(str(name)).name).result() for name in record["devices"]]
    return Campaign(
        title=record["title"],
        sample=record["sample"],
        metadata=record["metadata"],
        started=record["started"],
        folder=folder,
        planned=len(results),
        devices=[result for result in results if result],
    )


def write_summaries(campaign: Campaign) -> None:
    from ...reporting.pages.campaign.page import campaign_files

    write_files({campaign.folder / name: it for name, it in campaign_files(campaign).items()}, force=True)

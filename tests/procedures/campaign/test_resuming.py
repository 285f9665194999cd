import errno
import itertools
import multiprocessing
import os
import random
import shutil
import signal
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import killed_campaign
import pytest
from filelock import FileLock
from plans import CELL, QUICK_READ, SWEEP, run_hashes, simulated, step, write_plan

from memrig.data import MemrigError, read_run
from memrig.data.io.run_file import RunWriter
from memrig.data.util.files import WriteError, read_json
from memrig.instruments import Interrupted
from memrig.procedures import load_campaign, run_campaign

SWITCHING = "high = 1.5\nlow = -1.5\ncompliance = '100 uA'\nnegative_compliance = '5 mA'\n"

pytestmark = pytest.mark.usefixtures("in_process", "no_page")


def finished_hashes(folder):
    hashes = run_hashes(folder).items()
    return {
        path: it for path, it in hashes if read_json(path.with_suffix(".run.json"))["status"] != "incomplete"
    }


def test_killed_at_twenty_moments_it_ends_like_an_unbroken_campaign(tmp_path, monkeypatch):
    plan = write_plan(
        tmp_path,
        simulated("cell", "pristine-cell", "count = 4\nspread = { Ron = 0.2 }"),
        simulated("open", "open"),
        step("measure", "protocol = 'read'\nduration = 1"),
        step("measure", "protocol = 'forming'\nonly_if = 'pristine'\nmax_voltage = 5\ncompliance = '100 uA'"),
        SWEEP + SWITCHING + "only_if = 'connected'\nwait = 5\nseries = { cycles = [1, 2] }",
    )
    monkeypatch.setenv("PYTHONPATH", str(Path(killed_campaign.__file__).parent), prepend=os.pathsep)
    context = multiprocessing.get_context(multiprocessing.get_all_start_methods()[-1])
    context.set_forkserver_preload(["killed_campaign"])
    out, moments, finished = tmp_path / "broken", random.Random(7), {}
    for _ in range(20):
        process = context.Process(
            target=killed_campaign.run_until_killed, args=(plan, out, moments.randint(1, 40))
        )
        process.start()
        process.join()
        assert process.exitcode not in (0, 1)
        assert finished.items() <= finished_hashes(out).items()
        finished = finished_hashes(out)
    cut = run_hashes(out).items() - finished.items()
    assert len(finished) > 5 and len(cut) > 5

    resumed, unbroken = (run_campaign(plan, folder) for folder in (out, tmp_path / "unbroken"))
    assert finished.items() | cut <= run_hashes(out).items()
    assert resumed.counts == {"ok": 4, "open": 1, "short": 0, "no-switching": 0, "failed": 0}
    assert {path for path, _ in cut} <= {out / name for it in resumed.devices for name in it.cut_runs}
    for ours, theirs in zip(resumed.devices, unbroken.devices, strict=True):
        assert (ours.device, ours.verdict, ours.metrics) == (theirs.device, theirs.verdict, theirs.metrics)
        last, same = (
            read_run(it.folder / own.runs[-1].file) for it, own in ((resumed, ours), (unbroken, theirs))
        )
        assert last.current.tolist() == same.current.tolist()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize(
    "phase", ["running.DeviceMeasurement.run", "running.AnalysisQueue.finish", "running.write_summaries"]
)
def test_a_signal_between_runs_says_how_to_resume(tmp_path, monkeypatch, number, phase):
    plan = write_plan(tmp_path, simulated("A", "open"), QUICK_READ)
    # An earlier test's bench may have left a handler.
    handler = signal.signal(number, signal.SIG_DFL)
    try:
        with monkeypatch.context() as patch, pytest.raises(Interrupted, match="same command to resume"):
            patch.setattr(f"memrig.procedures.campaign.{phase}", lambda _: signal.raise_signal(number))
            run_campaign(plan, tmp_path / "out")
        assert signal.getsignal(number) is signal.SIG_DFL
    finally:
        signal.signal(number, handler)
    assert len(run_campaign(plan, tmp_path / "out").devices) == 1


@pytest.fixture
def finished(tmp_path):
    plan = write_plan(tmp_path, CELL, SWEEP)
    return plan, run_campaign(plan, tmp_path / "out")


def test_a_finished_campaign_is_left_alone_whatever_the_plans_layout(finished, tmp_path):
    plan, campaign = finished
    before = run_hashes(campaign.folder)
    plan.write_bytes(
        ("# A remark\n" + SWEEP.replace("24", "24.0") + CELL).replace("\n", "\r\n").encode("utf-16")
    )
    assert run_campaign(plan, campaign.folder, force=True) == campaign
    assert run_hashes(campaign.folder) == before

    campaign.folder.rename(tmp_path / "moved")
    assert load_campaign(tmp_path / "moved") == replace(campaign, folder=tmp_path / "moved")


def test_a_changed_plan_is_refused_and_force_loses_nothing(finished, memrig, tmp_path):
    _, campaign = finished
    before = run_hashes(campaign.folder)
    plan = write_plan(tmp_path, CELL, SWEEP.replace("24", "12"))
    refused = memrig("campaign", plan, "--out", "out")
    assert refused.code == 1 and "(step 1 duration differs)" in refused.err
    assert run_hashes(campaign.folder) == before

    assert run_campaign(plan, campaign.folder, force=True).devices[0].runs[0].rows == 61
    assert list(run_hashes(campaign.folder / "replaced-1").values()) == list(before.values())


def test_files_that_are_not_a_campaigns_are_not_replaced(tmp_path):
    (tmp_path / "summary.csv").write_text("mine", encoding="utf-8")
    with pytest.raises(MemrigError, match="belongs to no campaign"):
        run_campaign(write_plan(tmp_path, CELL, SWEEP), tmp_path)
    assert (tmp_path / "summary.csv").read_text(encoding="utf-8") == "mine"


def test_two_campaigns_cannot_share_a_folder(tmp_path):
    with FileLock(tmp_path / ".lock"), pytest.raises(MemrigError, match="already running"):
        run_campaign(write_plan(tmp_path, CELL, SWEEP), tmp_path)


@pytest.mark.parametrize("content", ["", "{}", "[1]", '{"runs": 1}'])
@pytest.mark.parametrize("name", ["devices/cell/result.json", "campaign.json"])
def test_a_damaged_record_is_made_again_and_nothing_is_measured(finished, name, content):
    plan, campaign = finished
    before = run_hashes(campaign.folder)
    (campaign.folder / name).write_text(content, encoding="utf-8")
    assert run_campaign(plan, campaign.folder).devices == campaign.devices
    assert run_hashes(campaign.folder) == before


def test_force_gets_past_a_damaged_record_of_another_plan(finished, tmp_path):
    _, campaign = finished
    (campaign.folder / "campaign.json").write_bytes(b"")
    plan = write_plan(tmp_path, CELL, QUICK_READ)
    with pytest.raises(MemrigError, match="is damaged.*force"):
        run_campaign(plan, campaign.folder)
    assert run_campaign(plan, campaign.folder, force=True).devices[0].runs[0].procedure == "Read"


def test_a_simulated_devices_deleted_run_is_measured_again(finished):
    plan, campaign = finished
    path = campaign.folder / campaign.devices[0].runs[0].file
    current = read_run(path).current
    path.unlink()
    (run,) = run_campaign(plan, campaign.folder).devices[0].runs
    assert read_run(campaign.folder / run.file).current.tolist() == current.tolist()


def test_devices_can_be_added_to_a_finished_campaign(tmp_path):
    def run(*devices):
        return run_campaign(write_plan(tmp_path, *devices, QUICK_READ), tmp_path / "out")

    first = run(simulated("A", "resistor:1e3", "count = 2"))
    before = run_hashes(first.folder)
    grown = simulated("B", "short"), simulated("A", "resistor:1e3", "count = 3")
    campaign = run(*grown)
    assert [it.device for it in campaign.devices] == ["B", "A-1", "A-2", "A-3"]
    assert campaign.started == first.started and before.items() < run_hashes(first.folder).items()
    assert (first.folder / "plan-as-run.toml").read_bytes() == (tmp_path / "plan.toml").read_bytes()
    for changed in grown[1:], (simulated("B", "open"), grown[1]), (grown[0], grown[1].replace("= 3", "= 2")):
        with pytest.raises(MemrigError, match="has changed|no longer names the device A-3"):
            run(*changed)


def test_a_kill_while_added_devices_are_recorded_does_not_block_the_folder(tmp_path, monkeypatch):
    run_campaign(write_plan(tmp_path, simulated("A", "short"), QUICK_READ), tmp_path / "out")
    plan = write_plan(tmp_path, simulated("A", "short"), simulated("B", "short"), QUICK_READ)
    monkeypatch.setattr("memrig.data.util.files._JOURNAL_LIFE", 0)

    def while_the_record_is_there(real):
        def call(*arguments, **options):
            if not (tmp_path / "out/campaign.json").exists():
                raise Killed
            return real(*arguments, **options)

        return call

    with monkeypatch.context() as patch, pytest.raises(Killed):
        for name in "replace", "unlink":
            patch.setattr(os, name, while_the_record_is_there(getattr(os, name)))
        run_campaign(plan, tmp_path / "out")
    assert len(run_campaign(plan, tmp_path / "out").devices) == 2


def _contents(folder):
    kept = (path for path in folder.rglob("*") if path.is_file() and not path.name.startswith("."))
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in kept}


class Killed(BaseException):
    """From then on nothing reaches the disk, not even what would tidy up."""


@pytest.mark.parametrize("fault", ["full disk", "held open", "killed"])
def test_force_leaves_the_old_campaign_or_the_new_whichever_write_fails(tmp_path, monkeypatch, fault):
    old = tmp_path / "old"
    run_campaign(write_plan(tmp_path, "title = 'old'", simulated("A", "short"), QUICK_READ), old)
    plan, whole = write_plan(tmp_path, "title = 'new'", simulated("A", "open"), QUICK_READ), _contents(old)
    monkeypatch.setattr("memrig.data.util.files._RETRY_PAUSE", 0)
    monkeypatch.setattr("memrig.data.util.files._JOURNAL_LIFE", 0)
    outcomes = set()
    for failing in itertools.count():
        out, calls, held = shutil.copytree(old, tmp_path / str(failing)), itertools.count(), []

        def faulty(real, failing=failing, calls=calls, held=held):
            def call(*arguments, **options):
                if next(calls) == failing:
                    held.append(arguments[:2])
                if held and fault == "killed":
                    raise Killed
                if arguments[:2] in held:
                    number = errno.ENOSPC if fault == "full disk" else errno.EACCES
                    raise OSError(number, os.strerror(number))
                return real(*arguments, **options)

            return call

        with monkeypatch.context() as patch:
            for name in {"full disk": ["fsync"], "held open": ["replace"]}.get(fault, ["replace", "unlink"]):
                patch.setattr(os, name, faulty(getattr(os, name)))
            with suppress(WriteError, Killed):
                run_campaign(plan, out, force=True)
        if not held:
            break
        with suppress(MemrigError):  # The new one may not have begun.
            seen = load_campaign(out)
            assert {(seen.title, it.status) for it in seen.devices} <= {
                ("old", "short"),
                ("new", "no-switching"),
            }
        is_old = _contents(out) == whole
        assert is_old or _contents(out / "replaced-1") == whole
        outcomes.add(is_old)
        assert run_campaign(plan, out, force=True).devices[0].status == "no-switching"
        assert _contents(out / "replaced-1") == whole and not (out / "replaced-2").exists()
    assert failing > 5 and outcomes == ({False} if fault == "full disk" else {False, True})


def test_a_run_that_an_editor_saved_over_is_still_the_whole_run(tmp_path, monkeypatch):
    append = RunWriter.append

    def then_saved_over(writer, rows):
        append(writer, rows)
        if writer.path.name == "01-sweep.csv":
            (tmp_path / "edited").write_bytes(writer.path.read_bytes()[:-2000])
            with suppress(PermissionError):  # Windows lets nobody replace an open file.
                (tmp_path / "edited").replace(writer.path)

    monkeypatch.setattr(RunWriter, "append", then_saved_over)
    plan = write_plan(tmp_path, CELL, SWEEP)
    campaign = run_campaign(plan, tmp_path / "out")
    assert [run.rows for run in campaign.devices[0].runs] == [121]
    before = run_hashes(campaign.folder)
    (campaign.folder / "devices/cell/result.json").unlink()
    assert run_campaign(plan, campaign.folder) == campaign and run_hashes(campaign.folder) == before


def test_a_long_list_of_levels_reaches_the_instrument(tmp_path):
    levels = step("measure", f"protocol = 'custom-waveform'\nvoltages = {[0.1, 0.2] * 60}")
    assert run_campaign(write_plan(tmp_path, CELL, levels), tmp_path / "out").devices[0].runs[0].rows >= 120

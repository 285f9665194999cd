import socket
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
from distributed import LocalCluster
from plans import CELL, QUICK_FIT, SWEEP, simulated, write_plan

from memrig.data import MemrigError
from memrig.procedures import run_campaign
from memrig.procedures.campaign.analysis_queue import AnalysisQueue

CELLS = simulated("cell", "tio2-volatile", "count = 4\nspread = { tau = 0.2 }")

pytestmark = pytest.mark.usefixtures("no_page")


def findings(campaign):
    return [(it.device, it.status, it.metrics, it.parameters, it.intervals) for it in campaign.devices]


@pytest.mark.wine_lacks("Dask")
def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(in_process, tmp_path):
    plan = write_plan(tmp_path, CELLS, SWEEP, QUICK_FIT)
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        killed = []

        def kill_a_busy_worker(done, total):
            busy = [each.name for each in cluster.scheduler.workers.values() if each.processing]
            if busy and not killed:
                killed.append(psutil.Process(cluster.workers[busy[0]].pid))
                killed[0].kill()

        remote = run_campaign(
            plan, tmp_path / "remote", scheduler=cluster.scheduler_address, progress=kill_a_busy_worker
        )
    assert killed and remote.counts["ok"] == 4
    assert findings(remote) == findings(run_campaign(plan, tmp_path / "local"))


def test_a_local_worker_that_dies_costs_only_its_own_devices(tmp_path, monkeypatch):
    plan = write_plan(tmp_path, CELLS.replace("4", "6"), SWEEP)
    earlier = set(psutil.Process().children())

    def submit_then_kill(backlog, device, visited):
        submit(backlog, device, visited)
        if device.name == "cell-1" and not (tmp_path / "out/summary.csv").exists():
            for child in set(psutil.Process().children()) - earlier:
                with suppress(psutil.NoSuchProcess):
                    if "popen_loky" in " ".join(child.cmdline()):
                        child.kill()

    submit = AnalysisQueue._submit
    monkeypatch.setattr(AnalysisQueue, "_submit", submit_then_kill)
    counts = run_campaign(plan, tmp_path / "out", workers=1).counts
    assert 1 <= counts["failed"] <= 2 and counts["ok"] == 6 - counts["failed"]
    assert run_campaign(plan, tmp_path / "out", workers=1).counts["ok"] == 6


def test_a_worker_that_only_assesses_loads_no_heavy_library(tmp_path):
    heavy = "{'matplotlib', 'numba', 'sympy', 'pyvisa', 'pandas'}"
    code = f"import sys, memrig.procedures.campaign.analysis; print(*{heavy} & sys.modules.keys())"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, check=True)
    assert done.stdout.split() == []


@pytest.mark.wine_lacks("Dask")
def test_a_scheduler_that_is_not_there_is_refused_before_measuring(tmp_path, monkeypatch):
    monkeypatch.setattr("memrig.procedures.campaign.pools._CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered, pytest.raises(MemrigError, match="Cannot reach a Dask scheduler"):
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        run_campaign(write_plan(tmp_path, CELL, SWEEP), tmp_path / "out", scheduler=address)
    assert not (tmp_path / "out").exists()

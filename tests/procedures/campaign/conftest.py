from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

import pytest

from memrig.procedures.campaign import pools
from memrig.reporting.tables.campaign import summary_csv
from memrig.sim_backend import Simulated2450, serve


@pytest.fixture
def in_process(monkeypatch):
    """Analyses run in a thread, which saves each test the start of a worker process."""
    with ThreadPoolExecutor(1) as executor:
        pool = pools.Pool(executor.submit, 1)
        monkeypatch.setattr(pools, "_local", lambda workers: nullcontext(pool))
        yield


def _few_files(campaign):
    return {"summary.csv": summary_csv(campaign), "report.html": "page"}


@pytest.fixture
def no_page(monkeypatch):
    """For a test that does not look at the report, whose figures take longer than all else."""
    monkeypatch.setattr("memrig.reporting.pages.campaign.page.campaign_files", _few_files)


@pytest.fixture
def bench():
    """A simulator on a loopback port, which memrig takes for a real bench, and its address."""
    simulator = Simulated2450("open")
    with serve(simulator) as server:
        yield simulator, server.resource_name

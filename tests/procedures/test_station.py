"""The window's queue, without the window."""

import threading
import time
from contextlib import closing

import numpy as np
import pytest

from memrig.data import MemrigError, Run
from memrig.procedures.station import Job, Station


def _settle(station):
    while station.is_busy:
        time.sleep(0.005)


@pytest.fixture
def station():
    with closing(Station()) as station:
        station.connect("sim", "resistor:1e6")
        _settle(station)
        yield station


def test_single_rows_stay_in_order_in_few_parts():
    job = Job("read", {})
    for row in range(1000):
        job.add(Run.of(time=[row]))
    assert np.array_equal(job.rows().time, np.arange(1000)) and len(job._parts) <= 10


def test_a_job_never_runs_on_another_bench_than_it_was_meant_for(station):
    may_connect = threading.Event()
    station._actions.put(may_connect.wait)
    station.connect("sim", "short")
    job = station.submit("sweep")
    may_connect.set()
    _settle(station)
    assert job.status == "cancelled" and not station.bench.simulator.record.on_intervals


def test_the_bench_cannot_change_under_a_queue(station):
    station.submit("read", duration=1000)
    with pytest.raises(MemrigError, match="queued"):
        station.connect("sim", "short")


def test_a_failure_cancels_the_queue_and_the_station_goes_on(station):
    station.speed = 1
    first = station.submit("read", duration=20)
    jobs = [station.submit("sweep", high=1e3), station.submit("read")]
    station.speed = 1e6
    _settle(station)
    assert [job.status for job in (first, *jobs)] == ["complete", "failed", "cancelled"]
    assert station.problem and station.is_safe
    again = station.submit("read", duration=1)
    _settle(station)
    assert (again.status, station.problem) == ("complete", "")

"""The window's queue, without the window."""

import threading
import time
from contextlib import closing

import numpy as np
import pytest

from memrig.data import MemrigError, Run
from memrig.procedures.bench.queue import Job, MeasurementQueue


def _settle(measurements):
    while measurements.is_busy:
        time.sleep(0.005)


@pytest.fixture
def measurements():
    with closing(MeasurementQueue()) as measurements:
        measurements.connect("sim", "resistor:1e6")
        _settle(measurements)
        yield measurements


def test_single_rows_stay_in_order_in_few_parts():
    job = Job("read", {})
    for row in range(1000):
        job.add(Run.of(time=[row]))
    assert np.array_equal(job.rows().time, np.arange(1000)) and len(job._parts) <= 10


def test_a_job_never_runs_on_another_bench_than_it_was_meant_for(measurements):
    may_connect = threading.Event()
    measurements._actions.put(may_connect.wait)
    measurements.connect("sim", "short")
    job = measurements.submit("sweep")
    may_connect.set()
    _settle(measurements)
    assert job.status == "cancelled" and not measurements.bench.simulator.record.on_intervals


def test_the_bench_cannot_change_under_a_queue(measurements):
    measurements.submit("read", duration=1000)
    with pytest.raises(MemrigError, match="queued"):
        measurements.connect("sim", "short")


def test_a_failure_cancels_the_queue_and_the_measurements_goes_on(measurements):
    measurements.speed = 1
    first = measurements.submit("read", duration=20)
    jobs = [measurements.submit("sweep", high=1e3), measurements.submit("read")]
    measurements.speed = 1e6
    _settle(measurements)
    assert [job.status for job in (first, *jobs)] == ["complete", "failed", "cancelled"]
    assert measurements.problem and measurements.is_safe
    again = measurements.submit("read", duration=1)
    _settle(measurements)
    assert (again.status, measurements.problem) == ("complete", "")

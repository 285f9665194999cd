"""The window's queue, without the window."""

import threading
import time
from contextlib import closing
from functools import partial

import numpy as np
import pytest

from memrig.data import MemrigError, Run
from memrig.procedures import measure
from memrig.procedures.bench.queue import Job, MeasurementQueue


def _settle(measurements):
    while measurements.is_busy:
        time.sleep(0.005)


def _submit(measurements, protocol, **values):
    job = Job(protocol, values, partial(measure, protocol, **values))
    measurements.submit(job)
    return job


@pytest.fixture
def measurements():
    with closing(MeasurementQueue()) as measurements:
        measurements.connect("sim", "resistor:1e6")
        _settle(measurements)
        yield measurements


def test_single_rows_stay_in_order_in_few_parts():
    job = Job("read", {}, measure)
    for row in range(1000):
        job.add(Run.of(time=[row]))
    assert np.array_equal(job.rows().time, np.arange(1000)) and len(job._parts) <= 10


def test_a_job_never_runs_on_another_bench_than_it_was_meant_for(measurements):
    may_connect = threading.Event()
    measurements._actions.put(may_connect.wait)
    measurements.connect("sim", "short")
    job = _submit(measurements, "sweep")
    may_connect.set()
    _settle(measurements)
    assert job.status == "cancelled" and not measurements.bench.simulator.record.on_intervals


def test_the_bench_cannot_change_under_a_queue(measurements):
    _submit(measurements, "read", duration=1000)
    with pytest.raises(MemrigError, match="queued"):
        measurements.connect("sim", "short")


def test_a_failure_cancels_the_queue_and_later_jobs_still_run(measurements):
    measurements.speed = 1
    first = _submit(measurements, "read", duration=20)
    jobs = [_submit(measurements, "sweep", high=1e3), _submit(measurements, "read")]
    measurements.speed = 1e6
    _settle(measurements)
    assert [job.status for job in (first, *jobs)] == ["complete", "failed", "cancelled"]
    assert measurements.problem and measurements.is_safe
    again = _submit(measurements, "read", duration=1)
    _settle(measurements)
    assert (again.status, measurements.problem) == ("complete", "")

from datetime import UTC, datetime, timedelta, timezone

import pytest

from memrig.data import Run, RunInfo
from memrig.modeling.simulation.consecutive import consecutive_groups, drives_with_gaps


def run_at(started, cell="A"):
    return Run.of([0.0, 1.0], RunInfo(cell=cell, started=started), voltage=[0.0, 1.0])


@pytest.mark.parametrize("microsecond", [0, 100_001, 777_777])
def test_a_gap_is_exact_whatever_the_day_and_the_time_zone(microsecond):
    first = datetime(2026, 3, 4, microsecond=microsecond, tzinfo=UTC)
    second = (first + timedelta(seconds=4.3)).astimezone(timezone(timedelta(hours=2)))
    assert drives_with_gaps([run_at(first), run_at(second)])[1].start == -(4.3 - 1)


def test_runs_are_chained_by_cell_in_the_order_of_their_starts():
    start = datetime(2026, 3, 4, tzinfo=UTC)
    late, other, early = run_at(start + timedelta(seconds=9)), run_at(start, "B"), run_at(start)
    assert consecutive_groups([late, other, early]) == [[early, late], [other]]

import numpy as np
import pytest

from memrig.data import MemrigError, Run, RunInfo


def test_absent_columns_are_filled_and_wrong_ones_refused():
    run = Run.of([0, 1], current=[1e-6, 2e-6], limit=1e-3)
    assert np.isnan(run.voltage).all() and run.limit.tolist() == [1e-3, 1e-3]
    with pytest.raises(MemrigError, match="Did you mean 'voltage'"):
        Run.of([0, 1], volts=[0, 1])
    with pytest.raises(MemrigError, match="current has 3 values and time 2"):
        Run.of([0, 1], current=[0, 1, 2])


def test_a_foreign_rows_voltage_is_held_since_the_row_before():
    drive = Run.of([5, 6, 8], voltage=[0.1, 0.2, 0.3]).drive()
    assert (drive.start, drive.end.tolist(), drive.level.tolist()) == (5, [5, 6, 8], [0.1, 0.2, 0.3])
    assert drive.sampled.all() and np.isinf(drive.limit).all()


def test_a_level_lasts_past_its_reading_and_a_gap_is_at_zero():
    run = Run.of([1, 6], set_voltage=[2, 3], voltage=[1.5, 3], limit=1e-6, level_start=[0, 5], gap=[0, 2])
    drive = run.drive()
    assert (drive.start, drive.end.tolist(), drive.level.tolist()) == (0, [1, 3, 5, 6], [2, 2, 0, 3])
    assert drive.sampled.tolist() == [True, False, False, True]


def test_a_notebook_shows_facts_curves_rows_and_notes_with_the_users_text_as_text():
    time = np.arange(100_000.0)
    info = RunInfo(sample="<script>", simulated=True, status="interrupted", notes=("<b>",))
    page = Run.of(
        time, info, voltage=np.sin(time / 99), current=1e-6 * (time == 54_321), role="<i>"
    )._repr_html_()

    assert "simulated, sample &lt;script&gt;, 100,000 rows, interrupted" in page
    assert not any(tag in page for tag in ("<script>", "<b>", "<i>"))
    assert page.count("<svg") == 3 and len(page) < 100_000
    assert "141.2,0.0" in page, "the one spike is drawn"
    assert "Current (A)" in page and "Resistance" not in page


def test_a_run_with_no_rows_can_be_shown():
    assert "0 rows" in Run.of([])._repr_html_()

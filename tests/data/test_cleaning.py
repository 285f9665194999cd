from dataclasses import replace

import numpy as np
import pytest

from memrig.data import (
    MemrigError,
    Run,
    drop_compliance,
    low_pass,
    remove_offset,
    select_cycles,
    split_branches,
    split_cycles,
)
from memrig.data.cleaning import select_file_cycles

BIPOLAR = np.r_[0:20, 20:-20:-1, -20:0] / 10


def sweep(voltage, **columns):
    return Run.of(0.1 * np.arange(len(voltage)), voltage=voltage, **{"current": voltage / 1e4, **columns})


@pytest.mark.parametrize(
    "cycle",
    [
        BIPOLAR,
        -BIPOLAR,
        BIPOLAR[:40],
        np.roll(BIPOLAR, 20),
        np.r_[BIPOLAR[:41], 0, BIPOLAR[41:] / 4, 0],
        np.sin(np.arange(50) * np.pi / 25),
        np.arange(30) / 10,
        np.repeat([3.0, 0.2], [5, 40]),
    ],
    ids=["bipolar", "negative first", "unipolar", "from a vertex", "uneven", "sine", "sawtooth", "pulses"],
)
@pytest.mark.parametrize("noise", [0, 1e-3])
def test_cycles_are_found_from_the_level(cycle, noise):
    voltage = np.tile(cycle, 4) + noise * np.random.default_rng(0).normal(size=4 * len(cycle))
    cycles = split_cycles(sweep(voltage))
    assert [each.cycle[0] for each in cycles] == [1, 2, 3, 4]
    assert [len(each) for each in cycles] == pytest.approx([len(cycle)] * 4, abs=1)


def test_noise_on_a_constant_level_is_one_cycle():
    assert len(split_cycles(sweep(0.2 + 1e-5 * np.random.default_rng(0).normal(size=500)))) == 1


def test_branches_are_cut_at_turns_and_at_zero():
    branches = split_branches(sweep(np.append(BIPOLAR, 0)))
    assert [(each.rows.start, each.polarity, each.outward) for each in branches] == [
        (0, 1, True),
        (20, 1, False),
        (40, -1, True),
        (60, -1, False),
    ]


def test_chosen_cycles_keep_their_numbers():
    kept = select_cycles(sweep(np.tile(BIPOLAR, 6)), "2, 4-")
    assert (set(kept.cycle), len(kept)) == ({2, 4, 5, 6}, 320)
    assert kept.info.notes == ("Kept cycles 2,4-6 of 6.",)


def test_earlier_cycles_can_still_drive_the_device():
    kept = select_cycles(sweep(np.tile(BIPOLAR, 3)), "2", keep_drive=True)
    np.testing.assert_array_equal(kept.drive().level, np.tile(BIPOLAR, 2))
    assert np.isnan(kept.current[:80]).all() and np.isfinite(kept.current[80:]).all()


def test_runs_of_one_cycle_each_count_as_the_files_cycles():
    runs = [sweep(BIPOLAR * scale) for scale in (1, 2, 3)]
    assert [run.voltage.max() for run in select_file_cycles(runs, "2-50")] == [4, 6]


@pytest.mark.parametrize("cycles", ["0", "3-2", "two", "", "9-"])
def test_cycles_that_do_not_exist_are_refused(cycles):
    with pytest.raises(MemrigError, match="`cycles`"):
        select_cycles(sweep(np.tile(BIPOLAR, 3)), cycles)


def test_rows_in_compliance_are_dropped():
    kept = drop_compliance(sweep(BIPOLAR, compliance=BIPOLAR > 1.55))
    assert (kept.voltage.max(), len(kept)) == (1.5, 71)
    assert "9 rows in compliance" in kept.info.notes[0]


@pytest.mark.parametrize("voltage", [BIPOLAR, BIPOLAR + 0.03], ids=["on zero", "stepping over zero"])
def test_the_offset_is_the_current_at_zero_volts(voltage):
    run = sweep(voltage, current=voltage / 1e4 + 2e-6)
    cleaned = remove_offset(run)
    np.testing.assert_allclose(cleaned.current, voltage / 1e4, atol=1e-15)
    assert "2 µA" in cleaned.info.notes[0]
    np.testing.assert_array_equal(run.current, voltage / 1e4 + 2e-6)


def test_an_offset_that_was_never_measured_must_be_given():
    run = sweep(np.full(9, 0.2))
    with pytest.raises(MemrigError, match="`offset="):
        remove_offset(run)
    np.testing.assert_allclose(remove_offset(run, 5e-6).current, 1.5e-5)


@pytest.mark.parametrize(("frequency", "gain"), [(0.05, 1), (0.5, 0.5), (4, 0)])
def test_the_filter_halves_at_its_cutoff_and_shifts_nothing(frequency, gain):
    wave = np.sin(2 * np.pi * frequency * 0.1 * np.arange(1000))
    smooth = low_pass(sweep(np.full(1000, 0.2), current=wave), 0.5)
    np.testing.assert_allclose(smooth.current[100:-100], gain * wave[100:-100], atol=1e-3)
    assert "500 mHz" in smooth.info.notes[0]


def test_the_filter_keeps_a_pulse_out_of_the_read_after_it():
    run = sweep(np.repeat([3.0, 0.2], 30))
    np.testing.assert_allclose(low_pass(run, 0.5).current, run.current)


def test_a_cutoff_above_half_the_sample_rate_is_refused():
    with pytest.raises(MemrigError, match="below 5 Hz"):
        low_pass(sweep(BIPOLAR), 6)


def test_cleaning_never_leaves_nothing():
    with pytest.raises(MemrigError, match="no row"):
        drop_compliance(replace(sweep(BIPOLAR), compliance=np.ones(80, dtype=bool)))

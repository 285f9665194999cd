import math

import numpy as np
import pytest

from memrig.data import MemrigError, Repeat, Step, Stop, Waveform
from memrig.data.accuracy import KEITHLEY_2450

STEP = Step(1, 1, 1e-6)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: Step(math.nan, 1, 1e-6), "level of nan"),
        (lambda: Step(1, 0, 1e-6), "cannot last"),
        (lambda: Step(1, math.inf, 1e-6), "cannot last"),
        (lambda: Step(1, 1, math.nan), "compliance of nan"),
        (lambda: Step(1, 1, -1e-6), "compliance of -1e-06"),
        (lambda: Step(1, 1, 1e-6, samples=0), "at least one sample"),
        (lambda: Step(1, 1, 1e-6, samples=2.5), "2.5 samples"),
        (lambda: Step(0, 1, 1e-6, floating=True), "cannot be sampled"),
        (lambda: Stop("complience"), "Did you mean 'compliance'"),
        (lambda: Stop("above", math.nan), "threshold of nan"),
        (lambda: Stop("below"), "threshold of 0"),
        (lambda: Repeat([STEP], 0), "count of 1 or more"),
        (lambda: Repeat([STEP], 2.5), "integer count"),
        (lambda: Repeat([], 1), "at least one step"),
        (lambda: Waveform(step for step in [STEP]), "as a list"),
        (lambda: Waveform([[STEP]]), "as a list"),
        (lambda: Waveform([STEP], "Voltage"), "Did you mean 'voltage'"),
    ],
)
def test_what_cannot_be_meant_is_refused(make, cause):
    with pytest.raises(MemrigError, match=cause):
        make()


def test_repeats_are_counted_without_being_expanded():
    waveform = Waveform([Repeat([Repeat([Step(1, 0.5, 1e-6, samples=5)], 10**6), STEP], 10**6)])
    assert (waveform.rows, waveform.duration) == (5 * 10**12 + 10**6, 5e11 + 1e6)


def test_each_pass_of_an_outermost_repeat_is_a_cycle():
    waveform = Waveform([STEP, Repeat([Repeat([STEP], 2)], 2), STEP])
    assert [cycle for cycle, _ in waveform.played_steps()] == [1, 1, 1, 2, 2, 2]


def test_the_drive_has_an_interval_for_each_sample_and_rest():
    drive = Waveform([Step(2, 1, 1e-6, samples=2), Step(0, 3, 1e-5, samples=0)]).drive()
    assert np.column_stack([drive.end, drive.level, drive.limit, drive.sampled]).tolist() == [
        [0.5, 2, 1e-6, True],
        [1.0, 2, 1e-6, True],
        [4.0, 0, 1e-5, False],
    ]


def test_a_range_reaches_105_percent():
    assert [KEITHLEY_2450.voltage_range(volts).nominal for volts in (0, -2.1, 2.11, 210)] == [
        0.02,
        2,
        20,
        200,
    ]
    assert [KEITHLEY_2450.current_range(amperes).nominal for amperes in (105e-6, 106e-6)] == [1e-4, 1e-3]
    assert KEITHLEY_2450.current_range(1e-6).error(2e-9) == pytest.approx(0.3005e-9)

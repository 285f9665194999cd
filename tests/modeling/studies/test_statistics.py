"""A study's tests and laws, against SciPy and against cases with known answers.

benchmarks/studies.py runs the same cases over 500 seeds.
"""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import study_cases
from scipy import stats
from study_cases import pool, studied

from memrig.data.run_conditions import Quantity
from memrig.modeling.assessment.core.values import Metric, Series
from memrig.modeling.studies.conduction import conduction, plausibility
from memrig.modeling.studies.weibull import fit_weibull

FIRST, SECOND = np.array([1.0, 1.3, 0.8, 1.1]), np.array([2.2, 1.4, 3.0, 2.1, 1.9])


def two_groups(first, second, name="r_on", **fields):
    groups = [("a", value) for value in first] + [("b", value) for value in second]
    return studied(
        [[replace(pool(n, sample, **{name: it}), **fields)] for n, (sample, it) in enumerate(groups)]
    )


def at(limit):
    return {"compliance": Quantity(limit, "A")}


def test_the_device_is_the_unit_however_many_cycles_it_has():
    (found,) = two_groups([np.full(500, it) for it in FIRST], [np.full(3, it) for it in SECOND]).comparisons
    welch = stats.ttest_ind(np.log(SECOND), np.log(FIRST), equal_var=False)
    assert found.p == found.p_adjusted == pytest.approx(welch.pvalue)
    assert found.interval == pytest.approx(np.exp(welch.confidence_interval()))
    assert found.effect.value == pytest.approx(stats.gmean(SECOND) / stats.gmean(FIRST))


def test_devices_that_are_in_both_groups_are_paired():
    devices = [
        [pool(n, "", at(1e-4), r_on=a), pool(n, "", at(2e-4), r_on=b)]
        for n, (a, b) in enumerate(zip(FIRST, SECOND, strict=False))
    ]
    (found,) = studied(devices, "compliance").comparisons
    assert found.p == pytest.approx(stats.ttest_rel(np.log(SECOND[:4]), np.log(FIRST)).pvalue)


def test_a_group_of_one_device_gets_no_test():
    (found,) = two_groups([np.linspace(1, 2, 100)], 100 * SECOND).comparisons
    assert (found.test, found.differs, found.note) == ("", False, "a group of one device gets no test")


def test_cells_that_have_not_failed_are_compared_by_their_order():
    (found,) = two_groups(100 * SECOND, [Metric(1000, ">")] * 4, "endurance").comparisons
    assert found.p == pytest.approx(2 / 126)
    assert (found.effect.bound, found.rises) == (">", True)


def test_one_step_of_a_sweep_is_no_difference():
    noise = 1e-5 * FIRST
    study = two_groups(0.80 + noise, 0.85 + noise, "set_voltage", step=0.05)
    assert not study.comparisons[0].differs
    assert not study.laws
    assert two_groups(0.80 + noise, 1.0 + noise, "set_voltage", step=0.05).comparisons[0].differs


def test_samples_at_different_compliances_are_not_compared():
    devices = [[pool(n, "ab"[n % 2], at(1e-4 * (1 + n % 2)), r_on=1e4 / (1 + n % 2) + n)] for n in range(8)]
    study = studied(devices)
    assert not study.comparisons
    assert "Not compared in R_on" in study.cautions[0]


def test_equal_groups_seldom_differ_and_unequal_ones_do():
    assert sum(map(study_cases.finds_a_difference, range(60))) <= 7
    found = [it for it in study_cases.equal_groups(0, factor=3).comparisons if it.differs]
    assert {it.metric for it in found} >= {"r_on"} and "set_voltage" not in {it.metric for it in found}


@pytest.mark.parametrize("case", study_cases.INTERVALS)
def test_intervals_hold_the_truth(case):
    assert study_cases.coverage(case, range(25)) >= 0.84


def test_a_law_that_bends_is_said_not_to_fit():
    limits = np.geomspace(1e-5, 1e-2, 7)
    (straight,), (bent,) = (
        studied(
            [
                [
                    pool(0, "", at(it), r_on=0.5 / it * (1 + 0.01 * (-1) ** n) + series)
                    for n, it in enumerate(limits)
                ]
            ]
        ).laws
        for series in (0, 1e3)
    )
    assert (straight.fits, bent.fits) == (True, False)


def test_weibull_agrees_with_scipy_on_cells_that_have_not_failed():
    lives = 1e3 * np.random.default_rng(0).weibull(2.5, 40)
    values, waiting = np.minimum(lives, 1100), lives > 1100
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(values, waiting), floc=0)
    found = fit_weibull(Series.of(np.arange(40), values, np.where(waiting, ">", "")))
    assert (found.shape.value, found.scale.value) == pytest.approx((shape, scale), rel=1e-3)
    assert found.fits
    two_kinds = np.concatenate([1 + lives[:20] / 1e4, 3 + lives[20:] / 1e4])
    assert fit_weibull(Series.of(np.arange(40), two_kinds)).fits is False


@pytest.mark.parametrize("law", study_cases.CURRENTS)
def test_each_law_of_conduction_is_recognised(law):
    for seed in range(5):
        found, permittivity = study_cases.conduction_of(law, seed)
        assert found.finding == law
        assert found.permittivities.get(law, permittivity) == pytest.approx(permittivity, rel=0.05)


def test_a_narrow_range_cannot_tell_the_laws_apart():
    volts = np.linspace(1, 1.3, 40)
    found = conduction(volts, study_cases.CURRENTS["Schottky"](volts, 4, 1e-8), 300, 1e-8)
    assert {"Schottky", "Poole-Frenkel"} <= set(found.candidates)
    assert [
        plausibility(found.permittivities[it]) == "plausible" for it in ("Schottky", "Poole-Frenkel")
    ] == [True, False]


def test_the_log_log_slopes_are_found_stretch_by_stretch():
    volts = np.geomspace(0.02, 2, 100)
    found = conduction(volts, np.maximum(volts, volts**2 / 0.3), 300, None)
    assert [slope for *_, slope in found.slopes] == pytest.approx([1, 2], abs=0.03)
    assert found.turns_to_space_charge


def test_the_onset_of_a_set_is_not_taken_for_conduction():
    volts = np.linspace(0.05, 0.8, 31)
    found = conduction(volts, 1e-6 * volts * np.exp(12 * np.maximum(volts - 0.68, 0)), 300, None)
    assert (found.finding, found.voltage[-1] < 0.7) == ("ohmic", True)


def test_groups_are_paired_only_if_they_differ_in_one_key():
    cells = product("AB", (1e-4, 2e-4), (1.0, 1.1))
    devices = [[pool(n, sample, at(limit), r_on=ohms)] for n, (sample, limit, ohms) in enumerate(cells)]
    pairs = {(it.first, it.second) for it in studied(devices, "sample", "compliance").comparisons}
    assert pairs == {(0, 1), (2, 3), (0, 2), (1, 3)}

"""Fits of public measurements. benchmarks/fit_accuracy.py ranks the library on all eight reference files."""

import pytest
from fit_cases import VO2_PULSES, baselines

from memrig.data import MemrigError, read_run, read_runs
from memrig.modeling import FitResult, fit, validate


@pytest.mark.parametrize(
    ("file", "most"),
    [
        (VO2_PULSES.format(6), 0.035),
        ("nottingham/smooth_2.5V.txt", 0.045),
        ("nottingham/bipolar_3V_10_cycles.txt", 0.042),
    ],
)
def test_the_papers_model_fits_and_ngspice_agrees(shared, file, most):
    run = read_run(shared / "real" / file)
    result = fit(run, cost="current", free=["tau"], workers=1)
    assert result.nrmse <= most
    assert result.model.fit["correlation_length"] > 3
    assert validate(result.model, run).passed


def test_auto_beats_the_reference_fits_and_ranks_on_cycles_left_out(shared):
    file = VO2_PULSES.format(6)
    reference = baselines(shared)[file]
    result = fit(read_run(shared / "real" / file), "auto", cost="current", starts=16, workers=1)
    assert result.nrmse < min(1.03 * reference["two_state"], 0.7 * reference["yakopcic_leakage"])
    ranks = {rank.model: rank for rank in result.ranking}
    assert all(rank.held_out for rank in result.ranking) and result.ranking[0].nrmse == result.nrmse
    assert result.ranking[0].model == result.model.name and "+ parallel leak" in str(result.ranking_table())
    # The reference is a polynomial, which bends less freely than our curve.
    assert 0.8 * reference["no_memory"] < ranks["no memory"].nrmse < 1.03 * reference["no_memory"]
    assert ranks["yakopcic-leakage"].nrmse == pytest.approx(reference["yakopcic_leakage"], rel=0.05)


def test_a_state_that_moves_far_below_any_reading_costs_no_rank(shared):
    result = fit(read_run(shared / "real/nottingham/threshold_nA_3V.txt"), "auto", cost="current")
    assert result.nrmse < 0.07  # The models whose OFF state is quite still reach 0.081.


def test_four_pulse_files_predict_the_fifth(shared):
    *known, unseen = (read_run(shared / "real" / VO2_PULSES.format(volts)) for volts in (4, 5, 6, 6.5, 5.5))
    model = fit(known, "thermal-switch", cost="current", starts=8, workers=1).model
    assert FitResult(model, [unseen]).nrmse < 0.07


@pytest.mark.parametrize(
    ("file", "lack"),
    [
        ("perovskite-uji/Fig5e_potentiation_depression.txt", "has no voltage, so"),
        ("vo2-rutgers/relaxation_timescales.xlsx", "has no voltage and no current, so"),
    ],
)
def test_a_file_says_what_it_lacks(shared, file, lack):
    with pytest.raises(MemrigError, match=lack):
        fit(read_runs(shared / "real" / file))

"""`auto` on devices whose model is known."""

from dataclasses import replace

import numpy as np
from fit_cases import triangle

from memrig.modeling import Variability, fit, load_model, simulate


def test_one_cycle_is_ranked_by_bic_and_the_true_model_wins():
    truth = replace(load_model("hp-tio2").with_values(eta=-1, x0=0.8), variability=Variability(noise=0.01))
    run = simulate(truth, triangle(rows=80, high=1, duration=2, limit=1), seed=0)
    result = fit(run, "auto", starts=8, workers=1)
    assert result.model.name == "linear-drift"
    assert not result.ranking[0].held_out and "BIC" in result.ranking_table()[0][-1]
    assert {rank.model for rank in result.ranking} >= {"no memory", "memdiode", "two-state"}
    assert [rank.score for rank in result.ranking] == sorted(rank.score for rank in result.ranking)


def test_a_resistor_shows_no_state_on_any_number_of_workers():
    run = triangle(rows=24, cycles=3, high=1, limit=np.nan)
    current = run.set_voltage / 1e3 * np.random.default_rng(0).normal(1, 0.01, len(run))
    run = replace(run, voltage=run.set_voltage, current=current)
    one, several = (fit(run, "auto", starts=8, workers=workers) for workers in (1, 3))
    assert "these data show no state" in " ".join(one.warnings)
    assert one.model.to_dict() == several.model.to_dict()

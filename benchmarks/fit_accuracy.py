"""How right fits are: on simulated devices whose parameters are known, and on public measurements.

Name any of the parts on the command line to run only those. All of them take about ten minutes of one core.

recovery: the paper's sweep and pulses on a noisy simulated 2450, for the preset, for ten seeded devices
around it, and with every error of the instrument at the datasheet's bound.
coverage: 200 such fits of the preset, each with its own noise and instrument errors. x_eq and x0 are truly
at their bound, where an interval can miss on one side only, so they have no upper target.
real: `--model auto --cost current` on the eight files that have reference errors. Those come from
least-squares fits from 24 starts, of the paper's model and of a two-state model. Each fit must also come
within 10 % of the first release's, which ranked models without asking that they act like a cell.
prediction: the same, fitted to four VO2 pulse files and judged on the fifth. The default cost is shown
beside it; it also weighs the many small READ currents, which nrmse does not.
"""

import logging
import statistics
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from harness import SHARED, figure, finish

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))

from fit_cases import VO2_PULSES, baselines, covered, device_near_preset, paper_runs, recovery_errors

from memrig.data import read_run
from memrig.modeling import FitResult, fit, load_model

FITS = 200
PRESET = load_model("tio2-volatile")
FIRST_RELEASE = {
    "pulse_6V_10ms_68.5C": 0.010,
    "Fig2a_iv_5_cycles": 0.012,
    "smooth_2.5V": 0.024,
    "bipolar_3V_10_cycles": 0.015,
    "bipolar_2.8V": 0.024,
    "rectifying_2.5V": 0.154,
    "threshold_nA_3V": 0.065,
    "rectifying_1uA_no_time": 0.055,
}

logging.disable(logging.WARNING)


def recovery() -> None:
    devices = [PRESET, *map(device_near_preset, range(10))]
    errors = [recovery_errors(fit(paper_runs(it, seed)).model, it) for seed, it in enumerate(devices)]
    for name in errors[0]:
        figure(f"Worst error of {name} over 11 devices (%)", 100 * max(it[name] for it in errors), at_most=2)
    fits = [fit(paper_runs(seed=seed, worst_case=True)).model for seed in range(4)]
    worst = max(recovery_errors(each, PRESET)["tau"] for each in fits)
    figure("Worst error of tau with the datasheet's largest offsets (%)", 100 * worst, at_most=2)


def one_trial(seed: int) -> dict[str, bool]:
    return dict(covered(fit(paper_runs(seed=seed), workers=1), PRESET))


def coverage() -> None:
    with ProcessPoolExecutor() as pool:
        trials = list(pool.map(one_trial, range(FITS)))
    for name in trials[0]:
        share = 100 * statistics.mean(each[name] for each in trials)
        most = 99 if PRESET.parameters[name] else None
        figure(f"95 % intervals of {name} that hold the truth (%)", share, at_least=90, at_most=most)


def real() -> None:
    ratios = []
    for name, baseline in baselines(SHARED).items():
        result = fit(read_run(SHARED / "real" / name), "auto", cost="current")
        most = min(1.03 * min(baseline.values()), 1.1 * FIRST_RELEASE[Path(name).stem])
        figure(f"nrmse on {name}, by {result.model.name}", result.nrmse, at_most=most)
        ratios.append(result.nrmse / baseline["yakopcic_leakage"])
    mean = statistics.geometric_mean(ratios)
    figure("nrmse over that of the paper's model, geometric mean", mean, at_most=0.7)


def prediction() -> None:
    *known, unseen = (read_run(SHARED / "real" / VO2_PULSES.format(volts)) for volts in (4, 5, 6, 6.5, 5.5))
    for cost, most in ("current", 0.07), ("balanced", None):
        model = fit(known, "auto", cost=cost).model
        error = FitResult(model, [unseen]).nrmse
        figure(f"nrmse on the unseen 5.5 V pulses, {cost} cost, by {model.name}", error, at_most=most)


if __name__ == "__main__":
    parts = {each.__name__: each for each in (recovery, coverage, real, prediction)}
    for part in sys.argv[1:] or parts:
        parts[part]()
    finish()

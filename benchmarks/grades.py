"""Whether grades and warnings tell a user when not to trust a model.

python benchmarks/grades.py [grades] [warnings] [real]

grades    200 seeded runs of 11 presets, each scored with its true model and with one whose ON current, OFF
          current or relaxation time is off by a factor of two.
warnings  40 seeded devices, each fitted to sweeps or pulses by its own model or by another. Each fit predicts
          five other stimuli. A prediction has failed if its error exceeds both 0.1 and three times the fit's.
          It is warned of if the fit's grade is not good, or if the stimulus alone draws a warning.
          The thresholds were chosen on seeds 0 to 119, and these are the next 40.
real      The same counts for the five tasks of ../shared/prediction/score.py.
"""

import logging
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from harness import SHARED, figure, finish

from memrig.data import Run
from memrig.modeling import Model, fit, load_model, score, simulate
from memrig.modeling.simulation.prediction import predict

sys.path += [str(Path(__file__).parents[1] / "tests" / "support"), str(SHARED / "prediction")]
from grade_cases import case
from stimuli import STIMULI

DEVICES = (
    *("tio2-volatile", "two-state-synapse", "wox-synapse", "rram-memdiode", "nb-srtio3"),
    *("knowm", "hp-tio2", "polymer-film", "vo2-channel", "a-si-ag"),
)
OTHER_MODELS = ("yakopcic-leakage", "yakopcic-mim", "memdiode", "two-state", "power-law", "wox")


class Outcome(NamedTuple):
    failed: bool
    good: bool
    warned: bool


def grades() -> None:
    cases = [case(seed) for seed in range(200)]
    true = [score(it.true, it.run).grade == "good" for it in cases]
    wrong = [score(it.wrong, it.run).grade == "good" for it in cases if it.shown]
    figure(f"True models graded good, of {len(true)} (%)", 100 * np.mean(true), at_least=95)
    figure(f"Models off by two in a state shown, graded good, of {len(wrong)}", sum(wrong), at_most=0)


def stimulus(preset: str, random: np.random.Generator, kind: str, varied: bool) -> Run:
    usual = STIMULI[preset]
    if varied:
        size = random.uniform(0.6, 1.2)
        pace = 10 ** random.choice([0, random.uniform(-1.5, 1.5)])
        usual = replace(usual, high=size * usual.high, low=size * usual.low, interval=pace * usual.interval)
    return usual.sweep() if kind == "sweep" else usual.pulses()


def trial(seed: int) -> tuple[Model, list[Run], list[Run]]:
    """A fitted model, its runs, and runs of the same device that it has not seen."""
    random = np.random.default_rng(seed)
    preset = DEVICES[seed % len(DEVICES)]
    device = load_model(preset)
    name = device.name if seed // len(DEVICES) % 2 else str(random.choice(OTHER_MODELS))
    kinds = [["sweep"], ["sweep", "pulses"]][random.integers(2)]
    fitted = [
        simulate(device, stimulus(preset, random, kind, False), seed=seed + n) for n, kind in enumerate(kinds)
    ]
    others = [stimulus(preset, random, random.choice(["sweep", "sweep", "pulses"]), True) for _ in range(5)]
    unseen = [simulate(device, each, seed=1000 + 5 * seed + n) for n, each in enumerate(others)]
    return fit(fitted, name, consecutive=False, seed=seed).model, fitted, unseen


def outcomes(model: Model, unseen: Iterable[Run]) -> Iterator[Outcome]:
    good = model.fit["grade"] == "good"
    for run in unseen:
        blind = replace(run, current=np.full(len(run), np.nan), compliance=np.zeros(len(run), bool))
        failed = score(model, run).error > max(0.1, 3 * model.fit["error"])
        yield Outcome(failed, good, not good or bool(predict(model, [blind]).doubts))


def tell(found: list[Outcome], targets: bool) -> None:
    failed = [it.warned for it in found if it.failed]
    sound = [it.warned for it in found if it.good and not it.failed]
    for label, warned, target in (
        ("Failed predictions", failed, {"at_least": 90}),
        ("Other predictions of good models", sound, {"at_most": 100 / 3}),
    ):
        share = 100 * sum(warned) / max(len(warned), 1)
        figure(f"{label} warned of: {sum(warned)} of {len(warned)} (%)", share, **(target if targets else {}))


def warnings() -> None:
    trials = map(trial, range(120, 160))
    tell([each for model, _, unseen in trials for each in outcomes(model, unseen)], targets=True)


def real() -> None:
    from score import TASKS

    found: list[Outcome] = []
    for task in TASKS.values():
        traces, train, test = task()
        with tempfile.TemporaryDirectory() as folder:
            runs = [traces[key].as_run(Path(folder, f"{key}.csv")) for key in (*train, *test)]
            model = fit(runs[: len(train)], "auto", consecutive=False).model
        found += outcomes(model, runs[len(train) :])
    tell(found, targets=False)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    parts = {each.__name__: each for each in (grades, warnings, real)}
    for part in sys.argv[1:] or parts:
        parts[part]()
    finish()

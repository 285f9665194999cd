"""From errors and features to one grade, with its reasons."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...data.run import Run
from ...data.util.quantities import format_quantity
from ...data.util.text import percent
from ...data.util.types import Source
from ..core.grade import WORDS, Word
from ..simulation.prediction import response
from .errors import Errors, FarOff
from .features import KINDS, Feature, Features

GOOD = Errors(error=0.1, decades=0.1)
"""About what real cells of one kind repeat to."""
FAIR = Errors(error=0.3, decades=0.3)
"""Typically within a factor of two: enough for a sketch of a circuit, and not for its margins."""

_SAME_CURVE = Errors(error=0.03, decades=0.02)
"""Curves this close switch alike. A feature that only one of them shows is then the method's doing."""
_FAR_BELOW_LIMIT, _MISSED_SHARE, _FEWEST_LIMITED = 0.5, 0.3, 10
"""A SET that comes a few rows late leaves some rows below the limit; one that does not come leaves most."""
_POOR_SHARE = 0.25
"""One odd run among many makes a model fair. This share of poor runs makes it poor."""


class Finding(NamedTuple):
    """One reason, and the best grade that it allows."""

    word: Word
    reason: str


def worst(findings: Sequence[Finding]) -> Word:
    return max((each.word for each in findings), key=WORDS.index, default="good")


def about_errors(errors: Errors, excess: Errors, quantity: str) -> Iterator[Finding]:
    """`excess` is what remains of `errors` beyond the run's own noise and scatter. It decides."""
    if (word := _word(excess.error, GOOD.error, FAIR.error)) != "good":
        yield Finding(word, f"Out of compliance, the {quantity} is off by {percent(errors.error)} (rms).")
    if (word := _word(excess.decades, GOOD.decades, FAIR.decades)) != "good":
        factor = _factor_text(10**errors.decades)
        yield Finding(word, f"On a logarithmic scale, the {quantity} is off by a factor of {factor} (rms).")


def about_features(features: Features, excess: Errors) -> Iterator[Finding]:
    same_curve = excess.error <= _SAME_CURVE.error and excess.decades <= _SAME_CURVE.decades
    for name, feature in features.items():
        kind = KINDS[name]
        if same_curve and (feature.model is None or kind.unit in ("V", "W")):
            continue
        if feature.model is None:
            label, measured, _ = feature.texts()
            word: Word = "poor" if name == "loop_area" else "fair"
            yield Finding(word, f"{label} is {measured} as measured, and the model shows none.")
        elif (word := _word(feature.factor, kind.good, kind.fair)) != "good":
            yield Finding(word, _miss(feature))


def about_rows(far: FarOff | None, source: Source) -> Iterator[Finding]:
    """One state can be missed by far, and yet leave both rms errors small."""
    if far:
        how = f"{_factor_text(max(far.ratio, 1 / far.ratio))} times too {'high' if far.ratio > 1 else 'low'}"
        where = format_quantity(far.level, "A" if source == "current" else "V")
        yield Finding("fair", f"It is far off in {percent(far.share)} of the rows: at {where}, about {how}.")


def about_memory(errors: Errors, excess: Errors, no_memory: Errors) -> Iterator[Finding]:
    if excess.error > GOOD.error and errors.error > no_memory.error:
        yield Finding("poor", f"A curve with no memory does better, with {percent(no_memory.error)}.")


def about_compliance(runs: Sequence[Run], predictions: Sequence[Run], errors: Errors) -> Iterator[Finding]:
    """The errors leave out the rows in compliance, but the model must at least get there."""
    limited = np.concatenate([run.compliance for run in runs])
    reached, wanted = (
        np.abs(np.concatenate([response(run) for run in each])[limited]) for each in (predictions, runs)
    )
    missed = float(np.mean(reached < _FAR_BELOW_LIMIT * wanted)) if limited.any() else 0.0
    if missed > _MISSED_SHARE and limited.sum() >= _FEWEST_LIMITED:
        yield Finding(
            "fair", f"The model is far below the limit in {percent(missed)} of the rows in compliance."
        )
    elif not math.isfinite(errors.error):
        yield Finding("fair", "No reading is both out of compliance and above zero, so little is tested.")


def over_runs(names: Sequence[str], findings: Sequence[Sequence[Finding]]) -> Iterator[Finding]:
    """A run of small currents counts for little in the total, so that each is also judged by itself."""
    words = [worst(each) for each in findings]
    missed = [place for place, word in enumerate(words) if word != "good"]
    if not missed:
        return
    place = max(missed, key=lambda each: WORDS.index(words[each]))
    counts = " and ".join(f"{word} on {words.count(word)}" for word in WORDS[1:] if word in words)
    first = next(each.reason for each in findings[place] if each.word == words[place])
    word: Word = "poor" if words.count("poor") >= _POOR_SHARE * len(words) else "fair"
    yield Finding(word, f"It is {counts} of the {len(words)} runs. In {names[place]}: {first}")


def praise(errors: Errors, features: Features, no_memory: Errors, quantity: str) -> Iterator[str]:
    """Why a model is good."""
    scatter = " Much of that is the run's own noise and scatter." * (errors.error > GOOD.error)
    yield f"Out of compliance, the {quantity} is within {percent(errors.error)} (rms).{scatter}"
    if features:
        yield f"It reproduces: {', '.join(KINDS[name].label for name in features)}."
    if not errors.error < no_memory.error:
        yield "A curve with no memory does as well, so these data hardly test the model's state."


def _word(value: float, good: float, fair: float) -> Word:
    return "poor" if value > fair else "fair" if value > good else "good"


def _miss(feature: Feature) -> str:
    label, measured, model = feature.texts()
    return f"{label} is {model} in the model, and {measured} as measured."


def _factor_text(factor: float) -> str:
    return f"{float(f'{factor:.2g}'):g}"

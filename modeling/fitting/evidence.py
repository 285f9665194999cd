"""When one fit counts as better than another."""

import math

from .covariance import correlation_length
from .search import Candidate

_INDEPENDENT = (30, 200)
"""Readings count as no fewer and no more independent ones than this, unless a model leaves only noise. Many
readings of one misfit are no better evidence than a few, and the charge is then 2.7 % of the cost."""
_RIVAL_MISFIT = 1.25
"""A rival may add this many times the best fit's systematic misfit, for 1.5 times the rms."""
_RIVAL_NOISE = 10.0
"""It may also add this many times a reading's noise variance, which is about three standard deviations."""


def charge(rows: int, all_independent: bool = False) -> float:
    """The factor on the cost that each parameter is charged: Schwarz's criterion (BIC)."""
    least, most = _INDEPENDENT
    independent = max(rows if all_independent else min(rows, most), least)
    return float(independent ** (1 / independent))


def is_better(larger: Candidate, smaller: Candidate) -> bool:
    """Whether the candidate with more parameters earns them."""
    if not math.isfinite(larger.cost):
        return False
    extra = max(len(larger.space.names) - len(smaller.space.names), 1)
    return not smaller.is_within(charge(len(larger.residuals), larger.reaches_the_noise()) ** extra, larger)


def rival_limit(best: Candidate) -> float:
    """The misfit up to which another fit of the same readings is about as good."""
    noise = min(best.noise_cost, best.misfit)
    systematic = 0.0 if best.reaches_the_noise() else best.misfit - noise
    statistical = _RIVAL_NOISE * correlation_length(best.residuals) * best.misfit / len(best.residuals)
    return best.misfit + max(_RIVAL_MISFIT * systematic, statistical)

"""Finding which parasitics the data call for."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..core.definition import Guess
from .evidence import is_better
from .search import Candidate, best_of
from .space import PARASITICS, SLOW_BRANCH, Space

_STEPS = 7
_SLOW_TIMES, _SLOW_CONDUCTANCES = 5, (0.03, 0.2, 1.0)
"""The grid on which a slow branch is first tried. The conductances are shares of the OFF state's."""
_NEAR_ZERO, _CLOSER_AT_ZERO = 0.05, 0.8
"""Within this share of the peak level, a slow branch must bring the cost down to this share."""
_PROMISING = 0.99
"""A slow branch that does not reach this share of the cost on that grid is tried no further."""


def with_parasitics(start: Candidate, addable: Sequence[str]) -> Candidate:
    """The candidate with those of `addable` that lower the cost by more than they are charged."""
    plain = [name for name in addable if name not in SLOW_BRANCH]
    found = start.within(start.space.freeing(plain)).improved(_STEPS, 2e-3)
    if all(name in addable and name not in found.space.names for name in SLOW_BRANCH):
        found = _with_slow_branch(found)
    return pruned(found, addable) if found.cost < start.cost else start


def pruned(start: Candidate, removable: Sequence[str]) -> Candidate:
    """The candidate without those of `removable` that it does as well without."""
    found = start
    for names in SLOW_BRANCH, *((name,) for name in PARASITICS if name not in SLOW_BRANCH):
        if all(name in removable and name in found.space.names for name in names):
            earns = _earns_slow_branch if names is SLOW_BRANCH else is_better
            without = found.within(found.space.holding(dict.fromkeys(names, 0.0)))
            if earns(found, without):
                without = without.improved(3, 1e-2)
            found = found if earns(found, without) else without
    return replace(found, independent=start.independent)


def expecting(space: Space, known: Candidate) -> Space:
    """The space, with its guesses of the parasitics narrowed to the values that a fit has found."""
    values = known.model.named_values
    found = [name for name in PARASITICS if name in known.space.names and values[name]]
    return replace(
        space, guesses={**space.guesses, **{name: Guess.around(values[name], 2) for name in found}}
    )


def _earns_slow_branch(with_it: Candidate, without: Candidate) -> bool:
    """It can imitate a state, and then misleads at other rates. Near 0 V only capacitors give a current."""
    level = np.abs(with_it.problem.data.level)
    own, other = (np.sum(it.residuals[level <= _NEAR_ZERO * level.max()] ** 2) for it in (with_it, without))
    return bool(own < _CLOSER_AT_ZERO * other) and is_better(with_it, without)


def _with_slow_branch(start: Candidate) -> Candidate:
    space, summary = start.space.freeing(SLOW_BRANCH), start.space.summary
    models = [
        start.model.with_values(slow_resistance=1 / conductance, slow_capacitance=time * conductance)
        for time in np.geomspace(2 * summary.interval, 2 * summary.stress_time, _SLOW_TIMES)
        for conductance in summary.g_read[0] * np.array(_SLOW_CONDUCTANCES)
    ]
    tried = best_of(replace(start.problem, space=space), np.array([space.position(each) for each in models]))
    if tried.misfit > _PROMISING * start.misfit and not start.model.named_values["capacitance"]:
        return start
    tried = tried.improved(_STEPS, 2e-3)
    return tried if _earns_slow_branch(tried, start) else start

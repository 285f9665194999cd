"""The search of the whole library, which spends its time on the models that lead."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from .entrants import Entrant, set_polarity
from .evidence import charge, is_better
from .parasitics import expecting, pruned, with_parasitics
from .search import WAVE, Candidate, Search, Stages
from .space import PARASITICS
from .workers import parallel_map

_PILOT = "sliding-threshold"
"""It follows most cells roughly, so it goes first and shows the others their polarity and parasitics."""
_LEAK = "parallel_leak"
"""It costs next to nothing, and several models have no OFF current without it. So it is free to the end."""
_WRONG_WAY = 0.6
"""The pilot's polarity is reversed if that brings its cost down to this share."""
_FIRST_LOOK = 7
"""The further steps for each model's best start, before the leaders are picked."""
_OUT_OF_REACH = 5.0
"""Once the leaders have had two waves, a model with this many times the best cost is left behind."""
_REFINED = 4


@dataclass(frozen=True, eq=False)
class Selection:
    """`addable` names the parasitics that the user has neither fixed nor freed."""

    stages: Stages
    seed: int
    most_starts: int
    addable: Sequence[str]
    report: Callable[[float], None]

    def fits(self, entrants: Sequence[Entrant]) -> list[tuple[Candidate, Search]]:
        """Each model's best fit to the fine subsample, with the search that found it."""
        pilot_entrant = next((it for it in entrants if it.definition.name == _PILOT), entrants[0])
        pilot, sign = self._pilot(pilot_entrant)
        self.report(0.15)
        others = [it for it in entrants if it is not pilot_entrant]
        extensions = [it for it in others if set(pilot_entrant.definition.names) < set(it.definition.names)]
        field = [
            self._entered(it, pilot, sign * it.likely_polarity()) for it in others if it not in extensions
        ]
        self._each(field, lambda search: search.wave(_FIRST_LOOK), 0.15, 0.4)
        field.append(pilot)
        self._each(_leaders(field, 6), lambda it: it is pilot or self._advance(it, 2 * WAVE), 0.4, 0.55)
        self._each(
            [it for it in _hopefuls(field, 3) if it is not pilot], self._behind_a_resistance, 0.55, 0.6
        )
        if not any(it.reaches_the_noise() for it in _leaders(field, 1)):
            field += [self._extended(it, pilot) for it in extensions]
        self._each(_hopefuls(field, 4), lambda it: self._advance(it, 3 * WAVE), 0.65, 0.8)
        self._each(_hopefuls(field, 2), self._persist, 0.8, 0.9)
        field = _leaders(field, len(field))
        fits = parallel_map(lambda it: self._refined(it, it in field[:_REFINED]), field)
        self.report(0.95)
        return list(zip(fits, field, strict=True))

    def _pilot(self, entrant: Entrant) -> tuple[Search, int]:
        """Its search, and -1 if the data's SET polarity is not what it seemed."""
        likely = entrant.likely_polarity()
        polarities = [likely] if "polarity" in entrant.fix else [likely, -likely]
        leak = self._shared(None)
        searches = [entrant.search(self.stages, self.seed, each, leak) for each in polarities]
        parallel_map(lambda search: search.wave(), searches)
        reversed_ = searches[-1].best.cost < _WRONG_WAY * searches[0].best.cost
        search = self._behind_a_resistance(self._advance(searches[reversed_], self._starts(2))).go_on()
        # It can also follow the data with its ON and OFF states swapped, so its polarity alone says nothing.
        found = set_polarity(search.best.model, entrant.summary) if reversed_ else 0
        return search, -1 if found == -entrant.summary.set_polarity else 1

    def _shared(self, pilot: Search | None) -> list[str]:
        """The parasitics that a model starts with."""
        found = pilot.space.names if pilot else []
        return [name for name in self.addable if name in found or name == _LEAK]

    def _entered(self, entrant: Entrant, pilot: Search, polarity: float) -> Search:
        search = entrant.search(self.stages, self.seed, polarity, self._shared(pilot))
        return replace(search, space=expecting(search.space, pilot.best))

    def _extended(self, entrant: Entrant, pilot: Search) -> Search:
        search = self._entered(entrant, pilot, pilot.space.held["polarity"])
        return search.wave(around=pilot.best.model).wave()

    def _advance(self, search: Search, starts: int) -> Search:
        """More starts, and then whatever parasitics help."""
        search.go_on().run(min(starts, self.most_starts))
        if math.isfinite(search.best.cost):
            found = with_parasitics(search.best, [it for it in self.addable if it != _LEAK])
            search.adopt(found, expecting(found.space, found))
        return search

    def _persist(self, search: Search) -> Search:
        return search.go_on().run(min(self._starts(5), self.most_starts))

    def _starts(self, waves: int) -> int:
        """Abrupt switching gives the cost many more minima."""
        return waves * WAVE * (3 if self.stages.whole.data.switches_abruptly else 1)

    def _behind_a_resistance(self, search: Search) -> Search:
        """A large series resistance changes every other parameter, so no descent from zero finds it."""
        name = "series_resistance"
        if name in self.addable and name not in search.space.names and not search.reaches_the_noise():
            other = Search(self.stages, search.space.freeing([name]), self.seed + 1, search.choices)
            if is_better(found := other.wave().go_on().best, search.best):
                search.adopt(found, expecting(found.space, found))
        return search

    def _refined(self, search: Search, leads: bool) -> Candidate:
        if leads:
            return pruned(search.finalists(most=1)[0], self.addable)
        values = search.best.model.named_values
        unused = {name: 0.0 for name in PARASITICS if name in self.addable and not values[name]}
        return search.best.within(search.best.space.holding(unused)).moved_to(self.stages.fine)

    def _each(
        self, field: Sequence[Search], work: Callable[[Search], object], begin: float, end: float
    ) -> None:
        done = iter(range(1, len(field) + 1))
        parallel_map(work, field, lambda: self.report(begin + (end - begin) * next(done) / len(field)))


def _leaders(field: Sequence[Search], count: int) -> list[Search]:
    """By their cost, charged for the parameters that bear on it."""
    solved = [search for search in field if math.isfinite(search.best.cost)]
    solved.sort(key=lambda it: it.best.cost * charge(len(it.best.residuals)) ** np.sum(~it.best.idle))
    return solved[:count]


def _hopefuls(field: Sequence[Search], count: int) -> list[Search]:
    """The leaders that may yet win. Against a model that leaves only noise, only a simpler one can."""
    leaders = _leaders(field, len(field))
    if leaders and leaders[0].reaches_the_noise():
        return [it for it in leaders if len(it.space.names) < len(leaders[0].space.names)][:count]
    return [it for it in leaders[:count] if it.best.is_within(_OUT_OF_REACH, leaders[0].best)]

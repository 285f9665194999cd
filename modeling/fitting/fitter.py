"""From runs to a fitted model."""

import logging
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.util.types import Progress
from ..core.data_summary import DataSummary, summarize
from ..core.definition import Definition
from ..core.definition_file import find_definition
from ..core.fit_record import Settings
from ..core.model import Model
from ..scoring.errors import response_nrmse
from ..simulation.simulating import simulate_runs
from . import paper_method
from .costs import cost_of
from .entrants import Entrant
from .fit_data import FitData
from .offsets import offsets_of
from .problem import Problem
from .ranking import Ranking, ranks_of
from .record import Outcome, recorded
from .request import auto_models, parameter_named
from .result import FitResult
from .retention import holds_state, shows_decay, without_decay
from .search import PRIOR, Candidate, Search, Stages
from .selection import Selection
from .space import PARASITICS
from .workers import parallel_map, thread_pool

log = logging.getLogger(__name__)

METHODS = ("least-squares", "paper")
STARTS = 48

_MOST_STARTS = 10_000
_SEARCH_SHARE = 0.85
_OTHER_POLARITY = 0.9
"""The less likely polarity is taken only if its cost is at most this share of the other's."""
_FINAL_DAMPING = 1e-3
"""A tenth of a fresh start's, since a fit that leaves only noise is already near its minimum."""
_STEADY_TRIES = 3
"""How many of the leading models are refitted without a decay."""
_CLOSE = 3.0
"""Other fits within this factor of the best cost are looked at as rivals."""
Report = Callable[[float], None]


def fit(
    runs: Run | Sequence[Run],
    model: str | Definition | Model = "yakopcic-leakage",
    *,
    cost: str | None = None,
    fix: Mapping[str, float | str] | None = None,
    free: Sequence[str] = (),
    consecutive: bool | None = None,
    method: str = "least-squares",
    profile: bool = False,
    starts: int = STARTS,
    seed: int = 0,
    workers: int | None = None,
    progress: Progress | None = None,
) -> FitResult:
    """Fit one model to runs of one device, and say how well they determine each parameter.

    Args:
        runs: The measurements.
        model: A model's name, definition file or `Definition`; "auto" to rank the library and keep the best;
            or a `Model`, whose values then serve as one more start.
        cost: "log", "balanced", "current", "conductance" (the default of the paper's method) or "area". By
            default it is "log" if the model leaves only noise, and "balanced" if not.
        fix: Values to hold, in SI units.
        free: What to fit although it is held by default: a parasitic such as "series_resistance" or
            "capacitance", a discrete parameter such as "polarity" or "p", or a decay time that the data may
            not show.
        consecutive: Whether the state carries from each run to the next. By default the headers decide.
        method: "least-squares", or "paper" for the cleaning and coordinate descent of Endres et al.
        profile: Take every interval from a profile likelihood, not only where the linear estimate fails.
        starts: The most starts to try, in waves of four. The search ends sooner if one reaches the noise.
        seed: Decides the starts. The same seed gives the same result with any number of workers.
        workers: The number of threads; one per core by default.
        progress: Called with the work done and the total.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    fix, free = dict(fix or {}), [free] if isinstance(free, str) else list(free)
    _check(runs, model, method, starts, seed)

    def report(share: float) -> None:
        if progress:
            progress(_SEARCH_SHARE * share, 1)

    with thread_pool(workers):
        by_paper = method == "paper"
        data = FitData.of([*map(paper_method.cleaned, runs)] if by_paper else runs, consecutive)
        entrants = _entrants(model, summarize(runs), fix, free)
        searched = cost_of(cost or ("conductance" if by_paper else "balanced"), data)
        stages = Stages(Problem(entrants[0].space(), searched, [] if by_paper else offsets_of(data)))
        entrants = _determinable(entrants, stages.whole)
        job = _Job(stages, seed, starts, {*fix, *free}, cost is None, consecutive, report)
        known = model if isinstance(model, Model) else None
        if by_paper:
            outcome = job.by_the_paper(entrants[0], known)
        else:
            outcome = (
                job.by_ranking(entrants) if model == "auto" else job.by_least_squares(entrants[0], known)
            )
        report(1)
        settings = Settings(
            model="auto" if model == "auto" else outcome.reported.model.name,
            method=method,
            cost=outcome.reported.problem.cost.name,
            fix=fix,
            free=free,
            consecutive=consecutive,
            starts=starts,
            seed=seed,
        )
        fitted = recorded(outcome, runs, settings, profile)
    if progress:
        progress(1, 1)
    for sentence in fitted.fit["warnings"]:
        log.warning("%s", sentence)
    return FitResult(fitted, runs)


def _check(runs: Sequence[Run], model: object, method: str, starts: int, seed: int) -> None:
    if not runs or not all(isinstance(run, Run) for run in runs):
        raise MemrigError("A fit needs at least one Run. Read files with memrig.data.read_runs first.")
    if method not in METHODS:
        raise unknown_name("method", method, METHODS)
    if method == "paper" and model == "auto":
        raise MemrigError(
            f"The paper's method fits one model. "
            f"Name it with {option('model')}, or leave out {option('method')}."
        )
    if not 1 <= starts <= _MOST_STARTS:
        raise MemrigError(f"A fit cannot have {starts} starts. Give 1 to {_MOST_STARTS}.")
    if seed < 0:
        raise MemrigError(f"The seed cannot be {seed}. Give a whole number from 0.")


def _entrants(
    model: str | Definition | Model, summary: DataSummary, fix: Mapping[str, float | str], free: Sequence[str]
) -> list[Entrant]:
    if model != "auto":
        chosen = model if isinstance(model, Definition | Model) else find_definition(model)
        return [Entrant.of(chosen, summary, fix, free)]
    for name in (*fix, *free):
        parameter_named(name, "auto")
    return [
        Entrant.of(
            each,
            summary,
            {name: value for name, value in fix.items() if name in each.all_names},
            [name for name in free if name in each.all_names],
        )
        for each in auto_models()
    ]


def _determinable(entrants: Sequence[Entrant], problem: Problem) -> list[Entrant]:
    """The entrants that have something to fit, and more readings than parameters."""
    readings = np.count_nonzero(problem.cost.weight * ~problem.data.censored)
    counts = [len(each.space().names) for each in entrants]
    usable = [each for each, count in zip(entrants, counts, strict=True) if 0 < count < readings]
    if usable:
        return usable
    if not min(counts):
        raise MemrigError("Every parameter is fixed, so there is nothing to fit. Use memrig simulate.")
    raise MemrigError(
        f"{readings} usable readings cannot determine {min(counts)} parameters. "
        f"Fit more data, or hold some parameters with {option('fix')}."
    )


@dataclass(frozen=True, eq=False)
class _Job:
    """What the methods of fitting share."""

    stages: Stages
    seed: int
    starts: int
    chosen: Collection[str]
    """The parameters that the user has fixed or freed."""
    default_cost: bool
    consecutive: bool | None
    report: Report

    def by_least_squares(self, entrant: Entrant, known: Model | None) -> Outcome:
        searches = [entrant.search(self.stages, self.seed, each) for each in entrant.polarities()]
        for number, search in enumerate(searches):
            if known:
                search.add(known)
            while search.wants_more(self.starts):
                self.report((number + min(search.wave().starts / self.starts, 1)) / len(searches))
            if not search.reaches_the_noise():
                search.go_on()
        first, last = searches[0], searches[-1]
        search = last if last.finalists()[0].cost < _OTHER_POLARITY * first.finalists()[0].cost else first
        finalists = list({each.cost: each for each in search.finalists()}.values())
        return self._finished([(_solved(finalists[0]), search)], finalists, lambda fits: fits[0])

    def by_ranking(self, entrants: Sequence[Entrant]) -> Outcome:
        addable = [name for name in PARASITICS if name not in self.chosen]
        searches = dict(Selection(self.stages, self.seed, self.starts, addable, self.report).fits(entrants))
        ranking = Ranking.among(list(searches), self._error_of) if searches else None
        ranks = ranks_of(ranking, list(searches)) if ranking else []
        if not (ranking and ranks):
            raise _unsolvable("No model can")
        leaders = [(fit, searches[fit]) for _, fit in ranks]
        outcome = self._finished(leaders, list(searches), lambda fits: min(fits, key=ranking.score))
        # Only the winner has been fitted to every row. It may have been made to hold its state, at some cost.
        final = outcome.reported.moved_to(self.stages.fine)
        rest = [rank for rank, fit in ranks if fit.space.definition is not final.space.definition]
        winner, flat = ranking.rank(final), ranking.without_memory(self.stages.whole.data)
        table = [winner, *sorted([*rest, flat], key=lambda it: it.score)]
        return replace(outcome, ranking=table)

    def by_the_paper(self, entrant: Entrant, known: Model | None) -> Outcome:
        search = entrant.search(self.stages, self.seed)
        if search.choices or "polarity" in entrant.free:
            raise MemrigError(
                f"The paper's method does not search discrete parameters. Set them with {option('fix')}."
            )
        problem = self.stages.whole
        start = Candidate.at(problem, known) if known else paper_method.chosen_start(problem, self.seed)
        found = _solved(paper_method.coordinate_descent(start, report=self.report))
        # Coordinate descent stops short of the minimum, and intervals mean something only there.
        minimum = found.improved(200)
        holds = holds_state(found)
        steady = None if holds else without_decay(minimum, self.chosen)
        shown = not holds and shows_decay(minimum, steady)
        return Outcome(found, minimum, decay_shown=shown, holds_state=holds)

    def _finished(
        self,
        leaders: Sequence[tuple[Candidate, Search]],
        others: Sequence[Candidate],
        best_of: Callable[[Sequence[Candidate]], Candidate],
    ) -> Outcome:
        """The first of the leaders, or one that holds its state if the data show no decay, on every row."""
        fit, search = leaders[0]
        decay_shown = False
        if not holds_state(fit):
            tried = [pair for pair in leaders if pair[0].is_within(_CLOSE, fit)][:_STEADY_TRIES]
            variants = parallel_map(lambda pair: self._steady(pair[0]), tried)
            steady = {each: own for each, (_, own) in zip(variants, tried, strict=True) if each}
            steadiest = best_of(list(steady)) if steady else None
            decay_shown = shows_decay(fit, steadiest)
            if steadiest and not decay_shown:
                fit, search = steadiest, steady[steadiest]
        best = _solved(self._polished(fit))
        close = [it.moved_to(best.problem) for it in others if it is not fit and it.is_within(_CLOSE, fit)]
        off = [name for name in search.space.names if best.space.held.get(name) == math.inf]
        holds = not decay_shown and holds_state(best.moved_to(self.stages.rough))
        return Outcome(best, best, close, search.starts, search.agreeing(), (), decay_shown, holds, off)

    def _steady(self, fit: Candidate) -> Candidate | None:
        return fit if holds_state(fit) else without_decay(fit, self.chosen)

    def _polished(self, fit: Candidate) -> Candidate:
        """On every row. Where only noise is left, neither the prior nor a balance of scales is called for."""
        whole = self.stages.whole
        if not fit.reaches_the_noise():
            fit = fit.moved_to(replace(whole, prior=PRIOR)).improved(15, 1e-3).nudged()
            if not fit.reaches_the_noise():
                return _settled(fit.moved_to(whole).tidied())
        # The descent stops once a step gains a twentieth of one reading's share of the cost.
        if self.default_cost:
            whole = replace(whole, cost=cost_of("log", whole.data))
        fit = fit.moved_to(whole)
        fit = replace(fit, point=replace(fit.point, damping=_FINAL_DAMPING))
        return fit.improved(100, 0.05 / len(whole.data)).tidied()

    def _error_of(self, model: Model) -> float:
        runs = self.stages.whole.data.runs
        return response_nrmse(simulate_runs(model, runs, consecutive=self.consecutive), runs)


def _settled(fit: Candidate) -> Candidate:
    return replace(fit, point=replace(fit.point, converged=True))


def _unsolvable(subject: str) -> MemrigError:
    return MemrigError(
        f"{subject} be solved for these runs from any start. "
        "Check the fixed values and the units of the file, or try another model."
    )


def _solved(candidate: Candidate) -> Candidate:
    if not math.isfinite(candidate.cost):
        raise _unsolvable(f"{candidate.space.definition.name} cannot")
    return candidate

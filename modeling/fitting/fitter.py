"""From runs to a fitted model."""

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...data.run import Run
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...data.util.types import Progress
from ..core.data_summary import summarize
from ..core.definition import Definition
from ..core.model import CIRCUIT, Model
from ..simulation.simulating import simulate_runs
from . import paper_method
from .costs import cost_of
from .entrants import spaces_for
from .fit_data import FitData
from .offsets import offsets_of
from .problem import Problem
from .ranking import NO_MEMORY, choose
from .record import Outcome, recorded
from .result import FitResult
from .scores import response_nrmse
from .search import Candidate, Search
from .workers import thread_pool

log = logging.getLogger(__name__)

METHODS = ("least-squares", "paper")
STARTS = 48

_MOST_STARTS = 10_000
_SEARCH_SHARE = 0.85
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
        model: A model's name or `Definition`; "auto" to rank the library and keep the best; or a `Model`,
            whose values then serve as one more start.
        cost: "log" (the default), "current", "conductance" (the default of the paper's method) or "area".
        fix: Values to hold, in SI units.
        free: What to fit although it is held by default: "series_resistance", "parallel_leak", or a
            discrete parameter such as "eta" or "p".
        consecutive: Whether the state carries from each run to the next. By default the headers decide.
        method: "least-squares", or "paper" for the cleaning and coordinate descent of Endres et al.
        profile: Take every interval from a profile likelihood, not only where the linear estimate fails.
        starts: The most starts to try, in waves of eight. The search ends sooner if three agree.
        seed: Decides the starts. The same seed gives the same result with any number of workers.
        workers: The number of threads; one per core by default.
        progress: Called with the work done and the total.
    """
    runs = [runs] if isinstance(runs, Run) else list(runs)
    fix, free = dict(fix or {}), [free] if isinstance(free, str) else list(free)
    cost = cost or ("conductance" if method == "paper" else "log")
    _check(runs, model, method, starts, seed)

    def report(share: float) -> None:
        if progress:
            progress(_SEARCH_SHARE * share, 1)

    with thread_pool(workers):
        data = FitData.of([*map(paper_method.cleaned, runs)] if method == "paper" else runs, consecutive)
        judge, offsets = cost_of(cost, data), [] if method == "paper" else offsets_of(data)
        spaces = spaces_for(model, summarize(runs), fix, free)
        searches = [Search(Problem(space, judge, offsets), seed, choices) for space, choices in spaces]
        searches = _determinable(searches)
        if method == "paper":
            outcome = _by_the_paper(searches[0], model, report)
        elif model == "auto":
            addable = [name for name in CIRCUIT if name not in (*fix, *free)]
            outcome = _by_ranking(searches, starts, addable, consecutive, report)
        else:
            outcome = _by_least_squares(searches[0], model, starts, report)
        report(1)
        settings = {"model": "auto" if model == "auto" else outcome.reported.model.name, "method": method}
        options = {"cost": cost, "fix": fix, "free": free, "consecutive": consecutive}
        fitted = recorded(outcome, runs, settings | options | {"starts": starts, "seed": seed}, profile)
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


def _determinable(searches: Sequence[Search]) -> list[Search]:
    """The searches that have something to fit, and more readings than parameters."""
    problem = min((each.problem for each in searches), key=lambda it: len(it.space.names))
    readings = np.count_nonzero(problem.cost.weight * ~problem.data.censored)
    usable = [each for each in searches if 0 < len(each.problem.space.names) < readings]
    if usable:
        return usable
    if not problem.space.names:
        raise MemrigError("Every parameter is fixed, so there is nothing to fit. Use memrig simulate.")
    raise MemrigError(
        f"{readings} usable readings cannot determine {len(problem.space.names)} parameters. "
        f"Fit more data, or hold some parameters with {option('fix')}."
    )


def _by_least_squares(search: Search, model: object, starts: int, report: Report) -> Outcome:
    if isinstance(model, Model):
        search.add(model)
    return _finished(search.run(starts, lambda: report(min(search.starts / starts, 1))))


def _by_ranking(
    searches: Sequence[Search], starts: int, addable: Sequence[str], consecutive: bool | None, report: Report
) -> Outcome:
    runs = searches[0].problem.data.runs

    def error_of(model: Model) -> float:
        return response_nrmse(simulate_runs(model, runs, consecutive=consecutive), runs)

    winner, ranking = choose(searches, starts, addable, error_of, report)
    outcome = _finished(winner.run(starts))
    # Only the winner has been polished on every row.
    first = next((it for it in ranking if it.model != NO_MEMORY), None)
    final = error_of(outcome.reported.model)
    return replace(outcome, ranking=[replace(it, nrmse=final) if it is first else it for it in ranking])


def _finished(search: Search) -> Outcome:
    finalists = search.finalists()
    best = _solved(finalists[0].moved_to(search.problem).improved(100)).tidied()
    rivals = [each.moved_to(search.problem) for each in {it.cost: it for it in finalists}.values()]
    return Outcome(best, best, rivals, search.starts, search.agreeing())


def _by_the_paper(search: Search, model: object, report: Report) -> Outcome:
    if search.choices:
        raise MemrigError(
            f"The paper's method does not search discrete parameters. Set them with {option('fix')}."
        )
    problem = search.problem
    start = (
        Candidate.at(problem, model)
        if isinstance(model, Model)
        else paper_method.chosen_start(problem, search.seed)
    )
    found = _solved(paper_method.coordinate_descent(start, report=report))
    # Coordinate descent stops short of the minimum, and intervals mean something only there.
    return Outcome(found, found.improved(200))


def _solved(candidate: Candidate) -> Candidate:
    if not math.isfinite(candidate.cost):
        raise MemrigError(
            f"{candidate.problem.space.definition.name} cannot be solved for these runs from any start. "
            "Check the fixed values and the units of the file, or try another model."
        )
    return candidate

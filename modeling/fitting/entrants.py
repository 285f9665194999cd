"""The models that a fit tries, each with the parameters that it holds and frees."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...data.drive import Drive
from ...data.util.errors import MemrigError
from ..core.data_summary import DataSummary
from ..core.definition import Definition
from ..core.model import Model
from ..solver.solution import Solver
from .search import Search, Stages
from .space import PARASITICS, SLOW_BRANCH, Space


@dataclass(frozen=True, eq=False)
class Entrant:
    """A definition, with what the user has fixed and freed in it."""

    definition: Definition
    summary: DataSummary
    fix: Mapping[str, float]
    free: Sequence[str]

    @classmethod
    def of(
        cls,
        model: Definition | Model,
        summary: DataSummary,
        fix: Mapping[str, float | str],
        free: Sequence[str],
    ) -> "Entrant":
        """A known model keeps its discrete and held values, and the parasitics that it has are fitted."""
        for name in fix.keys() & set(free):
            raise MemrigError(f"{name} cannot be both fixed and free. Name it once.")
        definition = model.definition if isinstance(model, Model) else model
        held = {name: definition.parameter(name).checked(value) for name, value in fix.items()}
        free = [definition.parameter(name).name for name in free]
        if isinstance(model, Model):
            values = model.named_values
            free += [name for name in PARASITICS if values[name] and name not in fix]
            held = {name: values[name] for name in Space.of(definition, summary, held, free).held} | held
            held = {name: value for name, value in held.items() if name not in free}
        if any(name in free or held.get(name) for name in SLOW_BRANCH):
            free += [name for name in SLOW_BRANCH if name not in (*fix, *free)]
        return cls(definition, summary, {name: it for name, it in held.items() if name not in free}, free)

    def space(self, polarity: float = 1, parasitics: Sequence[str] = ()) -> Space:
        return Space.of(
            self.definition, self.summary, {"polarity": polarity, **self.fix}, [*self.free, *parasitics]
        )

    def search(
        self, stages: Stages, seed: int, polarity: float = 1, parasitics: Sequence[str] = ()
    ) -> Search:
        freed = [self.definition.parameter(name) for name in self.free if name != "polarity"]
        choices = {each.name: each.choices for each in freed if each.choices}
        return Search(stages, self.space(polarity, parasitics), seed, choices)

    def likely_polarity(self) -> float:
        """The one at which the model SETs with the same sign of voltage as the data."""
        return self.fix.get("polarity") or self.summary.set_polarity * self._own_set_polarity() or 1

    def polarities(self) -> list[float]:
        """Those to try for a model that the user has named, the likelier first."""
        likely = self.likely_polarity()
        if "polarity" in self.free:
            return [likely, -likely]
        # A user who sets a voltage or a discrete parameter has the model's own terminals in mind.
        named = [self.definition.parameter(name) for name in (*self.fix, *self.free)]
        if any(each.choices or each.unit == "V" for each in named):
            return [self.fix.get("polarity", 1)]
        return [-1, 1] if likely < 0 else [1]

    def _own_set_polarity(self) -> int:
        """That of the first guess, with its terminals as the definition has them."""
        space = self.space()
        return set_polarity(space.model(space.start), self.summary)


def set_polarity(model: Model, data: DataSummary) -> int:
    """The sign of the pulse after which the model conducts better, or 0 if both do alike."""
    drive = Drive(0.0, np.full(2, data.stress_time), np.zeros(2), np.full(2, np.inf), np.array([False, True]))
    levels = np.array([[data.v_pos, 0.05 * data.v_peak], [-data.v_neg, 0.05 * data.v_peak]])
    values = np.tile(model.without_capacitors().values, (2, 1))
    played = Solver(model.definition).play_many(values, drive, levels=levels, tolerance=1e-3)
    after_positive, after_negative = played.current[:, 0]
    return int(after_positive > 1.001 * after_negative) - int(after_negative > 1.001 * after_positive)

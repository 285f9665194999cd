"""Which functions add metrics to which runs."""

from collections.abc import Callable
from functools import cache

from ....data.util.plugins import modules_of
from ..core.result import Assessment
from ..pulses.reads import Reads

Adder = Callable[[Assessment, Reads], Assessment]
"""Returns the assessment with more metrics. `reads.signals` has all the run's rows."""

_ADDERS: list[tuple[tuple[str, ...], Adder]] = []


def adds_metrics(*declared: str) -> Callable[[Adder], Adder]:
    """Call a function on each run that declares one of these as its `metrics`; with none, on all runs."""

    def register(add: Adder) -> Adder:
        _ADDERS.append((declared, add))
        return add

    return register


@cache
def _import_all() -> None:
    list(modules_of(str(__package__)))


def adders_for(declared: str) -> list[Adder]:
    """The protocol's own functions, and then those for every run."""
    _import_all()
    own = [add for wanted, add in _ADDERS if declared in wanted]
    return own + [add for wanted, add in _ADDERS if not wanted]

"""A discrete-event scheduler for the work that an instrument does by itself."""

import logging
import math
from collections.abc import Callable, Generator, Iterator
from typing import TypeVar

logger = logging.getLogger(__name__)

Result = TypeVar("Result")
Pauses = Iterator[float]
"""A task yields the seconds that pass before it goes on. `UNTIL_WOKEN` waits for `Scheduler.wake`."""
Timed = Generator[float, None, Result]
"""A task with a result."""
Condition = Callable[[], bool]

UNTIL_WOKEN = math.inf
_MOST_SPINS = 50_000
"""Passes through loops that may be endless, in one wait. It bounds the time that a wait can take."""


class Deadline(float):
    """Yielded in place of seconds, it waits for `Scheduler.wake`, but no longer than until this time."""


class Scheduler:
    def __init__(self) -> None:
        self.time = 0.0
        """The instrument's time. A reading may put it ahead of the clock."""
        self.spins = 0.0
        """A task adds 1 for each pass through a loop that may be endless."""
        self._due: dict[Pauses, float] = {}
        self._waiting: set[Pauses] = set()
        self._warned = False

    def start(self, task: Pauses) -> Pauses:
        self._due[task] = self.time
        return task

    def cancel(self, *tasks: Pauses | None) -> None:
        for task in tasks:
            if task:
                self._due.pop(task, None)

    def is_running(self, task: Pauses | None) -> bool:
        return task in self._due

    def clear(self) -> None:
        self._due.clear()

    def wake(self) -> None:
        """Let each waiting task look again at what it waits for."""
        for task in self._waiting & self._due.keys():
            self._due[task] = self.time
        self._waiting.clear()

    def finish(self, task: Timed[Result]) -> Result:
        """Run one task to its end at once, and move the time ahead by what it takes."""
        try:
            while True:
                pause = next(task)
                self.time += pause
        except StopIteration as done:
            result: Result = done.value
            return result

    def run(self, until: float, stop: Condition | None = None) -> None:
        """Let time pass up to `until`, or until `stop` holds if that is sooner."""
        due, waiting, self.spins = self._due, self._waiting, 0
        while not (stop and stop()):
            # One task is the usual case, and `min` is slow for it.
            task = next(iter(due), None) if len(due) < 2 else min(due, key=due.__getitem__)
            if self.spins > _MOST_SPINS:
                self._stand_still(until)
            if task is None or due[task] > until or self.spins > _MOST_SPINS:
                self.time = max(self.time, until)
                return
            if due[task] > self.time:
                self.time = due[task]
            waiting.discard(task)
            pause = next(task, None)
            if pause is None:
                due.pop(task, None)
            elif task in due:
                is_deadline = type(pause) is Deadline
                due[task] = pause if is_deadline else self.time + pause
                if is_deadline or pause == UNTIL_WOKEN:
                    waiting.add(task)

    def _stand_still(self, until: float) -> None:
        self._due.update({task: max(when, until) for task, when in self._due.items()})
        if not self._warned:
            self._warned = True
            logger.warning(
                "The simulated instrument looped %d times in one wait, and stands still for the rest of "
                "such waits. Wait in shorter steps to have every pass run.",
                _MOST_SPINS,
            )

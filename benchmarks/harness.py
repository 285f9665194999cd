"""What the benchmarks share: a timer, a child process's cost, and one line per figure."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil

SHARED = Path(__file__).parents[2] / "shared"
MEMRIG = (sys.executable, "-P", "-m", "memrig")

_missed: list[str] = []


def best_time(work: Callable[[], object], repeats: int = 3) -> float:
    """The shortest of several wall times, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def process_cost(command: Sequence[str | os.PathLike[str]]) -> tuple[float, float]:
    """Wall seconds and peak resident megabytes of a command that must succeed."""
    start = time.perf_counter()
    process = psutil.Popen(command, stdout=subprocess.DEVNULL)
    peak = 0
    while process.poll() is None:
        try:
            peak = max(peak, process.memory_info().rss)
        except psutil.NoSuchProcess:
            break
        time.sleep(0.02)
    if process.wait():
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - start, peak / 1e6


def figure(name: str, value: float, *, at_least: float | None = None, at_most: float | None = None) -> None:
    """Print one figure, and its target if it has one."""
    bounds = {"at least": at_least, "at most": at_most}
    target = ", ".join(f"{word} {bound:g}" for word, bound in bounds.items() if bound is not None)
    met = (at_least is None or value >= at_least) and (at_most is None or value <= at_most)
    if not met:
        _missed.append(name)
    print(f"{name:<76} {value:>10.4g}  {target}{'' if met else '  MISSED'}", flush=True)


def finish() -> None:
    """Exit, with failure if a target was missed."""
    sys.exit(f"Missed: {'; '.join(_missed)}" if _missed else 0)

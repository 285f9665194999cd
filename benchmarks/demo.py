"""A warm `memrig demo`, as a user runs it: a new process, with the compiled solver in its cache.

The first run fills the caches and is not counted. The peer is the time that a real 2450 needs for the two
protocols alone.
"""

import tempfile
from pathlib import Path

from harness import MEMRIG, figure, finish, process_cost

from memrig.data import read_run


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [*MEMRIG, "demo", "--out", folder, "--force"]
        process_cost(command)
        seconds, megabytes = min(process_cost(command) for _ in range(2))
        bench_seconds = sum(read_run(Path(folder, name)).time[-1] for name in ("sweep.csv", "pulses.csv"))
        report = Path(folder, "report.html").stat().st_size
    figure("Warm memrig demo (s)", seconds, at_most=20)
    figure("Its two protocols alone on a real instrument (s)", bench_seconds)
    figure("Warm memrig demo: peak memory (MB)", megabytes)
    figure("Its report.html (MB)", report / 1e6)
    finish()


if __name__ == "__main__":
    main()

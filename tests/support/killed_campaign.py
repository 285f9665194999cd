"""A campaign that is killed outright. A fork server imports this once, and so loads the solver once."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext

from memrig.procedures import measure, run_campaign
from memrig.procedures.bench import simulated_bench
from memrig.procedures.campaign import pools

with simulated_bench("pristine-cell") as bench:
    measure("read", bench, duration=0.2)


def run_until_killed(plan, out, writes):
    """For a child process: it dies when it has put this many writes on the disk."""
    flush = os.fsync

    def counted(descriptor):
        nonlocal writes
        flush(descriptor)
        writes -= 1
        if not writes:
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    os.fsync = counted
    # Workers write nothing, so a thread may stand in for them.
    pools._local = lambda workers: nullcontext(pools.Pool(ThreadPoolExecutor(1).submit, 1))
    run_campaign(plan, out)

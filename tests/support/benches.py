"""Short ways to play a waveform on a simulated 2450."""

import time
from contextlib import contextmanager

from memrig.data import Repeat, Step, Waveform
from memrig.procedures import open_bench, play
from memrig.sim_backend import Simulated2450, serve

LIMIT = 1e-6


def pulses(cycles=2, limit=LIMIT, read_limit=None, read_time=0.5):
    read = Step(0.2, read_time, read_limit or limit, samples=round(read_time / 0.1), role="READ")
    return Waveform([Repeat([Step(10, 0.3, limit, samples=3, role="SET"), read], cycles)])


def resistor(ohms=1e6, **options):
    return Simulated2450(f"resistor:{ohms}", **{"ideal": True} | options)


def play_on(simulator, waveform, **options):
    with open_bench(simulator) as bench:
        return play(bench, waveform, **options)


def was_started(simulator):
    return bool(simulator.record.on_intervals)


@contextmanager
def served(simulator):
    """The simulator's address on loopback, where it runs in real time as any other instrument does."""
    with serve(simulator) as server:
        yield server.resource_name


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "It never happened."
        time.sleep(0.01)

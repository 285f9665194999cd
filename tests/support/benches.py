"""Short ways to play a waveform on a simulated 2450."""

from memrig.data import Repeat, Step, Waveform
from memrig.procedures import open_bench, play
from memrig.sim_backend import Simulated2450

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

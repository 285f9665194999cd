"""Short ways to play a waveform on a simulated meter."""

import time
from contextlib import contextmanager

from memrig.data import Repeat, Step, Waveform
from memrig.procedures import open_bench, play
from memrig.sim_backend import Assumptions, Assumptions2400, Assumptions2600, Simulated2450, serve
from memrig.sim_backend.families import simulator_for

LIMIT = 1e-6
METERS = ["2450-usb", "2636B-socket", "2602A-gpib-b", "2400-gpib", "2410-serial"]
"""Each family and each kind of bus: model, bus and channel."""


def pulses(cycles=2, limit=LIMIT, read_limit=None, read_time=0.5):
    read = Step(0.2, read_time, read_limit or limit, samples=round(read_time / 0.1), role="READ")
    return Waveform([Repeat([Step(10, 0.3, limit, samples=3, role="SET"), read], cycles)])


def resistor(ohms=1e6, **options):
    return Simulated2450(f"resistor:{ohms}", **{"ideal": True} | options)


def meter(name, device="resistor:1e6", opposite=False, **options):
    """One of `METERS`, with each unverified behaviour as is likely or the opposite."""
    model, bus, *channel = name.split("-")
    kind = Assumptions if model == "2450" else Assumptions2400 if model.startswith("24") else Assumptions2600
    options = {"ideal": True, "assumptions": kind().opposite() if opposite else kind(), **options}
    simulator = simulator_for(model, device, bus=bus, **options, **({"channel": "b"} if channel else {}))
    simulator.wired_to = "b" if channel else None
    return simulator


def bench_on(simulator, **options):
    return open_bench(simulator, channel=getattr(simulator, "wired_to", None), **options)


def play_on(simulator, waveform, **options):
    with bench_on(simulator) as bench:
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

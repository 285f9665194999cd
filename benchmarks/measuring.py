"""Measuring: the speed of a simulated run, the time to switch off, and a run of a million rows.

The sweep is the default one (721 rows, 72 s) on the preset, through the driver and PyVISA to a file. Its peer
is PyMeasure's stock driver, which sets and reads each point on the same simulator and writes no file.

For the time to switch off, `memrig measure pulses` runs in its own process against a simulator that this one
serves on loopback. It gets a signal in the middle of a SET, and the simulator records when its output went
off. The peer is the stock driver's `shutdown()`, called at the same level. Each figure is the worst of three.

In the blocked cases, a script's `on_rows` prints to a pipe that nobody reads, or never returns; or a reply
waits unread on USB. `switch_off` is timed from its call, and `memrig off` from the start of its process.

The long runs are `memrig measure pulses` on the preset, with start-up included in time and memory.
"""

import logging
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
from harness import MEMRIG, best_time, figure, finish, process_cost
from pymeasure.instruments.keithley import Keithley2450

from memrig.procedures import measure, open_bench, switch_off
from memrig.procedures.bench import connection
from memrig.sim_backend import Simulated2450, serve, simulator_for
from memrig.sim_backend.core.simulator import Simulator

TERMINATORS = {"read_termination": "\n", "write_termination": "\n"}
PULSES = (*MEMRIG, "measure", "pulses", "--compliance", "1uA", "--set-voltage", "10", "--read-voltage", "0.2")
if sys.platform == "win32":
    SIGNALS, FLAGS = [signal.CTRL_BREAK_EVENT], subprocess.CREATE_NEW_PROCESS_GROUP
else:
    SIGNALS, FLAGS = [signal.SIGINT, signal.SIGTERM, signal.SIGHUP], 0
    signal.signal(signal.SIGHUP, signal.SIG_DFL)  # Under `nohup`, a child would ignore it.

BLOCKED = """
import sys, threading
from memrig.procedures import measure, open_bench

def hold_up(rows):
    if "SET" in rows.role:
        {blocking_call}

with open_bench(sys.argv[1]) as bench:
    measure("pulses", bench, compliance="1uA", set_voltage=10, read_voltage=0.2, set_time=60, on_rows=hold_up)
"""
BLOCKING_CALLS = {
    "standard output blocked": "print('.' * 10**7)",
    "on_rows stuck": "threading.Event().wait()",
}
Stop = Callable[["subprocess.Popen[bytes]", str], object]


def switched_on(smu: Keithley2450) -> Keithley2450:
    smu.apply_voltage(20, compliance_current=1e-6)
    smu.measure_current(current=1e-6, auto_range=False)
    smu.enable_source()
    return smu


def stock_sweep() -> None:
    simulator = Simulated2450()
    smu = switched_on(
        Keithley2450(simulator.resource_name, visa_library=simulator.visa_library, **TERMINATORS)
    )
    currents = []
    for level in np.interp(np.arange(721), [0, 180, 540, 720], [0, 6, -6, 0]):
        smu.source_voltage = level
        simulator.clock.sleep(0.02)
        currents.append(smu.current)
    smu.adapter.close()


def off_after(simulator: Simulator, moment: float) -> float:
    went_off = simulator.record.on_intervals[-1][1]
    assert went_off is not None
    return went_off - moment


def seconds_to_switch_off(number: int, out: Path) -> float:
    simulator = Simulated2450("resistor:1e6")
    with serve(simulator) as server:
        command = [
            *PULSES,
            "--set-time",
            "60",
            "--instrument",
            server.resource_name,
            "--out",
            str(out),
            "--force",
        ]
        with subprocess.Popen(command, stderr=subprocess.DEVNULL, creationflags=FLAGS) as child:
            while simulator.record.peak_voltage < 0.9 and child.poll() is None:
                time.sleep(0.05)
            time.sleep(0.5)
            sent = simulator.clock.now()
            child.send_signal(number)
        assert child.returncode == 1
        return off_after(simulator, sent)


def seconds_while_blocked(blocking_call: str, stop: Stop, model: str = "2450") -> float:
    simulator = simulator_for(model, "resistor:1e6")
    with serve(simulator) as server:
        command = [
            sys.executable,
            "-P",
            "-c",
            BLOCKED.format(blocking_call=blocking_call),
            server.resource_name,
        ]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, creationflags=FLAGS
        ) as child:
            while simulator.record.peak_voltage < 0.9 and child.poll() is None:
                time.sleep(0.05)
            time.sleep(0.7)
            asked = simulator.clock.now()
            stop(child, server.resource_name)
            while simulator.record.output_on:
                time.sleep(0.01)
            child.kill()
        return off_after(simulator, asked)


def seconds_with_a_stale_reply() -> float:
    """The simulator's clock counts the bus and every timeout, and the PC's own time is added."""
    simulator = Simulated2450("resistor:1e6", bus="usb")
    with open_bench(simulator) as bench:
        bench.smu.write(":SOUR:VOLT 0.5;:OUTP ON;:OUTP?")
    asked, began = simulator.clock.now(), time.perf_counter()
    with patch.object(connection, "new_simulator", return_value=simulator):
        switch_off("sim")
    return off_after(simulator, asked) + time.perf_counter() - began


def blocked_cases() -> None:
    stops: dict[str, Stop] = {
        SIGNALS[0].name: lambda child, _: child.send_signal(SIGNALS[0]),
        "switch_off": lambda _, resource: switch_off(resource),
    }
    for state, call in BLOCKING_CALLS.items():
        for name, stop in stops.items():
            figure(f"Output off after {name}, {state} (s)", seconds_while_blocked(call, stop), at_most=0.3)
    for model in "2636B", "2400":
        seconds = seconds_while_blocked(call, stops[SIGNALS[0].name], model)
        figure(f"Output off after {SIGNALS[0].name} on a {model} (s)", seconds, at_most=0.3)
    figure(
        "Output off after switch_off, a stale reply waiting (s)", seconds_with_a_stale_reply(), at_most=0.3
    )
    seconds = seconds_while_blocked(
        call,
        lambda _, resource: subprocess.run([*MEMRIG, "off", "--instrument", resource], capture_output=True),
    )
    figure("Output off after `memrig off` with Python's start, on_rows stuck (s)", seconds, at_most=0.3)


def sweep_on(instrument: str, out: Path) -> None:
    with open_bench(instrument) as bench:
        measure("sweep", bench, out=out, force=True)


def stock_seconds_to_switch_off() -> float:
    simulator = Simulated2450("resistor:1e6")
    with serve(simulator) as server:
        smu = switched_on(Keithley2450(server.resource_name, visa_library="@py", **TERMINATORS))
        smu.source_voltage = 10
        called = simulator.clock.now()
        smu.shutdown()
        assert not smu.source_enabled
        smu.adapter.close()
        return off_after(simulator, called)


def long_run(rows: int, out: Path) -> tuple[float, float]:
    cycle = ("--set-time", "1", "--read-time", "9")
    cost = process_cost([*PULSES, *cycle, "--cycles", str(rows // 100), "--out", out, "--force"])
    with out.open(encoding="utf-8") as file:
        assert sum(line[0].isdigit() for line in file) == rows + 1  # The first is at rest.
    return cost


def main(folder: Path) -> None:
    out = folder / "run.csv"
    seconds = best_time(lambda: measure("sweep", out=out, force=True), 5)
    figure("Measured sweep of 72 s, times faster than real time", 72 / seconds, at_least=200)
    figure("The same sweep by PyMeasure's stock driver", 72 / best_time(stock_sweep, 5))
    logging.disable()  # A 2400 warns before each run.
    for name in "sim:2636B", "sim:2400":
        figure(f"The same sweep on {name}", 72 / best_time(partial(sweep_on, name, out), 5), at_least=200)

    for number in SIGNALS:
        worst = max(seconds_to_switch_off(number, out) for _ in range(3))
        figure(f"Output off after {number.name} in a SET (s)", worst, at_most=0.3)
    worst = max(stock_seconds_to_switch_off() for _ in range(3))
    figure("Output off after the stock driver's shutdown() (s)", worst)
    blocked_cases()

    (short, _), (long, memory) = long_run(100_000, out), long_run(1_000_000, out)
    figure("Run of 1,000,000 rows (s)", long)
    figure("Run of 1,000,000 rows, peak memory (MB)", memory, at_most=300)
    figure("Run of 1,000,000 rows, times as long as one of 100,000", long / short, at_most=12)
    finish()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))

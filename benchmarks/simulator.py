"""The simulated meters by themselves: a sweep on each, a long stream of readings, and a query over TCP.

The sweep is 721 points over 72 s on the preset, sent as plain SCPI or Lua through PyVISA; making the
simulator, set-up and fetching the readings are timed too. The stream goes through a 2450's wrapping buffer,
and the process's memory is compared after 20,000 and 200,000 readings. The peer for TCP is a server that
only echoes, on the same client.
"""

import socket
import threading
from functools import partial

import numpy as np
import psutil
import pyvisa
from harness import best_time, figure, finish

from memrig.sim_backend import Simulated2450, serve, simulator_for

FIXED_RANGES = ":SOUR:VOLT:RANG 20; ILIM 1e-6; DEL 0; :SENS:CURR:RANG 1e-6; AZER OFF"
QUERIES = 2000
LEVELS = [f"{level:.6f}" for level in np.interp(np.arange(721), [0, 180, 540, 720], [0, 6, -6, 0])]
PIECES = [",".join(LEVELS[start : start + 50]) for start in range(0, len(LEVELS), 50)]

# For each model, the lines that set up and start the sweep, and the query that waits for three columns.
SWEEPS = {
    "2450": (
        [
            FIXED_RANGES + '; :SOUR:CONF:LIST:CRE "levels"',
            *(f':SOUR:VOLT {level}; :SOUR:CONF:LIST:STOR "levels"' for level in LEVELS),
            ':SOUR:SWE:VOLT:LIST 1, 0.0592, 1, OFF, "defbuffer1", "levels"; :INIT',
        ],
        '*WAI; :TRAC:DATA? 1, 721, "defbuffer1", REL, SOUR, READ',
    ),
    "2400": (
        [
            ":SOUR:VOLT:MODE LIST; :SOUR:DEL 0.0591; :SOUR:CLE:AUTO ON; AUTO:MODE TCO; :TRIG:COUN 721",
            ":FUNC 'VOLT'; :CURR:PROT 1e-6; RANG 1e-6; :SYST:AZER OFF; :FORM:ELEM VOLT, CURR, TIME",
            *(f":SOUR:LIST:VOLT{':APP' * bool(index)} {piece}" for index, piece in enumerate(PIECES)),
        ],
        ":READ?",
    ),
    "2636B": (
        [
            "s, t, V = smua, trigger.timer[1], {}  s.source.rangev = 20  s.source.limiti = 1e-6",
            "s.measure.rangei = 1e-6  s.measure.autozero = 0  s.measure.delay = 0.079",
            *(f"for _, v in ipairs({{{piece}}}) do table.insert(V, v) end" for piece in PIECES),
            "I, U = s.nvbuffer1, s.nvbuffer2  I.collecttimestamps = 1  s.trigger.measure.iv(I, U)",
            "s.trigger.source.listv(V)  s.trigger.source.action = 1  s.trigger.measure.action = 1",
            "t.delay = 0.1  t.count = 720  t.passthrough = true  t.stimulus = s.trigger.ARMED_EVENT_ID",
            "s.trigger.source.stimulus = t.EVENT_ID  s.trigger.count = 721",
            "s.source.output = 1  s.trigger.initiate()",
        ],
        "printbuffer(1, 721, I.timestamps, U, I)",
    ),
}


def sweep(model: str) -> None:
    simulator, (lines, query) = simulator_for(model), SWEEPS[model]
    manager = pyvisa.ResourceManager(simulator.visa_library)
    with manager.open_resource(simulator.resource_name, timeout=100_000) as smu:
        assert isinstance(smu, pyvisa.resources.MessageBasedResource)
        smu.read_termination = smu.write_termination = "\n"
        for line in lines:
            smu.write(line)
        assert len(smu.query_ascii_values(query)) == 3 * 721
    assert 72 < simulator.clock.now() < 73 and not simulator.record.events


def stream(simulator: Simulated2450, readings: int) -> None:
    for _ in range(readings // 10_000):
        simulator.query(":INIT; *WAI; :TRAC:DATA? 1, 10000", timeout=1e4)


def ask_often(port: int) -> None:
    with socket.create_connection(("127.0.0.1", port)) as client:
        for _ in range(QUERIES):
            client.sendall(b":OUTP?\n")
            client.recv(100)


def echo(listener: socket.socket) -> None:
    with listener.accept()[0] as client:
        while line := client.recv(100):
            client.sendall(line)


def main() -> None:
    for model in SWEEPS:
        speed = 72 / best_time(partial(sweep, model))
        figure(f"Simulated {model} alone: 72 s sweep, times faster than real time", speed, at_least=200)

    simulator = Simulated2450()
    simulator.write(FIXED_RANGES + "; :SOUR:SWE:VOLT:LIN 0, 6, 50, 0, 100, BEST, OFF, ON")
    stream(simulator, 20_000)
    before = psutil.Process().memory_info().rss
    figure("Simulator alone: readings per second", 180_000 / best_time(lambda: stream(simulator, 180_000), 1))
    growth = (psutil.Process().memory_info().rss - before) / 1e6
    figure("Simulator alone: memory growth over 180,000 readings (MB)", growth, at_most=10)

    with serve(Simulated2450("open")) as server:
        figure("Query over TCP (µs)", best_time(lambda: ask_often(server.port), 1) / QUERIES * 1e6)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=echo, args=(listener,), daemon=True).start()
        seconds = best_time(lambda: ask_often(listener.getsockname()[1]), 1)
        figure("Query over TCP, a server that only echoes (µs)", seconds / QUERIES * 1e6)
    finish()


if __name__ == "__main__":
    main()

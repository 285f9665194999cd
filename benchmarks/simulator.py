"""The simulated 2450 by itself: a sweep, a long stream of readings, and a query over TCP.

The sweep is 721 points over 72 s on the preset, sent as plain SCPI through PyVISA; set-up and fetching the
readings are timed too. The stream goes through a wrapping buffer, and the process's memory is compared
after 20,000 and 200,000 readings. The peer for TCP is a server that only echoes, on the same client.
"""

import socket
import threading

import numpy as np
import psutil
import pyvisa
from harness import best_time, figure, finish

from memrig.sim_backend import Simulated2450, serve

FIXED_RANGES = ":SOUR:VOLT:RANG 20; ILIM 1e-6; DEL 0; :SENS:CURR:RANG 1e-6; AZER OFF"
QUERIES = 2000


def sweep() -> None:
    simulator = Simulated2450()
    manager = pyvisa.ResourceManager(simulator.visa_library)
    with manager.open_resource(simulator.resource_name) as smu:
        assert isinstance(smu, pyvisa.resources.MessageBasedResource)
        smu.read_termination = smu.write_termination = "\n"
        smu.write(FIXED_RANGES + '; :SOUR:CONF:LIST:CRE "levels"')
        for level in np.interp(np.arange(721), [0, 180, 540, 720], [0, 6, -6, 0]):
            smu.write(f':SOUR:VOLT {level:.6f}; :SOUR:CONF:LIST:STOR "levels"')
        smu.write(':SOUR:SWE:VOLT:LIST 1, 0.0592, 1, OFF, "defbuffer1", "levels"; :INIT')
        while smu.query(":TRIG:STAT?").startswith("RUNNING"):
            simulator.clock.sleep(1)
        assert len(smu.query_ascii_values(':TRAC:DATA? 1, 721, "defbuffer1", REL, SOUR, READ')) == 3 * 721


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
    figure("Simulator alone: 72 s sweep, times faster than real time", 72 / best_time(sweep), at_least=200)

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

"""Campaigns: growth with the number of devices, the gain from a second core, and kills at any moment.

Each figure is a whole `memrig campaign` process with its workers. The devices are simulated cells that get a
121-row sweep and an assessment; for the cores, the paper's two protocols and a fit. The peer of a campaign on
two cores is the same campaign pinned to one. Memory is the peak of the campaign's own process.
"""

import csv
import random
import subprocess
import tempfile
import time
from pathlib import Path

import psutil
from harness import MEMRIG, figure, finish, process_cost

from memrig.data.util.files import read_json, sha256

CELLS = '[[device]]\nname = "cell"\nsimulate = "tio2-volatile"\ncount = {count}\nspread = {{ tau = 0.2 }}\n'
SHORT_SWEEP = '[[step]]\ndo = "measure"\nprotocol = "sweep"\nduration = 24\ninterval = 0.2\n'
PAPER_STEPS = "".join(f'[[step]]\ndo = "measure"\nprotocol = "{name}"\n' for name in ("sweep", "pulses"))
FIT = '[[step]]\ndo = "fit"\n'


def command(folder: Path, name: str, count: int, steps: str) -> list[str]:
    plan = folder / f"{name}.toml"
    plan.write_text(CELLS.format(count=count) + steps, encoding="utf-8")
    return [*MEMRIG, "campaign", str(plan), "--out", str(folder / name)]


def growth(folder: Path) -> None:
    (small, small_memory), (large, large_memory) = (
        process_cost(command(folder, str(count), count, SHORT_SWEEP)) for count in (100, 1000)
    )
    figure("100 devices, s", small)
    figure("1,000 devices, s", large)
    figure("1,000 devices over 100, time", large / small, at_most=12)
    figure("100 devices, MB", small_memory)
    figure("1,000 devices over 100, memory", large_memory / small_memory, at_most=1.2)


def cores(folder: Path) -> None:
    me = psutil.Process()
    available, seconds = me.cpu_affinity(), []
    for count in 1, 2:
        me.cpu_affinity(available[:count])
        seconds.append(process_cost(command(folder, f"cores-{count}", 60, PAPER_STEPS + FIT))[0])
        figure(f"60 devices measured and fitted on {count} of the cores, s", seconds[-1])
    me.cpu_affinity(available)
    figure("Two cores over one, speed", seconds[0] / seconds[1], at_least=1.6)


def finished_runs(out: Path) -> set[tuple[Path, str]]:
    runs = out.glob("devices/*/*.csv")
    return {(it, sha256(it)) for it in runs if read_json(it.with_suffix(".run.json"))["status"] == "complete"}


def verdicts(out: Path) -> list[tuple[str, ...]]:
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as file:
        return [
            (row["device"], row["status"], row["verdict"], row["fit_tau"]) for row in csv.DictReader(file)
        ]


def kills(folder: Path) -> None:
    """The bundled wafer, killed by the clock: up to 0.6 s after it has begun to write again."""
    unbroken, broken = ([*MEMRIG, "campaign", "wafer", "--out", str(folder / it)] for it in ("whole", "cut"))
    figure("The bundled wafer, s", process_cost(unbroken)[0])
    moments, finished, killed = random.Random(0), set(), 0
    for _ in range(20):
        before = set((folder / "cut").rglob("[!.]*"))
        with subprocess.Popen(broken, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None and set((folder / "cut").rglob("[!.]*")) == before:
                time.sleep(0.02)
            time.sleep(moments.uniform(0, 0.6))
            killed += process.poll() is None
            process.kill()
        finished |= finished_runs(folder / "cut")
    process_cost(broken)
    figure("Kills of the wafer", killed, at_least=20)
    figure("Finished runs that changed", len(finished - finished_runs(folder / "cut")), at_most=0)
    differing = set(verdicts(folder / "whole")) ^ set(verdicts(folder / "cut"))
    figure("Devices whose status, verdict or fitted tau differs", len(differing), at_most=0)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in kills, cores, growth:
            part(Path(scratch))
    finish()

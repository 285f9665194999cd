"""Pieces of small plans, and ways to look at what a campaign left."""

import csv

from memrig.data.util.files import sha256

CELL = '[[device]]\nname = "cell"\nsimulate = "tio2-volatile"\n'
SWEEP = '[[step]]\ndo = "measure"\nprotocol = "sweep"\nduration = 24\ninterval = 0.2\n'
QUICK_FIT = '[[step]]\ndo = "fit"\nfix = { x0 = 0, x_eq = 0 }\n'
QUICK_READ = (
    '[[step]]\ndo = "measure"\nprotocol = "read"\nread_voltage = 0.2\ncompliance = "1 mA"\nduration = 0.2\n'
)


def simulated(name, load, more=""):
    return f"[[device]]\nname = '{name}'\nsimulate = '{load}'\n{more}\n"


def step(do, more=""):
    return f'[[step]]\ndo = "{do}"\n{more}\n'


def write_plan(folder, *parts):
    path = folder / "plan.toml"
    path.write_text("\n".join(parts), encoding="utf-8")
    return path


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def run_hashes(folder):
    return {path: sha256(path) for path in folder.glob("devices/*/*.csv")}

"""The `--model auto` exports of three real filamentary cells in a 1T1R circuit, at default settings.

Each is SET, read and RESET at the measured levels and compliance, and read again after 1,000 s at rest. It
needs the measurements in ../shared/real.
"""

from collections.abc import Callable

from harness import SHARED, figure, finish

from memrig.data import Run, read_runs
from memrig.modeling import Model, export, fit, validate
from memrig.modeling.circuits.one_transistor import run_one_transistor
from memrig.modeling.circuits.operation import Operation

REAL = SHARED / "real"
CELLS: dict[str, Callable[[], list[Run]]] = {
    "HKU": lambda: read_runs(REAL / "rram-hku/source_data_fig3.xlsx", sheet="3b", current_unit="uA"),
    "VT": lambda: [
        run for it in ("set_35uA", "reset_8mA") for run in read_runs(REAL / f"rram-virginia-tech/{it}.csv")
    ],
    "MoS2": lambda: read_runs(REAL / "mos2-ag/iv_47_devices.xlsx", sheet="1"),
}


def check(cell: str, model: Model, runs: list[Run]) -> None:
    label, operation = f"{cell} ({model.name})", Operation.of(runs)
    rests = [run_one_transistor(model, operation, rest=1000, rest_voltage=it) for it in (0, 1e-3, -1e-3)]
    ran = [each.reads for each in rests if each.settings == "default" and not each.failure]
    figure(f"{label}: transients that ran at default settings", len(ran), at_least=3)
    for each in operation.against(ran[0]["on"], ran[0]["off"]) if ran else ():
        figure(f"{label}: {each.name}, off by a factor", each.factor, at_most=2)
    drifts = [abs(reads[f"{state}_rested"] / reads[state] - 1) for reads in ran for state in ("on", "off")]
    figure(f"{label}: drift in 1,000 s at 0 V and ±1 mV", max(drifts, default=1), at_most=0.02)
    figure(f"{label}: says that this is assumed", "That is assumed beyond" in export(model), at_least=1)
    figure(f"{label}: ngspice against Python", validate(model, runs, consecutive=True).error, at_most=1e-3)


if __name__ == "__main__":
    for cell, read in CELLS.items():
        runs = read()
        check(cell, fit(runs, "auto", consecutive=True).model, runs)
    finish()

"""Checking an export: a circuit simulator and memrig's own solver play the same runs, and must agree."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...data.drive import Drive
from ...data.run import Run
from ...data.util.errors import MemrigError
from ...data.util.files import decode_text, read_bytes
from ...data.util.options import option
from ...data.util.types import Floats, PathLike, Progress
from ..core.grade import Grade
from ..core.model import Model
from ..core.model_file import load_model
from ..exporters.exporting import export
from ..exporters.netlist.formulas import initial_nodes
from ..exporters.netlist.stimulus import MOST_INTERVALS, STEPS
from ..simulation.consecutive import consecutive_groups
from .reference import depends_on_tolerance, reference
from .replay import Exported, Memory, Played, Player, open_player
from .simulators import TIME_LIMIT, OutOfTime, SimulationFailed, find_simulator

TOLERANCE = 1e-3
"""The largest difference that passes, as a share of the peak."""

# A device may stay open throughout, and its peak is then no scale.
_LEAST_PEAK_CURRENT = 1e-12
_LEAST_PEAK_VOLTAGE = 1e-3
_LEAST_STATE = 1e-7
_LARGEST_EXPORT = 50_000_000
_ILL_CONDITIONED = (
    " The cause is the model, which magnifies rounding errors under this stimulus: Python's own answer "
    "changes with its tolerance. Fit another model."
)


def _peaks(run: Run) -> tuple[float, float]:
    return (
        max(float(np.abs(run.current).max()), _LEAST_PEAK_CURRENT),
        max(float(np.abs(run.voltage).max()), _LEAST_PEAK_VOLTAGE),
    )


@dataclass(frozen=True, eq=False)
class RunCheck:
    """One run as it was measured, as memrig's solver plays it, and as the circuit simulator does."""

    measured: Run
    python: Run
    spice: Run
    """Its voltage and current are NaN if the simulator failed."""
    failure: str = ""
    """Why the simulator gave no result."""

    @property
    def differences(self) -> tuple[Floats, Floats]:
        """How far the simulator's current and voltage are from Python's in each row, over their peaks."""
        peak_current, peak_voltage = _peaks(self.python)
        return (
            np.abs(self.spice.current - self.python.current) / peak_current,
            np.abs(self.spice.voltage - self.python.voltage) / peak_voltage,
        )

    @property
    def current_error(self) -> float:
        """The largest difference between the simulator's and Python's current, over the peak."""
        return float(self.differences[0].max())

    @property
    def voltage_error(self) -> float:
        """The same for the voltage, which carries the device's answer in compliance or under a current."""
        return float(self.differences[1].max())

    @property
    def error(self) -> float:
        """The larger of the two."""
        return max(self.current_error, self.voltage_error)

    @property
    def passed(self) -> bool:
        """Whether both errors are at most 1e-3."""
        return self.error <= TOLERANCE

    @property
    def python_nrmse(self) -> float:
        """rms(Python - measured) / rms(measured), of the current, or of the voltage if current is sourced."""
        return self._nrmse(self.python)

    @property
    def spice_nrmse(self) -> float:
        """The same for the circuit simulator."""
        return self._nrmse(self.spice)

    def _nrmse(self, played: Run) -> float:
        if self.measured.info.source == "voltage":
            values, measured = played.current, self.measured.net_current
        else:
            values, measured = played.voltage, self.measured.source_voltage
        known = np.isfinite(measured)
        size = np.linalg.norm(measured[known])
        return float(np.linalg.norm((values - measured)[known]) / size) if size else math.nan


@dataclass(frozen=True, eq=False)
class Validation:
    """What `validate` found, with a check for each run in the order given."""

    simulator: str
    checks: Sequence[RunCheck]
    wrong_start: str = ""
    """What is wrong with the subcircuit's initial state under `uic`, which the runs do not use."""
    grade: str = "not graded"
    """The model's own grade, and what that rests on. `validate` neither changes nor confirms it."""
    ill_conditioned: bool = False
    """Set if a run fails, and memrig's own solution of these runs changes with its tolerance."""

    @property
    def passed(self) -> bool:
        """Whether the simulator agrees with Python on every run. The measurement has no say in this."""
        return not self.wrong_start and all(check.passed for check in self.checks)

    @property
    def error(self) -> float:
        """The largest current or voltage error of any run; NaN if the simulator failed."""
        return float(np.max([check.error for check in self.checks]))

    @property
    def summary(self) -> str:
        """The verdict in words."""
        return self._verdict + _ILL_CONDITIONED * self.ill_conditioned

    @property
    def _verdict(self) -> str:
        if failure := next((check.failure for check in self.checks if check.failure), ""):
            return f"The export could not be checked: {failure}"
        if self.wrong_start:
            return self.wrong_start
        size = f"{self.error:.2g} of the peak (tolerance {TOLERANCE:g})"
        if not self.passed:
            return f"{self.simulator} disagrees with Python by {size}."
        return f"{self.simulator} agrees with Python to {size}. That checks the export, and not the model."

    def to_dict(self) -> dict[str, Any]:
        """What `memrig validate --json` prints."""
        figures = "passed", "current_error", "voltage_error", "python_nrmse", "spice_nrmse", "failure"
        runs = [
            {
                "run": check.measured.name,
                "rows": len(check.measured),
                "simulated": check.measured.info.simulated,
            }
            | {name: getattr(check, name) for name in figures}
            for check in self.checks
        ]
        verdict = {
            "passed": self.passed,
            "error": self.error,
            "tolerance": TOLERANCE,
            "summary": self.summary,
            "grade": self.grade,
        }
        return {"simulator": self.simulator, **verdict, "runs": runs}


def _exported(model: Model, simulator: str | None, file: PathLike | None) -> Exported:
    if simulator is not None:
        find_simulator(simulator)
    if file is None:
        return Exported.of(export(model, "verilog-a" if simulator == "vacask" else "ngspice"))
    exported = Exported.of(decode_text(read_bytes(file, _LARGEST_EXPORT)), str(Path(file)))
    if simulator not in (None, exported.simulator):
        raise MemrigError(
            f"{file} is for {exported.simulator}, not {simulator}. Leave out {option('simulator')}."
        )
    return exported


def _wrong_start(model: Model, player: Player) -> str:
    if player.device.simulator != "ngspice":
        return ""
    try:
        values = player.start_with_uic()
    except SimulationFailed as error:
        return f"The export does not start with uic: {error}"
    for state, value, initial in zip(model.definition.states, values, initial_nodes(model), strict=True):
        if not math.isclose(value, initial, rel_tol=TOLERANCE, abs_tol=_LEAST_STATE):
            return f"With uic the export starts at {state.name} = {round(value, 9):.4g}, not {initial:.4g}."
    return ""


def _attempt(
    unsolved: RunCheck, parts: Iterator[Played], give_up: bool, advance: Callable[[int], None]
) -> tuple[RunCheck, Memory | None]:
    """The check with the simulator's rows, and the state that they leave. With `give_up`, rows may be NaN."""
    python, done, state = unsolved.python, 0, None
    voltage, current = np.full((2, len(python)), np.nan)
    scales = np.array(_peaks(python))[:, None]
    for part in parts:
        rows, state = slice(done, done + len(part.current)), part.memory
        voltage[rows], current[rows], done = part.voltage, part.current, rows.stop
        errors = np.abs([part.current - python.current[rows], part.voltage - python.voltage[rows]]) / scales
        if give_up and (errors > TOLERANCE).any():
            break
        advance(done)
    return replace(unsolved, spice=replace(unsolved.spice, voltage=voltage, current=current)), state


def _check(
    player: Player, run: Run, python: Run, drive: Drive, state: Memory | None, advance: Callable[[int], None]
) -> tuple[RunCheck, Memory | None]:
    """The first of the simulator's settings that passes, or else that finishes, and the state at the end."""
    notes = (f"Simulated by {player.device.simulator} under the stimulus of {run.name}.",)
    absent = np.full(len(run), np.nan)
    spice = replace(python, voltage=absent, current=absent, info=replace(python.info, notes=notes))
    unsolved, finished, failures = RunCheck(run, python, spice), None, []
    untried = list(STEPS)
    while untried:
        steps = untried.pop(0)
        try:
            check, end = _attempt(unsolved, player.play(drive, steps, state), bool(finished), advance)
        except SimulationFailed as error:
            failures.append(str(error))
            if isinstance(error, OutOfTime):
                break
            # A simulator that gives up has mostly met a state too fast for it, and finer steps do not help.
            untried.sort(key=lambda each: each.fastest is None)
            continue
        if check.passed:
            return check, end
        finished = finished or (check, end)
    return finished or (replace(unsolved, failure=failures[0]), state)


def _check_all(
    model: Model, player: Player, groups: Sequence[Sequence[Run]], progress: Progress | None
) -> Iterator[RunCheck]:
    total, done = sum(len(run) for group in groups for run in group), 0

    def advance(rows: int) -> None:
        if progress:
            progress(done + rows, total)

    for group in groups:
        state = None
        for run, (drive, python) in zip(group, reference(model, group), strict=True):
            with player.session.sharing_time(math.ceil(len(run) / MOST_INTERVALS)):
                check, state = _check(player, run, python, drive, state, advance)
            done += len(run)
            yield check


def validate(
    model: Model | PathLike,
    runs: Run | Sequence[Run],
    *,
    simulator: str | None = None,
    file: PathLike | None = None,
    consecutive: bool | None = None,
    time_limit: float = TIME_LIMIT,
    progress: Progress | None = None,
) -> Validation:
    """Play each run's stimulus on the model's export, and compare the result with memrig's own solver.

    This checks the export. `score` says how well the model describes the device. If the simulator fails, the
    result says why and does not pass. If it is not installed, `SimulatorMissing` is raised.

    Args:
        model: A model, a model file or a preset's name.
        runs: The runs whose stimulus is played.
        simulator: "ngspice", the default, or "vacask" for the Verilog-A module.
        file: An export to check in place of a fresh one.
        consecutive: Whether the state carries from each run to the next. By default the headers decide.
        time_limit: The seconds that the simulator may take for each 250 rows of a run, all tries together.
        progress: Called with the rows done and their number.
    """
    model = load_model(model)
    # Copies, so that a run that is given twice is told apart.
    runs = [replace(run) for run in ([runs] if isinstance(runs, Run) else runs)]
    if not runs or not all(map(len, runs)):
        raise MemrigError("There is nothing to play. Give at least one run, each with at least one row.")
    exported = _exported(model, simulator, file)
    groups = consecutive_groups(runs, consecutive)
    with open_player(exported, model, time_limit) as player:
        found = _check_all(model, player, groups, progress)
        checks = {check.measured: check for check in found}
        wrong_start = _wrong_start(model, player)
    failed = [group for group in groups if not all(checks[run].passed for run in group)]
    ill_conditioned = False
    with suppress(MemrigError):  # The solver may give up at the finer tolerance, which tells nothing.
        ill_conditioned = any(depends_on_tolerance(model, group, TOLERANCE) for group in failed)
    in_order = [checks[run] for run in runs]
    return Validation(exported.simulator, in_order, wrong_start, str(Grade.of(model)), ill_conditioned)

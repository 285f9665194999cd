"""Playing a Drive on an exported device in a circuit simulator."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...data.drive import Drive
from ...data.util.errors import MemrigError
from ...data.util.types import Floats
from ..core.model import Model
from ..exporters.formats import ngspice
from ..exporters.netlist.benches import (
    DEVICE_FILE,
    SOURCE_FILE,
    Nodes,
    celsius,
    source_module,
    spice_bench,
    vacask_bench,
    vacask_node,
)
from ..exporters.netlist.stimulus import Before, Steps, Stimulus, pieces, stimulus
from ..exporters.netlist.text import identifiers
from .simulators import Session, SimulationFailed, open_session

_SUBCIRCUIT_FILE = "device.sub"
_DEVICE = {
    "ngspice": re.compile(r"^[ \t]*\.subckt[ \t]+([\w.-]+)", re.IGNORECASE | re.MULTILINE | re.ASCII),
    "vacask": re.compile(r"^[ \t]*module[ \t]+(\w+)", re.MULTILINE | re.ASCII),
}
# Comments, continuations, passive elements and sources, and definitions.
_DEVICE_STATEMENT = re.compile(
    r"$|\*(?!#)|[+bcefghilrvx]|\.(subckt|ends|param|func|ic|nodeset)\b|\.options (timeint )?method=gear$",
    re.IGNORECASE,
)
_VERILOG_TASK = re.compile(r'\$(?!temperature\b)\w+|`(?!include "(?:disciplines|constants)\.vams")\w+')
_NO_TIME = 1e-20


@dataclass(frozen=True)
class Exported:
    """The text of an export, the simulator that reads it, and the name of its first device."""

    text: str
    simulator: str
    name: str

    @classmethod
    def of(cls, text: str, origin: str = "The export") -> "Exported":
        for simulator, pattern in _DEVICE.items():
            if found := pattern.search(text):
                _refuse_commands(text, simulator, origin)
                return cls(text, simulator, found[1])
        raise MemrigError(f"{origin} holds no subcircuit or module. Name a file that memrig export wrote.")


def _command_in(line: str, simulator: str) -> str | None:
    """The word of a line that is no part of a device's equations. Such words can reach files and programs."""
    if simulator == "vacask":
        found = _VERILOG_TASK.search(line)
        return found[0] if found else None
    return None if _DEVICE_STATEMENT.match(line.strip()) else line.split()[0]


def _refuse_commands(text: str, simulator: str, origin: str) -> None:
    for count, line in enumerate(text.splitlines(), 1):
        if command := _command_in(line, simulator):
            raise MemrigError(
                f"{origin} has {command[:20]!r} on line {count}, and only a device's own statements are "
                "run. Name a file that holds just the device."
            )


class Memory(NamedTuple):
    """What one analysis leaves to the next."""

    nodes: Nodes
    before: Before


class Played(NamedTuple):
    """The source's voltage and current at each sample, and the memory at the end."""

    voltage: Floats
    current: Floats
    memory: Memory


@dataclass(frozen=True)
class Player:
    """Plays drives on one export of a model."""

    session: Session
    device: Exported
    model: Model

    def play(self, drive: Drive, steps: Steps, memory: Memory | None) -> Iterator[Played]:
        """One result for each analysis, as it ends.

        With no `memory` the device starts wherever its export does, so a wrong initial state shows.
        """
        if self.device.simulator == "vacask":
            (self.session.folder / SOURCE_FILE).write_text(source_module(drive), encoding="ascii")
        uncharged = dict.fromkeys(self._capacitor_nodes, 0.0)
        nodes, before = memory or (dict.fromkeys(self._state_nodes) | uncharged, Before())
        for piece in pieces(drive):
            if drive.source == "voltage" and not drive.series_resistor and "te" in nodes:
                nodes = {**nodes, "te": None}  # The source itself holds that node.
            played = stimulus(piece, steps, before if uncharged else None)
            time, voltage, current, *states = self._run(played, nodes)
            rows, end = _points_at(time, piece), -1 if piece.end[-1] else 0
            nodes = {node: float(trace[end]) for node, trace in zip(nodes, states, strict=True)}
            before = Before(float(piece.level[-1]), float(voltage[end]))
            yield Played(voltage[rows], current[rows], Memory(nodes, before))

    def start_with_uic(self) -> list[float]:
        """The subcircuit's state nodes as a transient begins that skips the operating point."""
        lines = [
            "* The start of a transient",
            *_including("27"),
            "Vte te 0 0",
            f"X1 te 0 {self.device.name}",
            f".tran {_NO_TIME} {_NO_TIME} uic",
            ".end",
        ]
        traces = self._vectors("\n".join(lines), _NO_TIME, [f"v({node})" for node in self._state_nodes])
        return [float(trace[-1]) for trace in traces]

    @property
    def _state_nodes(self) -> list[str]:
        names = identifiers(self.model)
        return [f"X1.{names[state.name]}" for state in self.model.definition.states]

    @property
    def _capacitor_nodes(self) -> list[str]:
        parasitics = self.model.parasitics
        plain = "X1.inner" if parasitics.series_resistance else "te"
        return [plain] * bool(parasitics.capacitance) + ["X1.slow"] * bool(parasitics.slow_capacitance)

    def _run(self, played: Stimulus, nodes: Nodes) -> list[Floats]:
        if self.device.simulator == "vacask":
            netlist = vacask_bench(self.device.name, played, nodes)
            wanted = ["out", "amps", *(vacask_node(node, played.drive) for node in nodes)]
        else:
            device = _including(celsius(played.drive))
            netlist = spice_bench(device, self.device.name, played, ngspice.DIALECT, nodes)
            wanted = ["v(out)", "v(amps)", *(f"v({node})" for node in nodes)]
        return self._vectors(netlist, played.stop, ["time", *wanted])

    def _vectors(self, netlist: str, stop: float, wanted: Sequence[str]) -> list[Floats]:
        vectors = self.session.transient(netlist, stop)
        if any(name.lower() not in vectors for name in wanted):
            nodes = " or ".join(it.removeprefix("X1.") for it in (*self._state_nodes, *self._capacitor_nodes))
            raise SimulationFailed(f"The export has no state node {nodes}. Check that it is of this model.")
        return [vectors[name.lower()] for name in wanted]


def _including(celsius: str) -> list[str]:
    """The device, and the name by which the other dialects know the temperature."""
    return [f".param temp={celsius}", f".include {_SUBCIRCUIT_FILE}"]


def _points_at(time: Floats, piece: Drive) -> list[int]:
    """The computed point at each sample. A simulator that stepped over one has lost its place."""
    ends = piece.end[piece.sampled]
    lengths = np.diff(piece.end, prepend=0.0)
    slack = 1e-7 * lengths[lengths > 0].min(initial=1.0)
    after = np.clip(np.searchsorted(time, ends), 1, len(time) - 1)
    nearest = after - (ends - time[after - 1] < time[after] - ends)
    if (np.abs(time[nearest] - ends) > slack).any():
        raise SimulationFailed("The simulator stepped over a sample. Try another version of it.")
    return list(nearest)


@contextmanager
def open_player(device: Exported, model: Model, time_limit: float) -> Iterator[Player]:
    file = DEVICE_FILE if device.simulator == "vacask" else _SUBCIRCUIT_FILE
    with open_session(device.simulator, {file: device.text}, time_limit) as session:
        yield Player(session, device, model)

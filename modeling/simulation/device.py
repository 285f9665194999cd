"""One device that remembers, and scatters as its model says."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...data.drive import checked_temperature
from ...data.util.types import Source
from ..core.model import Model
from ..core.variability import Variability
from ..solver.solution import Solver, unsolvable
from .draws import CycleDraws, random_streams
from .draws import draw_device as draw_device

_NO_STEP_LIMIT = 2**62


class Reading(NamedTuple):
    """What the source sees. Its voltage includes any series resistor."""

    voltage: float
    current: float
    compliance: bool


class Device:
    """Plays one level at a time and keeps its state. With a `seed` it shows the model's variability."""

    def __init__(
        self,
        model: Model,
        seed: int | None = None,
        *,
        series_resistor: float = 0.0,
        temperature: float | None = None,
    ) -> None:
        self.model = model if seed is None else draw_device(model, seed)
        """This one device: the model after the device-to-device draw."""
        self._variability = None if seed is None else model.variability
        self._events, self._noise = random_streams(seed or 0)
        self._solver = Solver(model.definition)
        self._count = len(model.definition.states)
        self._values, self._memory = self.model.values[None], self._solver.memory(1)
        self._space = self._solver.workspace(self._values, series_resistor, temperature)
        self._w = self._space[0]
        self._w["most_steps"] = _NO_STEP_LIMIT
        self._interval, self._row, self._ok = np.zeros((3, 1)), np.zeros((1, 3, 1)), np.zeros(1, bool)
        end, level, limit = self._interval
        self._arguments = (self._values, self._memory, 0.0, end, level[None], limit, np.ones(1, bool))
        self._until_jump = self._draw_wait()
        steady = replace(self.model, variability=Variability())
        self._cycles = CycleDraws(steady if seed is None else self.model, self._events)
        self._use(None)

    @property
    def state(self) -> list[float]:
        """The model's state variables now."""
        return [float(value) for value in self._memory[0, : self._count]]

    @property
    def temperature(self) -> float:
        """The ambient temperature in kelvin. None sets room temperature."""
        return float(self._w["temperature"])

    @temperature.setter
    def temperature(self, kelvin: float | None) -> None:
        self._w["temperature"] = checked_temperature(kelvin)

    def connect(self, series_resistor: float) -> None:
        """Go on behind another series resistor."""
        self._w["series_resistor"] = series_resistor

    def hold(
        self,
        level: float,
        limit: float,
        duration: float,
        source: Source = "voltage",
        *,
        noisy: bool = True,
        continuous: bool = False,
    ) -> Reading:
        """Apply a level for `duration` seconds, which may be 0, and read at its end.

        Reading noise does not act on the state, and `noisy=False` leaves it out. `continuous` is that of a
        `Drive`.
        """
        self._w["continuous"] = continuous
        gain = 1.0
        if variability := self._variability:
            if variability.cycle_to_cycle:
                voltage = level if source == "voltage" else self._play(level, limit, 0.0, source).voltage
                if self._cycles.advance(voltage):
                    self._use(self.state)
            while self._until_jump <= duration:
                self._play(level, limit, self._until_jump, source)
                duration -= self._until_jump
                self._jump(variability.jump_size)
            self._until_jump -= duration
            if noisy and variability.noise:
                gain = math.exp(variability.noise * self._noise.standard_normal())
        return self._play(level, limit, duration, source, gain)

    def snapshot(self) -> dict[str, Any]:
        """All that this device remembers, in JSON's types."""
        return {
            "state": self.state,
            "capacitors": self._memory[0, self._count : -2].tolist(),
            # The next search starts here, which decides its last digit.
            "operating_point": self._memory[0, -2:].tolist(),
            **self._cycles.snapshot(),
            "until_jump": str(self._until_jump),
            "events": self._events.bit_generator.state,
            "noise": self._noise.bit_generator.state,
        }

    def restore(self, snapshot: Mapping[str, Any]) -> None:
        """Continue from the snapshot of a device with the same model and seed."""
        self._cycles.restore(snapshot)
        self._use(snapshot["state"])
        self._memory[0, self._count :] = *snapshot.get("capacitors", (0, 0, 0)), *snapshot["operating_point"]
        self._until_jump = float(snapshot["until_jump"])
        self._events.bit_generator.state = snapshot["events"]
        self._noise.bit_generator.state = snapshot["noise"]

    def _play(
        self, level: float, limit: float, duration: float, source: Source, gain: float = 1.0
    ) -> Reading:
        self._interval[:, 0] = duration, level, limit
        self._w["by_current"] = source == "current"
        self._w["gain"] = gain
        self._solver.kernel(self._space, *self._arguments, self._row, self._ok)
        if not self._ok[0]:
            raise unsolvable(self.model, f"at a level of {level:g} {'V' if source == 'voltage' else 'A'}")
        voltage, current, compliance = self._row[0, :, 0].tolist()
        return Reading(voltage, current, compliance == 1)

    def _use(self, state: list[float] | None) -> None:
        cycle = self._cycles.model
        self._values[0] = cycle.values
        states, values = cycle.definition.states, cycle.parameters
        start = [values[each.initial] for each in states] if state is None else state
        low, high = np.array([each.bounds(values) for each in states]).T
        self._memory[0, : self._count] = np.clip(start, low, high)
        self._memory[0, -2:] = 0

    def _draw_wait(self) -> float:
        rate = self._variability.jump_rate if self._variability else 0
        return self._events.exponential(1 / rate) if rate else math.inf

    def _jump(self, size: float) -> None:
        factor = math.exp(size * self._events.standard_normal())
        self._use([value * factor for value in self.state])
        self._until_jump = self._draw_wait()

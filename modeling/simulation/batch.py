"""Many devices of one model, each with its own values, levels and state, played in one compiled call."""

import math
from collections.abc import Sequence
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from ...data.drive import Drive, checked_temperature
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.types import Bools, Floats, PathLike, Source
from ..core.model import Model
from ..core.model_file import load_model
from ..solver.solution import Solver, unsolvable
from .draws import draw_device

# Readings take 25 bytes each.
_MOST_READINGS = 200_000_000
_MOST_DEVICES = 10_000_000


class Readings(NamedTuple):
    """What each device's source saw at the end of each level: a row per device, and a column per level."""

    voltage: Floats
    current: Floats
    compliance: Bools


class DeviceArray:
    """Devices that keep their states from one `play` to the next, as in a reservoir or a crossbar.

    They differ only in their values. Readings are free of noise, and nothing is drawn anew for a cycle.

    Args:
        models: A model, a model file or a preset, or else a list with one for each device.
        count: The number of devices, if one model is given.
        seed: Draws each device from the model's device-to-device spread. Without it, they are alike.
        temperature: The ambient temperature in kelvin; 300.15 by default.
    """

    def __init__(
        self,
        models: Model | PathLike | Sequence[Model | PathLike],
        count: int | None = None,
        *,
        seed: int | None = None,
        temperature: float | None = None,
    ) -> None:
        each = models if isinstance(models, Sequence) and not isinstance(models, str) else [models]
        loaded = [load_model(model) for model in each]
        count = len(loaded) if count is None else count
        if not 1 <= count <= _MOST_DEVICES or len(loaded) not in (1, count):
            raise MemrigError(
                f"Cannot make {count} devices of {len(loaded)} models. Give one model or one for each, "
                f"and 1 to {_MOST_DEVICES:,} devices."
            )
        if seed is not None and seed < 0:
            raise MemrigError(f"The seed cannot be {seed}. Give a whole number from 0.")
        self._model = loaded[0]
        if any(model.definition != self._model.definition for model in loaded):
            raise MemrigError("The devices of an array share their equations. Make an array for each model.")
        if seed is not None and any(model.variability.device_to_device for model in loaded):
            seeds = np.random.SeedSequence(seed).generate_state(count).tolist()
            loaded = [draw_device(loaded[k % len(loaded)], it) for k, it in enumerate(seeds)]

        def rows(of_each: list[ArrayLike]) -> Floats:
            return np.repeat(np.array(of_each, float), count // len(loaded), axis=0)

        self._values = rows([model.values for model in loaded])
        self._state = rows([_initial_state(model) for model in loaded])
        if any(model.parasitics.capacitive for model in loaded):
            self._state = np.pad(self._state, ((0, 0), (0, 2)))
        self._temperature = checked_temperature(temperature)
        self._solver = Solver(self._model.definition)

    def __len__(self) -> int:
        return len(self._values)

    @property
    def parameters(self) -> dict[str, Floats]:
        """Each parameter and parasitic, with its value in each device."""
        return dict(zip(self._model.definition.all_names, self._values.T.copy(), strict=True))

    @property
    def state(self) -> Floats:
        """A copy, with a row per device: its states, then two capacitor voltages if there is capacitance.

        Set it to prepare the devices, or to undo a `play`.
        """
        return self._state.copy()

    @state.setter
    def state(self, state: ArrayLike) -> None:
        self._state = _fitted(state, self._state.shape, "state").copy()

    def play(
        self,
        levels: ArrayLike,
        durations: ArrayLike,
        *,
        limit: ArrayLike = math.inf,
        source: Source = "voltage",
        series_resistor: float = 0.0,
    ) -> Readings:
        """Hold each level in turn, and read at its end.

        Args:
            levels: Volts, or amperes under a current source: a row for each device, or one row for all.
            durations: Seconds, for each level or for all. A level of no duration reads and changes nothing.
            limit: The compliance as a magnitude, for each level or for all.
            source: "voltage" or "current".
            series_resistor: Ohms between each source and its device.
        """
        if source not in get_args(Source):
            raise unknown_name("source", str(source), get_args(Source))
        steps = (np.shape(levels) or (1,))[-1]
        if len(self) * steps > _MOST_READINGS:
            raise MemrigError(f"That is over {_MOST_READINGS:,} readings. Play the levels in parts.")
        table = _fitted(levels, (len(self), steps), "levels")
        lengths, limits = (
            _fitted(durations, (steps,), "durations"),
            _fitted(limit, (steps,), "limit", math.inf),
        )
        if (lengths < 0).any() or (limits < 0).any() or not 0 <= series_resistor < math.inf:
            raise MemrigError("A duration, a limit or a resistor cannot be negative. Give 0 or more.")
        drive = Drive(
            0.0,
            np.cumsum(lengths),
            table[0],
            limits,
            np.ones(steps, bool),
            source,
            series_resistor,
            temperature=self._temperature,
        )
        solutions = self._solver.play_many(self._values, drive, self._state, levels=table)
        if not solutions.ok.all():
            raise unsolvable(self._model, f"for device {solutions.ok.argmin()}")
        self._state = solutions.final_state
        return Readings(solutions.voltage, solutions.current, solutions.compliance)


def _initial_state(model: Model) -> list[float]:
    ranges = ((model.parameters[it.initial], *it.bounds(model.parameters)) for it in model.definition.states)
    return [min(max(value, low), high) for value, low, high in ranges]


def _fitted(values: ArrayLike, shape: tuple[int, ...], name: str, allows: float = 0.0) -> Floats:
    """Finite numbers, repeated to this shape."""
    numbers = np.asarray(values, float)
    if not (np.isfinite(numbers) | (numbers == allows)).all():
        raise MemrigError(f"{name} holds a value that is not finite. Give numbers.")
    try:
        return np.broadcast_to(numbers, shape)
    except ValueError:
        raise MemrigError(f"{name} has the shape {numbers.shape}. Give one that fits {shape}.") from None

"""For each preset, a sweep and a pulse train that switch it and reach its compliance."""

from dataclasses import dataclass

import numpy as np

from memrig.data.run import Run


@dataclass(frozen=True)
class Stimulus:
    high: float
    low: float
    read: float
    limit: float
    interval: float
    negative_limit: float | None = None

    def sweep(self, rows=120):
        """0 → high → 0 → low → 0, as a run with no readings."""
        corners = np.interp(np.linspace(0, 4, rows + 1), range(5), [0, self.high, 0, self.low, 0])
        return self._run(corners)

    def pulses(self):
        """Two cycles of SET, READ, RESET and READ."""
        cycle = np.repeat([self.high, self.read, self.low, self.read], [8, 14, 8, 10])
        return self._run(np.concatenate([[0], cycle, cycle]))

    def _run(self, levels):
        limit = np.where(levels < 0, self.negative_limit or self.limit, self.limit)
        return Run.of(time=np.arange(len(levels)) * self.interval, set_voltage=levels, limit=limit)


STIMULI = {
    "tio2-volatile": Stimulus(6, -6, 0.2, 1e-6, 0.5),
    "tio2-variable": Stimulus(6, -6, 0.2, 1e-6, 0.5),
    "tio2-illustration": Stimulus(6, -3, 0.2, 2e-8, 0.2),
    "ag-chalcogenide": Stimulus(0.45, -0.45, 0.1, 2.5e-3, 1e-4),
    "a-si-ag": Stimulus(4, -2, 0.4, 1e-6, 0.5),
    "nb-srtio3": Stimulus(1, -2, 0.3, 8e-3, 0.5),
    "hp-tio2": Stimulus(1.5, -1.5, 0.1, 2e-4, 0.03),
    "pt-hf-ti": Stimulus(1, -1, 0.2, 8e-3, 0.02),
    "knowm": Stimulus(0.5, -0.5, 0.05, 8e-4, 2e-4),
    "rram-memdiode": Stimulus(1.8, -1.8, 0.2, 2e-3, 0.1, 1e-2),
    "wox-synapse": Stimulus(1.2, -1, 0.3, 1e-5, 0.1),
    "two-state-synapse": Stimulus(2, -2, 0.3, 2e-5, 0.2),
    "polymer-film": Stimulus(2.5, -2.5, 0.3, 2e-5, 0.2),
    "vo2-channel": Stimulus(5.5, -5.5, 0.5, 2e-2, 2e-3),
    "ag-hfo2-selector": Stimulus(0.5, -0.5, 0.05, 4e-4, 1e-7),
    "pristine-cell": Stimulus(3.5, -1.5, 0.2, 2e-4, 0.05, 1e-2),
    "formed-cell": Stimulus(1.5, -1.5, 0.2, 2e-4, 0.05, 1e-2),
    "filament-cell": Stimulus(1.5, -1.5, 0.2, 2e-4, 0.05, 1e-2),
    "interface-cell": Stimulus(1.5, -3, 0.3, 2e-4, 0.3),
    "stanford-rram": Stimulus(1.6, -1.4, 0.1, 5e-3, 1e-7, 5e-2),
    "jart-hfo2": Stimulus(1.2, -0.9, -0.2, 1e-3, 1e-2, 3e-4),
    "unipolar-cell": Stimulus(2.5, -1.2, 0.1, 1e-3, 2e-3, 2e-2),
}

ONE_PER_MODEL = [
    "tio2-volatile",
    "a-si-ag",
    "nb-srtio3",
    "hp-tio2",
    "pt-hf-ti",
    "knowm",
    "rram-memdiode",
    "wox-synapse",
    "two-state-synapse",
    "polymer-film",
    "vo2-channel",
    "ag-hfo2-selector",
    "pristine-cell",
    "filament-cell",
    "interface-cell",
    "stanford-rram",
    "jart-hfo2",
    "unipolar-cell",
]

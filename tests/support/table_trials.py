"""Seeded tables in which nothing switches and nothing decays."""

import numpy as np

from memrig.data import Run, RunInfo


def _walk(rng, rows):
    """On a log or a linear scale, with normal or heavy-tailed steps, and with or without reading noise."""
    steps = rng.normal(size=rows) if rng.random() < 0.8 else rng.standard_t(3, rows)
    path = np.cumsum(steps) + rng.choice([0, 0.3, 1, 3]) * rng.normal(size=rows)
    if rng.random() < 0.6:
        return 1e6 * np.exp(rng.choice([0.003, 0.03, 0.12]) * path)
    return 1e6 * (1 + 0.3 * path / np.abs(path).max())


def random_walk(seed):
    """A resistance against time, or the current that it draws under a constant bias."""
    rng = np.random.default_rng(seed)
    rows = rng.choice([8, 15, 30, 60, 200, 1000])
    time = 2.0 * np.arange(rows) if rng.random() < 0.6 else np.geomspace(1, 1e4, rows)
    ohms = _walk(rng, rows)
    return Run.of(time, resistance=ohms) if seed % 2 else Run.of(time, voltage=0.1, current=0.1 / ohms)


def one_noisy_state(seed):
    """White, wandering or telegraph noise, as a table of cycles, pulses or times, with or without names."""
    rng = np.random.default_rng(seed)
    rows = 2 * rng.choice([2, 3, 5, 10, 30, 100, 500])
    white = rng.lognormal(0, rng.choice([0.01, 0.1, 0.5, 1.5]), rows)
    flips = np.cumsum(rng.random(rows) < rng.choice([0.03, 0.2, 0.5])) % 2
    ohms = [1e5 * white, _walk(rng, rows), 1e5 * (1 + 2 * flips) * rng.normal(1, 0.01, rows)][seed % 3]
    metrics, roles, cycle = [
        ("endurance", ["ON", "OFF"], 1 + np.arange(rows) // 2),
        ("endurance", ["STATE"], 1 + np.arange(rows) // 2),
        ("potentiation", ["STATE"], 0),
        ("retention", ["ON", "OFF"], 0),
        ("retention", ["STATE"], 0),
    ][seed % 5]
    info = RunInfo(metrics=metrics, assumed_interval=None if metrics == "retention" else 1.0)
    return Run.of(np.arange(rows), info, resistance=ohms, role=np.resize(roles, rows), cycle=cycle)

"""Holds each metric to the tolerance that docs/assessing.md states for it."""

import re
from pathlib import Path

import pytest

_PAGE = (Path(__file__).parents[2] / "docs" / "assessing.md").read_text(encoding="utf-8")
_ROWS = re.findall(r"^\| (`.*?`) \|.*\| (exact|1 step|[0-9.]+ %|± [0-9.]+) \|$", _PAGE, re.MULTILINE)
TOLERANCES = {name: text for names, text in _ROWS for name in re.findall(r"`(\w+)`", names)}


def assert_metrics(found, step=None, **truths):
    """Each metric is a value, not a bound, and as near its truth as the page says."""
    for name, truth in truths.items():
        match TOLERANCES[name].split():
            case [share, "%"]:
                expected = pytest.approx(truth, rel=float(share) / 100, abs=0)
            case ["±", size]:
                expected = pytest.approx(truth, abs=float(size))
            case ["1", "step"]:
                expected = pytest.approx(truth, abs=1.001 * step)
            case _:
                expected = truth
        holds = found.metrics.get(name) == expected and name not in found.bounds
        assert holds, f"{name} is {found.values.get(name)}, not {expected}"

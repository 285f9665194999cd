"""The window functions that slow a state near its bounds, for the models that offer a choice of them."""

from .definition import Parameter

WINDOWED_RATE = """
        joglekar = drive * (1 - abs(2 * x - 1) ** (2 * p))
        biolek = max(drive, 0) * (1 - x ** (2 * p)) + min(drive, 0) * (1 - (1 - x) ** (2 * p))
        prodromakis = drive * (1 - ((x - 0.5) ** 2 + 0.75) ** p)
        dx_dt = choose(window, drive, joglekar, biolek, prodromakis)
"""
"""Equations that turn `drive` into the rate of `x`. Prodromakis's factor j is part of the drive."""

_WINDOWS = ("none", "joglekar", "biolek", "prodromakis")


def window_parameters(default: str) -> tuple[Parameter, Parameter]:
    return (
        Parameter(
            "window", "", "window", choices=(0, 1, 2, 3), labels=_WINDOWS, default=_WINDOWS.index(default)
        ),
        Parameter("p", "", "window exponent", choices=tuple(range(1, 11)), default=1),
    )

"""Fixtures for the tests of any program that drives a 2450.

Pytest loads this wherever memrig is installed, so it imports nothing until a fixture is used.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from .core.server import Server
    from .keithley2450.simulator import Simulated2450


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "simulated_2450(device, **options): arguments for memrig's simulated_2450 fixture"
    )


@pytest.fixture
def simulated_2450(request: pytest.FixtureRequest) -> "Simulated2450":
    """A fresh simulated Keithley 2450 on a virtual clock, with 1 kΩ on its terminals.

    `@pytest.mark.simulated_2450("tio2-volatile", seed=3)` passes other arguments to `Simulated2450`.
    """
    from .keithley2450.simulator import Simulated2450

    marker = request.node.get_closest_marker("simulated_2450")
    arguments, options = (marker.args, marker.kwargs) if marker else ((), {})
    return Simulated2450(*arguments, **(options if arguments else {"device": "resistor:1e3", **options}))


@pytest.fixture
def simulated_2450_server(simulated_2450: "Simulated2450") -> Iterator["Server"]:
    """The same instrument on a free loopback port, in real time. Has `resource_name`, `host`, `port`."""
    from .core.server import serve

    with serve(simulated_2450) as server:
        yield server

"""Fixtures for the tests of any program that drives a Keithley source meter.

Pytest loads this wherever memrig is installed, so it imports nothing until a fixture is used.
"""

from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from .core.server import Server
    from .core.simulator import Simulator

_FAMILIES = ("2450", "2400", "2600")


def pytest_configure(config: pytest.Config) -> None:
    for family in _FAMILIES:
        name = f"simulated_{family}"
        config.addinivalue_line(
            "markers", f"{name}(device, **options): arguments for memrig's {name} fixture"
        )


def _fixtures(family: str) -> tuple[Callable[..., Any], Callable[..., Any]]:
    name = f"simulated_{family}"

    def simulator(request: pytest.FixtureRequest) -> "Simulator":
        """A fresh simulated meter on a virtual clock, with 1 kΩ on its terminals.

        The marker of the same name passes other arguments to its class, as in
        `@pytest.mark.simulated_2450("tio2-volatile", seed=3)`.
        """
        make: Callable[..., Simulator] = getattr(import_module(__package__), f"Simulated{family}")
        marker = request.node.get_closest_marker(name)
        arguments, options = (marker.args, marker.kwargs) if marker else ((), {})
        return make(*arguments, **(options if arguments else {"device": "resistor:1e3", **options}))

    def server(request: pytest.FixtureRequest) -> Iterator["Server"]:
        """That meter on free loopback ports, in real time. Has `resource_name`, `host` and `port`."""
        from .core.server import serve

        with serve(request.getfixturevalue(name)) as address:
            yield address

    return pytest.fixture(simulator), pytest.fixture(server)


simulated_2450, simulated_2450_server = _fixtures("2450")
simulated_2400, simulated_2400_server = _fixtures("2400")
simulated_2600, simulated_2600_server = _fixtures("2600")

"""`memrig serve`."""

import signal
import time
from contextlib import suppress
from typing import Annotated

import typer

from ....data.util.quantities import parse_quantity


def serve(
    port: Annotated[int, typer.Option(min=0, max=65535, help="The TCP port; 0 picks a free one.")] = 5025,
    device: Annotated[
        str, typer.Option(help="A preset, a model file, resistor:OHMS, open or short.")
    ] = "tio2-volatile",
    seed: Annotated[int, typer.Option(min=0, help="Fixes offsets, noise and the device's variability.")] = 0,
    ideal: Annotated[bool, typer.Option("--ideal", help="No noise and no offsets.")] = False,
    worst_case: Annotated[
        bool, typer.Option("--worst-case", help="Offsets as large as the datasheet allows.")
    ] = False,
    series_resistor: Annotated[str, typer.Option(help="A resistor in series with the device.")] = "0",
    lead_resistance: Annotated[
        str, typer.Option(help="Both leads together; 4-wire sensing removes it.")
    ] = "0",
    language: Annotated[str, typer.Option(help="The command set: SCPI, TSP or SCPI2400.")] = "SCPI",
) -> None:
    """Offer a simulated 2450 on a loopback TCP port, in real time, until Ctrl-C.

    It prints its VISA resource name. Any client of a 2450's raw socket can use it.
    """
    from ....sim_backend.core import server
    from ....sim_backend.keithley2450.simulator import Simulated2450

    simulator = Simulated2450(
        device,
        seed=seed,
        ideal=ideal,
        worst_case=worst_case,
        series_resistor=parse_quantity(series_resistor, "ohm", "--series-resistor"),
        lead_resistance=parse_quantity(lead_resistance, "ohm", "--lead-resistance"),
        language=language.upper(),
    )
    with server.serve(simulator, port=port) as address, suppress(KeyboardInterrupt):
        # Being told to stop is how a server ends well, also where a shell started it with SIGINT ignored.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.default_int_handler)
        print(address.resource_name, flush=True)
        typer.echo(
            f"A simulated 2450 is listening, with {device} on its terminals. Ctrl-C stops it.", err=True
        )
        while True:
            time.sleep(0.2)

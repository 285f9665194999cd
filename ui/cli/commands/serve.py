"""`memrig serve`."""

import signal
import time
from contextlib import suppress
from typing import Annotated, Any

import typer

from ....data.util.conditions import parse_temperature
from ....data.util.quantities import parse_quantity


def serve(
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The raw socket's port; 0 picks a free one.")
    ] = 5025,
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
    language: Annotated[str, typer.Option(help="A 2450's command set: SCPI, TSP or SCPI2400.")] = "SCPI",
    model: Annotated[str, typer.Option(help="2450, 2400, 2401, 2410, or a 2600 such as 2636B.")] = "2450",
    temperature: Annotated[
        str | None, typer.Option(help="The device's ambient temperature, as in 350K or 85C.")
    ] = None,
    channel: Annotated[str, typer.Option(help="The channel of a 2600 that the device is on: a or b.")] = "a",
    baud_rate: Annotated[
        int | None, typer.Option(help="Make the raw socket behave as a 2400's RS-232 port at this rate.")
    ] = None,
    vxi11_port: Annotated[
        int, typer.Option(min=0, max=65535, help="The TCP port for VXI-11; 0 picks a free one.")
    ] = 0,
) -> None:
    """Offer a simulated source meter on loopback, in real time, until Ctrl-C.

    It prints two VISA resource names: that of the raw socket, and that for VXI-11.
    """
    from ....sim_backend.core import server
    from ....sim_backend.families import simulator_for

    # Each is for one family only, so it is passed on only if it was changed.
    given = {"language": language.upper(), "channel": channel.lower(), "baud_rate": baud_rate}
    own: dict[str, Any] = {name: value for name, value in given.items() if value not in ("SCPI", "a", None)}
    simulator = simulator_for(
        model,
        device,
        seed=seed,
        ideal=ideal,
        worst_case=worst_case,
        series_resistor=parse_quantity(series_resistor, "ohm", "--series-resistor"),
        lead_resistance=parse_quantity(lead_resistance, "ohm", "--lead-resistance"),
        temperature=None if temperature is None else parse_temperature(temperature, "--temperature"),
        **own,
    )
    with server.serve(simulator, port=port, vxi11_port=vxi11_port) as address, suppress(KeyboardInterrupt):
        # Being told to stop is how a server ends well, also where a shell started it with SIGINT ignored.
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.default_int_handler)
        print(address.resource_name, address.vxi11_resource_name, sep="\n", flush=True)
        typer.echo(
            f"A simulated {model.upper()} is listening, with {device} on its terminals. Ctrl-C stops it.",
            err=True,
        )
        while True:
            time.sleep(0.2)

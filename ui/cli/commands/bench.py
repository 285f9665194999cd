"""`memrig off` and `memrig doctor`."""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from ....data.util.files import check_writable
from ..common.options import Force

_MOST_DIFFERENCES = 50
_LONGEST_TEXT = 200

Instrument = Annotated[
    str | None, typer.Option(metavar="VISA-RESOURCE", help="The instrument; by default the bench file's.")
]
BenchPath = Annotated[Path | None, typer.Option(metavar="FILE", help="A bench file.")]
Channel = Annotated[
    str | None, typer.Option(metavar="a|b", help="The channel of a 2600; the bench file's, or a.")
]
VisaLibrary = Annotated[str | None, typer.Option(metavar="NAME", help="The VISA backend, such as @py.")]


def off(instrument: Instrument = None, bench: BenchPath = None, visa_library: VisaLibrary = None) -> None:
    """Abort any run and switch every output off, even while another memrig has the instrument."""
    from ....procedures.bench import switch_off

    identity = switch_off(instrument, bench_file=bench, visa_library=visa_library)
    print(f"The output is off, as confirmed by {identity}.")


def doctor(
    instrument: Instrument = None,
    bench: BenchPath = None,
    visa_library: VisaLibrary = None,
    lan: Annotated[bool, typer.Option("--lan", help="Also search the network, by broadcast.")] = False,
    no_device: Annotated[
        bool,
        typer.Option(
            "--no-device",
            help="Confirm that nothing is attached to the terminals, so that unverified behaviour can be "
            "tried at 0.1 V and 1 µA.",
        ),
    ] = False,
    transcript: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Where to save the exchanges of those trials; MODEL-transcript.jsonl."
        ),
    ] = None,
    replay: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Only compare this transcript with the simulator."),
    ] = None,
    device: Annotated[
        str, typer.Option(metavar="MODEL|resistor:OHMS|open|short", help="The simulated device of a replay.")
    ] = "open",
    force: Force = False,
    channel: Channel = None,
) -> None:
    """List USB and GPIB instruments, check the connection to one, and explain what is wrong."""
    if replay:
        _print_differences(replay, device)
        return
    from ....procedures.bench import load_bench_file, open_bench
    from ....procedures.bench.doctor import describe_connection, probe_instrument

    file = load_bench_file(bench)
    instrument = instrument or file.instrument
    if lan or not instrument or instrument.upper().startswith(("USB", "GPIB")):
        _print_listing(visa_library or file.visa_library, lan)
    if not instrument:
        print("To check one, add --instrument and its address.")
        return
    connect = partial(open_bench, instrument, bench_file=bench, visa_library=visa_library, channel=channel)
    with connect() as opened:
        print(*describe_connection(opened), sep="\n")
    transcript = transcript or Path(f"{opened.smu.specification.model}-transcript.jsonl")
    if not (no_device or _user_confirms()):
        print("To try the unverified behaviour too, disconnect the device and add --no-device.")
        return
    check_writable(transcript, force)
    with connect(transcript=transcript, force=force) as opened:
        if opened.virtual:
            opened.attach("open")
        for title, findings in probe_instrument(opened):
            print(title, *(_short(finding) for finding in findings or ["accepted"]), sep="\n  ", flush=True)
    print(f"Saved {transcript}.")
    _print_differences(transcript, "open")


def _user_confirms() -> bool:
    question = "Is NO device attached, so that unverified behaviour can be tried at 0.1 V and 1 µA?"
    return sys.stdin.isatty() and typer.confirm(question, err=True)


def _short(text: str) -> str:
    return text if len(text) <= _LONGEST_TEXT else text[:_LONGEST_TEXT] + " ..."


def _print_listing(visa_library: str, lan: bool) -> None:
    from ....instruments.discovery import list_instruments

    listing = list_instruments(visa_library, lan=lan)
    print(f"VISA backend: {listing.backend}", *listing.obstacles, sep="\n")
    print("Found:", ", ".join(listing.resources) or "no instrument.")
    if not lan:
        print("The network was not searched. A meter on it is TCPIP0::ITS-ADDRESS::5025::SOCKET.")


def _print_differences(transcript: Path, device: str) -> None:
    from ....procedures.bench import replay

    differences = replay(transcript, device=device)
    for each in differences[:_MOST_DIFFERENCES]:
        print(f"Line {each.line}: {_short(each.command)}")
        print(f"  recorded:  {_short(each.recorded)}\n  simulator: {_short(each.simulated)}")
    print(f"Replies that differ from the simulator's: {len(differences) or 'none'}.")

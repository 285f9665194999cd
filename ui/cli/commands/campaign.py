"""`memrig campaign`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ....data.util.errors import MemrigError
from ....data.util.quantities import format_quantity
from ..common.console import print_table, progress_bar
from ..common.options import option
from .bench import BenchPath, Instrument

if TYPE_CHECKING:
    from ....procedures.campaign.dry_run import CampaignRehearsal
    from ....reporting.tables.campaign import Campaign


def campaign(
    plan: Annotated[
        str, typer.Argument(metavar="PLAN.toml", help="A plan file, or the bundled paper, wafer or study.")
    ],
    out: Annotated[Path | None, option("DIR", "The campaign's folder.")] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Touch no instrument: check the plan, and rehearse it.")
    ] = False,
    device: Annotated[
        str | None, option("MODEL", "In a dry run: what stands in for the real devices.")
    ] = None,
    instrument: Instrument = None,
    bench: BenchPath = None,
    workers: Annotated[int | None, option("N", "Processes that analyse; one per core by default.")] = None,
    scheduler: Annotated[
        str | None, option("ADDRESS", "A Dask scheduler, whose cluster then analyses.")
    ] = None,
    force: Annotated[
        bool,
        typer.Option("--force", help="If the plan has changed, move the old results aside and start afresh."),
    ] = False,
) -> None:
    """Measure and analyse the devices of a plan. The same command resumes after any interruption."""
    if dry_run:
        from ....procedures.campaign.dry_run import rehearse_campaign

        with progress_bar("Rehearsing") as progress:
            rehearsal = rehearse_campaign(
                plan, device=device, bench_file=bench, progress=progress, instrument=instrument
            )
        _show_rehearsal(rehearsal)
        return
    if device:
        raise MemrigError(
            '--device is for a dry run. To simulate a device, give it simulate = "MODEL" in the plan.'
        )
    if out is None:
        raise MemrigError("A campaign needs a folder. Give --out DIR.")
    from ....procedures.campaign.running import run_campaign

    with progress_bar("Devices") as progress:
        done = run_campaign(
            plan,
            out,
            instrument=instrument,
            bench_file=bench,
            workers=workers,
            scheduler=scheduler,
            force=force,
            progress=progress,
        )
    _show(done)


def _show_rehearsal(rehearsal: "CampaignRehearsal") -> None:
    from ....reporting.tables.readings import duration_text

    print("Dry run: the plan is within the bench's caps, and no instrument was touched.")
    if rehearsal.files:
        print(f"Devices from existing files, all readable: {rehearsal.files}")
    if rehearsal.rehearsed:
        rows = (
            [
                each.name,
                str(each.devices),
                str(each.runs),
                duration_text(round(each.duration)),
                format_quantity(each.peak_voltage, "V"),
                format_quantity(each.peak_current, "A"),
                " ".join(each.notes),
            ]
            for each in rehearsal.rehearsed
        )
        print_table(
            ["Rehearsed", "Devices", "Runs each", "Time each", "Peak voltage", "Peak current", ""], rows
        )
    print(f"Duration: {duration_text(round(rehearsal.duration))} on the bench, without moving the probes")
    if rehearsal.longest > rehearsal.duration:
        print(f"If no step is skipped or ends early: {duration_text(round(rehearsal.longest))}")


def _show(done: "Campaign") -> None:
    counts = ", ".join(f"{count} {status}" for status, count in done.counts.items() if count)
    simulated = " (simulated)" if any(it.simulated for it in done.devices) else ""
    print(f"{done.title}{simulated}: {counts}")
    print(f"Wrote {done.folder / 'summary.csv'} and {done.folder / 'report.html'}")
    if len({it.sample for it in done.devices}) > 1:
        print(f'To compare the samples: memrig study "{done.folder}" --by sample --out DIR')
    if skipped := done.planned - len(done.devices):
        print(f"Skipped: {skipped} of {done.planned}. The same command asks for them again.")
    if any(it.spice == "not checked" for it in done.devices):
        print("The exports were NOT checked: the simulator is missing. Install it, and run the same command.")
    if done.counts["failed"]:
        raise MemrigError("Some devices failed; summary.csv says why. The same command tries them again.")
    if any(it.spice == "disagrees" for it in done.devices):
        raise MemrigError(
            "SPICE disagrees with Python on some devices. See summary.csv, and do not use those exports."
        )

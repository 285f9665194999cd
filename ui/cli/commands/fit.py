"""`memrig fit`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ....data.util.files import check_writable, json_text, written_together
from ..common.console import print_table, progress_bar
from ..common.options import AsJson, Consecutive, Files, Force, check_out
from ..common.reading import DrivingReader, reads_files
from .score import print_score

if TYPE_CHECKING:
    from ....modeling.fitting.result import FitResult


@reads_files
def fit(
    files: Files,
    out: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="The model file to write, if any.")
    ] = None,
    model: Annotated[
        str,
        typer.Option(
            metavar="auto|NAME|FILE.toml",
            help="auto to rank all models, one from `memrig models`, or your own.",
        ),
    ] = "yakopcic-leakage",
    cost: Annotated[
        str | None,
        typer.Option(
            metavar="log|balanced|current|conductance|area",
            help="What counts as a misfit. [default: log if only noise is left, else balanced]",
        ),
    ] = None,
    fix: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Hold a parameter. May be repeated.")
    ] = None,
    free: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="Also fit a parasitic such as series_resistance or capacitance, or search a discrete "
            "parameter such as polarity. May be repeated.",
        ),
    ] = None,
    consecutive: Consecutive = None,
    method: Annotated[
        str,
        typer.Option(metavar="least-squares|paper", help="paper: its cleaning and coordinate descent."),
    ] = "least-squares",
    profile: Annotated[
        bool, typer.Option("--profile", help="Take every interval from a profile likelihood.")
    ] = False,
    starts: Annotated[int, typer.Option(metavar="N", help="The most starts to try.")] = 48,
    seed: Annotated[int, typer.Option(metavar="N", help="Decides the starts.")] = 0,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Threads to use. [default: one per core]")
    ] = None,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the fit's figures and their data in this folder.")
    ] = None,
    format: Annotated[Literal["png", "svg", "pdf"], typer.Option(help="The figures' format.")] = "png",
    as_json: AsJson = False,
    force: Force = False,
    *,
    reader: DrivingReader,
) -> None:
    """Fit a model to measurements of one device, and say which of its numbers mean anything."""
    from ....modeling.fitting import fitter
    from ....modeling.fitting.request import fixed_values, split_names

    check_out(out, files, force)
    if figures:
        _check_figures(figures, format, force)
    held = fixed_values(fix or [], model)
    runs = reader.read_all(files)
    with progress_bar("Fitting") as progress:
        result = fitter.fit(
            runs,
            model,
            cost=cost,
            fix=held,
            free=split_names(free or []),
            consecutive=consecutive,
            method=method,
            profile=profile,
            starts=starts,
            seed=seed,
            workers=workers,
            progress=progress,
        )
    written = _save(result, out, figures, format, force)
    if as_json:
        print(json_text(result.model.to_dict()), end="")
    else:
        _show(result)
        print(
            f"\nWrote {', '.join(map(str, written))}"
            if written
            else "\nAdd --out MODEL.json to keep the model."
        )


def _check_figures(folder: Path, format: str, force: bool) -> None:
    from ....reporting.figures.fit import NAMES

    for name in NAMES:
        check_writable(folder / f"{name}.{format}", force)


def _save(
    result: "FitResult", out: Path | None, figures: Path | None, format: str, force: bool
) -> list[Path]:
    with written_together():
        written = [result.model.save(out, force=force)] if out else []
        if figures:
            from ....reporting.figures.fit import fit_figures
            from ....reporting.figures.style import save_figures

            written += save_figures(fit_figures(result), figures, format=format, force=force)
    return written


def _show(result: "FitResult") -> None:
    if result.ranking:
        print_table(*result.ranking_table())
        print()
    print(result.summary, end="\n\n")
    print_score(result.score)
    print()
    print_table(*result.parameter_table())
    print("", *result.model.fit["findings"], sep="\n")

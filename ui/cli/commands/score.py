"""`memrig score`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ....data.util.files import check_writable, json_text, written_together
from ..common.console import print_table
from ..common.options import AsJson, Consecutive, Files, Force, ModelArgument, check_out
from ..common.reading import DrivingReader, reads_files

if TYPE_CHECKING:
    from ....modeling.scoring.scoring import Score


@reads_files
def score(
    model: ModelArgument,
    files: Files,
    consecutive: Consecutive = None,
    as_json: AsJson = False,
    figures: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the figure and its data in this folder.")
    ] = None,
    format: Annotated[Literal["png", "svg", "pdf"], typer.Option(help="The figures' format.")] = "png",
    out: Annotated[
        Path | None,
        typer.Option(metavar="MODEL.json", help="Save the model with this grade, for its exports to show."),
    ] = None,
    force: Force = False,
    *,
    reader: DrivingReader,
) -> None:
    """Grade a model on measurements, best on some that it was not fitted to."""
    from ....modeling.core.model_file import load_model
    from ....modeling.scoring import scoring

    check_out(out, files, force)
    picture = figures / f"score.{format}" if figures else None
    if picture:
        check_writable(picture, force)
    loaded = load_model(model)
    found = scoring.score(loaded, reader.read_all(files), consecutive=consecutive)
    with written_together():
        written = [found.graded(loaded).save(out, force=force)] if out else []
        if picture:
            from ....reporting.figures.score import plot_score
            from ....reporting.figures.style import save_figure

            written.append(save_figure(plot_score(found), picture, force=force))
    if as_json:
        print(json_text(found.to_dict()), end="")
        return
    print_score(found)
    if widest := max(filter(None, found.bands), key=lambda band: band.disagreement, default=None):
        print(f"\n{widest}")
    if written:
        print(f"\nWrote {', '.join(map(str, written))}")


def print_score(found: "Score") -> None:
    print(f"Grade: {found.summary}.", *(f"  {reason}" for reason in found.reasons), sep="\n")
    for headings, rows in found.feature_table(), found.error_table():
        if rows:
            print()
            print_table(headings, rows)

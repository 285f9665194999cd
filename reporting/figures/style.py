"""The look that all figures share, and how they are saved. Nothing here touches pyplot."""

import io
import itertools
import logging
import re
import textwrap
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FixedLocator, MaxNLocator, NullFormatter

from ...data.util.errors import unknown_name
from ...data.util.files import check_writable, csv_text, write_file, written_together
from ...data.util.types import Floats, Ints, PathLike
from .prefixes import PrefixedTicks, si_label

logger = logging.getLogger(__name__)

# Okabe and Ito's palette, whose colours stay apart under the common kinds of colour blindness.
BLUE, RED, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
BLACK, GREY = "#000000", "#8C8C8C"
COLOURS = (BLUE, RED, GREEN, ORANGE, PURPLE, SKY, BLACK)
SEQUENCE = matplotlib.colormaps["viridis"]
"""Colours for things in order, such as cycles."""

GUIDE = "_guide"
"""The label of a line that holds no data, and so is left out of the figure's CSV."""
MOST_IN_KEY = 12

FORMATS = ("png", "svg", "pdf")
FONT_SIZE = 8
Width = Literal["single", "double"]

_WIDTH_MM = {"single": 85, "double": 175}
_SUBSCRIPT = re.compile(r"\$(\w)_\\mathrm\{(\w+)\}\$")
_MARK = "simulated"
_LONGEST_TEXT = 60
_AXIS_LABEL = 34
"""The characters that fit beside a figure one column wide."""
_ROW_OF_LABELS = 42
_ROW_OF_KEY = 60
"""Characters, each label's sample counted as five."""
_NARROWEST_SPAN = 0.01
_SAVING: dict[Any, Any] = {"svg.fonttype": "none", "pdf.fonttype": 42, "svg.hashsalt": "memrig"}
_NO_STAMP: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None},
    "pdf": {"CreationDate": None},
}
# Matplotlib's settings are global, and its text layout is not safe across threads.
_saving = threading.Lock()


def new_figure(
    rows: int = 1, columns: int = 1, *, width: Width = "single", aspect: float = 0.75, share_x: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure one or two journal columns wide, and its axes by row. `aspect` is a panel's height/width."""
    inches = _WIDTH_MM[width] / 25.4
    figure = Figure(figsize=(inches, inches / columns * aspect * rows), layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False, sharex=share_x).flat)
    for ax in axes:
        ax.set_prop_cycle(color=COLOURS)
        ax.tick_params(which="both", direction="in", top=True, right=True, labelsize=FONT_SIZE - 1, width=0.6)
        ax.spines[:].set_linewidth(0.6)
        for axis in ax.xaxis, ax.yaxis:
            axis.label.set_fontsize(FONT_SIZE)
            axis.get_offset_text().set_fontsize(FONT_SIZE - 1)
    return figure, axes


def axes_or_new(ax: Axes | None) -> Axes:
    """The caller's axes, or those of a new figure one column wide."""
    return new_figure()[1][0] if ax is None else ax


def figure_of(ax: Axes) -> Figure:
    figure = ax.figure.figure
    assert isinstance(figure, Figure)
    return figure


def literal(text: str) -> str:
    """A user's text as a label that Matplotlib shows as it is, on one line of bounded length."""
    text = "".join(c if c.isprintable() else " " for c in text)
    if len(text) > _LONGEST_TEXT:
        text = f"{text[: _LONGEST_TEXT // 2]}…{text[-_LONGEST_TEXT // 2 :]}"
    # A legend leaves out any label that starts with an underscore.
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def wrapped(label: str, width: int = _AXIS_LABEL) -> str:
    """An axis label on as many lines as it needs not to be cut off."""
    return textwrap.fill(label, width, break_long_words=False)


def set_title(ax: Axes, text: str) -> None:
    """Title the axes with any text, a user's included."""
    ax.set_title(literal(text), fontsize=FONT_SIZE, loc="left")


def add_legend(ax: Axes, loc: str = "best") -> None:
    """Add a legend if anything is labelled. Pass a user's text through `literal` to make it a label.

    `loc` is one of Matplotlib's, or "above" for a row over the axes, where no mark is taken for data.
    """
    labels = ax.get_legend_handles_labels()[1]
    options: dict[str, Any] = {"loc": loc, "handlelength": 1.4, "labelspacing": 0.3}
    if loc == "above":
        fits = sum(len(label) + 5 for label in labels) <= _ROW_OF_LABELS
        row = {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": len(labels) if fits else 1}
        options |= row | {"borderaxespad": 0, "columnspacing": 0.8, "handletextpad": 0.3}
    if labels:
        ax.legend(fontsize=FONT_SIZE - 1, frameon=False, **options)


def colours_for(count: int, ordered: bool) -> list[Any]:
    """A colour for each of some groups: distinct hues, or a sequence if they are in order or many."""
    if count <= (2 if ordered else len(COLOURS)):
        return list(COLOURS[:count])
    # The last yellows are too pale for a thin line on white.
    return list(SEQUENCE(np.linspace(0, 0.88, count)))


def add_key(ax: Axes, entries: Sequence[tuple[str, Mapping[str, Any]]], title: str = "") -> None:
    """A legend above the whole figure, from labels and the looks of their lines. Of many, some are listed."""
    if len(entries) > MOST_IN_KEY:
        title = f"{title} ({MOST_IN_KEY // 2} of {len(entries)} named)".strip()
        entries = [entries[round(n)] for n in np.linspace(0, len(entries) - 1, MOST_IN_KEY // 2)]
    if not entries:
        return
    labels = [literal(label) for label, _ in entries]
    most = max(_ROW_OF_KEY // (max(map(len, labels)) + 5), 1)
    rows = -(-len(labels) // most)
    figure = figure_of(ax)
    figure.set_figheight(figure.get_figheight() + 0.14 * (rows + bool(title)))
    figure.legend(
        [Line2D([], [], **looks) for _, looks in entries],
        labels,
        loc="outside upper center",
        ncols=-(-len(labels) // rows),
        title=literal(title),
        title_fontsize=FONT_SIZE - 1,
        fontsize=FONT_SIZE - 1,
        frameon=False,
        handlelength=1.8,
        handletextpad=0.4,
        columnspacing=0.9,
        labelspacing=0.25,
        borderpad=0,
    )


def use_log(ax: Axes, which: Literal["x", "y"] = "y") -> None:
    """After plotting: a log axis that has readable numbers however few decades it spans."""
    ax.set(**{f"{which}scale": "log"})
    axis = ax.xaxis if which == "x" else ax.yaxis
    low, high = ax.get_xlim() if which == "x" else ax.get_ylim()
    axis.set_minor_formatter(NullFormatter())
    # Without a unit to take a prefix, numbers of six digits would overprint.
    is_long = (
        high >= 1e5 and "(" not in axis.get_label_text() and np.floor(np.log10(high)) > np.ceil(np.log10(low))
    )
    if high < 300 * low and not is_long:
        powers = 10.0 ** np.arange(np.floor(np.log10(low)), np.log10(high))
        ticks = np.outer(powers, [1, 2, 5]).ravel()
        enough = np.count_nonzero((low <= ticks) & (ticks <= high)) >= 3
        shown = ticks if enough else np.asarray(MaxNLocator(4).tick_values(low, high))
        axis.set_major_locator(FixedLocator(shown[(low <= shown) & (shown <= high)].tolist()))
        use_prefixes(ax, which)


def use_prefixes(ax: Axes, which: Literal["x", "y"] = "y") -> None:
    """Show a linear axis labelled `Current (A)` in µA, or whatever suits. Its data stay in SI units."""
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_formatter(PrefixedTicks(axis))


def use_log_if_wide(ax: Axes, which: Literal["x", "y"] = "y", *, from_zero: bool = False) -> None:
    """After plotting: a log axis if the data span over a decade, and else a linear one with prefixes."""
    low, high = ax.dataLim.intervalx if which == "x" else ax.dataLim.intervaly
    if 0 < 10 * low < high < np.inf:
        use_log(ax, which)
        return
    use_prefixes(ax, which)
    if which == "x":
        ax.locator_params("x", nbins=6)
    if from_zero and 0 < low <= high:
        ax.set(**{f"{which}lim": (0, 1.15 * high)})
    elif 0 <= high - low < _NARROWEST_SPAN * abs(high):
        # Values that differ only by rounding or timing must not look like a spread.
        ax.set(**{f"{which}lim": sorted((0.95 * high, 1.05 * high))})


def mark_simulated(ax: Axes, simulated: bool = True) -> None:
    """Say above the axes that their data are simulated. The saved CSV then says so too."""
    if simulated:
        ax.set_title(_MARK, loc="right", fontsize=FONT_SIZE - 1, fontstyle="italic", color=RED)


def envelope(values: Floats, most: int = 20_000) -> Ints:
    """The indices of at most about `most` values that draw like all of them: each stretch's two extremes."""
    if len(values) <= most:
        return np.arange(len(values))
    length = -(-2 * len(values) // most)
    stretches = np.pad(values, (0, -len(values) % length), mode="edge").reshape(-1, length)
    absent = np.isnan(stretches)
    lowest = np.where(absent, np.inf, stretches).argmin(axis=1)
    highest = np.where(absent, -np.inf, stretches).argmax(axis=1)
    starts = np.arange(0, len(values), length)
    return np.unique(np.concatenate([starts + lowest, starts + highest, [0, len(values) - 1]]))


def figure_bytes(figure: Figure, format: str = "png", *, dpi: int = 600) -> bytes:
    """The figure as a PNG, SVG or PDF file's content. Text stays editable, and no date is stamped in."""
    if format not in FORMATS:
        raise unknown_name("figure format", format, FORMATS)
    content = io.BytesIO()
    with _saving, matplotlib.rc_context(_SAVING), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(content, format=format, dpi=dpi, metadata=_NO_STAMP[format])
    if caught:
        logger.warning("A figure may not look right: %s", caught[0].message)
    return content.getvalue()


def _series(ax: Axes) -> Iterator[tuple[str, Floats]]:
    """The label and points of each line and scatter of data. Guides such as `axhline` are no data."""
    for line in ax.lines:
        if line.get_transform() is ax.transData and line.get_label() != GUIDE:
            yield line.get_gid() or str(line.get_label()), np.asarray(line.get_xydata(), dtype=float)
    for collection in ax.collections:
        label = collection.get_gid() or str(collection.get_label())
        if label == GUIDE:
            continue
        if isinstance(collection, PathCollection):
            yield label, np.ma.filled(np.ma.asarray(collection.get_offsets(), dtype=float), np.nan)
        elif isinstance(collection, LineCollection) and collection.get_paths():
            gap = [[np.nan, np.nan]]
            yield label, np.vstack([part for path in collection.get_paths() for part in (path.vertices, gap)])


def figure_csv(figure: Figure) -> str:
    """The plotted points as CSV: two columns for each series, headed by its label (or gid) and its axes'."""
    headings, columns = [], []
    for ax in figure.axes:
        if ax.get_label() == "<colorbar>":
            continue
        shared = ax.get_shared_x_axes().get_siblings(ax)
        x_label = next((si_label(each.xaxis) for each in shared if each.get_xlabel()), "x")
        for label, points in _series(ax):
            names = [ax.get_title("left"), "" if label.startswith("_") else label.strip()]
            for quantity, values in zip((x_label, si_label(ax.yaxis) or "y"), points.T, strict=True):
                heading = ": ".join(filter(None, [*names, _SUBSCRIPT.sub(r"\1_\2", quantity)]))
                headings.append(heading.replace(r"\$", "$").replace("\n", " "))
                columns.append(values.tolist())
    simulated = any(ax.get_title("right") == _MARK for ax in figure.axes)
    table = csv_text(itertools.chain([headings], itertools.zip_longest(*columns)))
    return "# Simulated data\n" * simulated + table


def save_figure(figure: Figure, path: PathLike, *, force: bool = False) -> Path:
    """Save a figure as PNG, SVG or PDF, by the suffix of `path`, and its data as `NAME.data.csv`.

    Args:
        figure: Any Matplotlib figure.
        path: The picture's file.
        force: Whether to replace files that exist.
    """
    path = Path(path)
    data_path = path.with_suffix(".data.csv")
    data = figure_csv(figure).encode("utf-8")
    check_writable(path, force)
    # The same figure saved in a second format shares its data file with the first.
    check_writable(data_path, force or (data_path.is_file() and data_path.read_bytes() == data))
    with written_together():
        write_file(path, figure_bytes(figure, path.suffix.lower().removeprefix(".")), force=force)
        write_file(data_path, data, force=True)
    return path


def save_figures(
    figures: Mapping[str, Figure], folder: PathLike, *, format: str = "png", force: bool = False
) -> list[Path]:
    """Save each figure under its name in `folder`: all of them, or none."""
    paths = [Path(folder) / f"{name}.{format}" for name in figures]
    for path in paths:
        check_writable(path, force)
    with written_together():
        return [save_figure(it, path, force=force) for it, path in zip(figures.values(), paths, strict=True)]

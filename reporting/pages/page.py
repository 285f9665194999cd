"""What every HTML page is made of: a template that escapes all text, and figures inside the file."""

import base64
import functools
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from itertools import groupby, pairwise
from typing import Any, Literal, NamedTuple

import jinja2
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from ..figures.style import figure_bytes

Tone = Literal["good", "doubt", "bad", "plain"]

_DPI = 300
"""What journals ask for at least, since a campaign saves its page's figures as files too."""
_SCREEN_DPI = 96


@dataclass(frozen=True)
class Answer:
    """One line of a page's opening. The tone colours it, and the words must say the same."""

    question: str
    headline: str
    detail: str = ""
    tone: Tone = "plain"


class Panel(NamedTuple):
    """An image, with its size on a screen in CSS pixels."""

    png: bytes
    width: int
    height: int
    alt: str

    @property
    def uri(self) -> str:
        return "data:image/png;base64," + base64.b64encode(self.png).decode("ascii")


@dataclass(frozen=True)
class Picture:
    """A figure for the `figures` macro of parts.html."""

    caption: str
    rows: Sequence[Sequence[Panel]]
    wide: bool


def picture(figure: Figure, caption: str) -> Picture:
    """The figure as one image. Its alternative text is the caption, and what its axes show."""
    panel = _panel(figure_bytes(figure, dpi=_DPI), figure.axes, caption)
    return Picture(caption, [[panel]], wide=figure.get_figwidth() > 5)


def picture_in_panels(figure: Figure, caption: str) -> Picture:
    """A wide grid of axes, cut apart so that a phone can stack them and not shrink them."""
    image = Image.open(io.BytesIO(figure_bytes(figure, dpi=_DPI)))
    scale = _DPI / figure.dpi
    boxes = {ax: box for ax in figure.axes if ax.axison and (box := ax.get_tightbbox())}
    rows = []
    for _, group in groupby(boxes, key=lambda ax: round(ax.get_position().y0, 2)):
        axes = list(group)
        whole = Bbox.union([boxes[ax] for ax in axes]).padded(2)
        top, bottom = max(image.height - scale * whole.y1, 0), image.height - scale * max(whole.y0, 0)
        between = (scale * (boxes[left].x1 + boxes[right].x0) / 2 for left, right in pairwise(axes))
        cuts = pairwise([0, *between, min(scale * whole.x1, image.width)])
        parts = (image.crop((left, top, right, bottom)) for left, right in cuts)
        rows.append([_panel(_png(part), [ax]) for part, ax in zip(parts, axes, strict=True)])
    return Picture(caption, rows, wide=True)


def _png(image: Image.Image) -> bytes:
    content = io.BytesIO()
    image.save(content, "png")
    return content.getvalue()


def _panel(png: bytes, axes: Iterable[Axes], caption: str = "") -> Panel:
    width, height = (round(pixels * _SCREEN_DPI / _DPI) for pixels in Image.open(io.BytesIO(png)).size)
    labels = (" against ".join(filter(None, [ax.get_ylabel(), ax.get_xlabel()])) for ax in axes)
    alt = f"{caption} Plot of {'; '.join(filter(None, labels))}.".strip().replace("\n", " ")
    return Panel(png, width, height, alt)


@functools.cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("memrig.reporting.pages"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, *, title: str, simulated: bool, **content: Any) -> str:
    """A page from a template in the folder templates that extends base.html."""
    page = _templates().get_template(template)
    text = page.render(title=title, simulated=simulated, version=version("memrig"), **content)
    # A file's name may hold bytes that are no text.
    return text.encode("utf-8", "replace").decode("utf-8")

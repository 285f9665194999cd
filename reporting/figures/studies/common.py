"""What the figures of a study share: their record, their colours and their axes."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ....data.run_conditions import Conditions, Quantity, Value, conditions_text
from ....data.util.types import Floats
from ....modeling.assessment.core.catalogue import METRICS
from ....modeling.studies.study import Study
from .. import style
from ..assessment import axis_label

MARKERS = ("o", "s", "^", "D")
DASHES = ("-", "--", ":", "-.")

_Item = TypeVar("_Item")
_TITLE_WIDTH = 28
"""Characters. The mark of simulated data stands in the same line."""
_LABELS = {"set_pulse_voltage": "SET pulse voltage", "high": "Highest level", "low": "Lowest level"}


class StudyFigure(NamedTuple):
    name: str
    """Fit for a file."""
    caption: str
    figure: Figure


def finished(ax: Axes, study: Study, name: str, caption: str) -> StudyFigure:
    style.mark_simulated(ax, study.simulated)
    ax.set_title(style.wrapped(ax.get_title("left"), _TITLE_WIDTH), fontsize=style.FONT_SIZE, loc="left")
    return StudyFigure(name, caption, style.figure_of(ax))


def conditions_title(study: Study, name: str) -> str:
    """The compliance at which a metric is shown, since a reader will ask, and all that is one of several."""
    conditions = study.grouping.conditions.get(name, {})
    limit = {key: it for key, it in conditions.items() if key == "compliance" and key not in study.by}
    return title_of({**limit, **study.singled_out(conditions)})


def title_of(conditions: Conditions) -> str:
    text = conditions_text(conditions).replace("temperature ", "").replace("_", " ")
    return text[:1].upper() + text[1:]


def metric_label(study: Study, name: str) -> str:
    """An axis label with its symbol set as a journal prints it."""
    label = axis_label(name)
    if study.label_of(name) != METRICS[name].label:
        label = f"{study.label_of(name)} ({METRICS[name].unit})"
    return re.sub(r"\bR_(on|off)\b", r"$R_\\mathrm{\1}$", label)


def key_title(keys: Iterable[str]) -> str:
    text = ", ".join(_LABELS.get(key, key.replace("_", " ")) for key in keys)
    return text[:1].upper() + text[1:]


def are_numbers(values: Iterable[Value]) -> bool:
    units = {value.unit if isinstance(value, Quantity) else None for value in values}
    return len(units) == 1 and None not in units


def group_colours(study: Study) -> list[Any]:
    """A group has the same colour in every figure."""
    ordered = len(study.by) == 1 and are_numbers(group.key[study.by[0]] for group in study.groups)
    return style.colours_for(len(study.groups), ordered)


def condition_axis(key: str, unit: str) -> tuple[str, float]:
    """An axis label for a condition, and the factor that turns its SI values into the label's unit."""
    unit, factor = {"m²": ("µm²", 1e12), "m": ("nm", 1e9), "ohm": ("Ω", 1.0)}.get(unit, (unit, 1.0))
    return style.literal(f"{key_title([key])} ({unit})" if unit else key_title([key])), factor


def some(items: Sequence[_Item], most: int) -> list[_Item]:
    """At most this many, evenly spaced."""
    return list(items[:: -(-len(items) // most) or 1])


def with_gaps(parts: Iterable[Floats]) -> Floats:
    """Several curves as one, which is drawn and saved as one series."""
    return np.concatenate([each for part in parts for each in (part, [np.nan])][:-1] or [[]])

"""The methods paragraphs of a paper. They say what was recorded, and guess nothing."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from typing import TYPE_CHECKING

import numpy as np

from ...data.run import Run
from ...data.run_details import RunDetails
from ...data.util.quantities import format_quantity
from ...data.util.text import listed
from ...data.util.types import Floats
from ...modeling.assessment.core.result import Assessment
from ...modeling.core.model import Model

if TYPE_CHECKING:
    from ...modeling.circuits.validation import Validation

_MOST_STIMULI = 12
_QUANTITY = re.compile(r"(-?\d[\d.]* [pnµmk]?(?:V/s|A/s|[VAs])\b)")
_NEAR_ZERO = 2e-3
_UNITS = {"voltage": ("V", "A"), "current": ("A", "V")}
_COSTS = {
    "balanced": "the relative and the absolute error of the response, weighted alike",
    "log": "the logarithm of the response (linear near the noise floor, and robust to outliers)",
    "current": "the current",
    "conductance": "the conductance",
    "area": "the area between the I-V curves",
}


def methods_paragraph(runs: Sequence[Run]) -> str:
    """How these runs were measured, from the settings that each one recorded."""
    sentences = [
        *dict.fromkeys(_instrument(run) for run in runs),
        *_conditions(runs),
        *_stimuli(runs),
        *dict.fromkeys(sentence for run in runs for sentence in _corrections(run)),
    ]
    return " ".join(sentences)


def _instrument(run: Run) -> str:
    details = RunDetails.of(run.info)
    identity = [part.strip() for part in details.instrument.split(",")]
    if len(identity) < 4:
        if run.info.simulated:
            return "The data are simulated."
        return "The instrument and its settings are not on record."
    maker, model, serial, firmware = identity[:4]
    maker = re.sub(r"(?i) instruments\b.*", "", maker.title() if maker.isupper() else maker)
    meter = f"{maker} {re.sub(r'(?i)^model ', '', model)} source-measure unit"
    if run.info.simulated:
        lead = f"The data are simulated, on memrig's model of a {meter}"
    else:
        article = "an" if maker.startswith(tuple("AEIOU")) else "a"
        firmware = firmware.partition(" ")[0]  # A 2400 adds a date.
        lead = f"The data were taken with {article} {meter} (serial number {serial}, firmware {firmware})"
    settings = list(_settings(details))
    return f"{lead}, with {listed(settings)}." if settings else f"{lead}."


def _settings(details: RunDetails) -> Iterator[str]:
    if details.wires:
        place = f" on channel {details.channel.upper()}" if details.channel else ""
        place += f" at the {details.terminals} terminals" if details.terminals else ""
        yield f"{'four' if details.wires == 4 else 'two'}-wire sensing{place}"
    if details.nplc:
        at = f" at {details.line_frequency:g} Hz" if details.line_frequency else ""
        yield f"an integration time of {' or '.join(f'{each:g}' for each in details.nplc)} NPLC{at}"
        yield "the source read back in each reading"


def _conditions(runs: Sequence[Run]) -> Iterator[str]:
    """Said only of what every run records."""
    kelvins, areas = ({getattr(run.info, name) for run in runs} for name in ("temperature", "area"))
    if runs and None not in kelvins:
        yield f"The sample was at {listed([f'{each:g} K' for each in sorted(kelvins)])}."
    if runs and None not in areas:
        yield f"The cell area was {listed([f'{1e12 * each:g} µm²' for each in sorted(areas)])}."


def _stimuli(runs: Sequence[Run]) -> Iterator[str]:
    counts = _as_series(Counter(filter(None, map(_protocol, runs))))
    for text, count in list(counts.items())[:_MOST_STIMULI]:
        yield text if count == 1 else f"{text.removesuffix('.')} ({count} runs)."
    if others := sum(list(counts.values())[_MOST_STIMULI:]):
        yield f"The provenance lists the settings of {others} more runs."
    for source in _UNITS:
        yield from _span([run for run in runs if run.info.source == source and not _protocol(run)], source)


def _as_series(counts: Counter[str]) -> Counter[str]:
    """Sentences that differ in one quantity become one, which lists its values."""
    alike: dict[tuple[str, ...], list[list[str]]] = {}
    for pieces in map(_QUANTITY.split, counts):
        alike.setdefault(tuple(pieces[::2]), []).append(pieces)
    merged: Counter[str] = Counter()
    for sentences in alike.values():
        places = [list(dict.fromkeys(each)) for each in zip(*sentences, strict=True)]
        varies_once = sum(len(each) > 1 for each in places) == 1 and len(sentences) <= _MOST_STIMULI
        series = "".join(f"{listed(each)} in turn" if len(each) > 1 else each[0] for each in places)
        for text in map("".join, sentences):
            merged[series if varies_once else text] += counts[text]
    return merged


def _protocol(run: Run) -> str:
    info = run.info
    if info.procedure and info.parameters:
        values = [f"{name.replace('_', ' ')} {value}" for name, value in info.parameters.items()]
        details = RunDetails.of(info)
        text = details.method or f"The {info.procedure} procedure was run with {listed(values)}."
        if len(run) and (details.finished_early or info.status in ("interrupted", "failed", "incomplete")):
            text += f" The run ended early, after {format_quantity(run.time[-1], 's')}."
        return text
    return ""


def _span(runs: Sequence[Run], source: str) -> Iterator[str]:
    """What the rows themselves say of runs that record no protocol."""
    unit, limit_unit = _UNITS[source]
    levels = _finite(getattr(run, name) for run in runs for name in (f"set_{source}", source))
    if not len(levels):
        return
    ends = np.array([levels.min(), levels.max()])
    ends[np.abs(ends) < _NEAR_ZERO * np.abs(ends).max()] = 0
    low, high = (format_quantity(end, unit) for end in ends)
    text = f"The {source} " + (f"was held at {low}" if low == high else f"ranged from {low} to {high}")
    if len(runs) > 1:
        text += f" over {len(runs)} runs"
    if len(limits := _finite(run.limit for run in runs)):
        extremes = dict.fromkeys(format_quantity(each, limit_unit) for each in (limits.min(), limits.max()))
        text += f", and the compliance, where known, was {' to '.join(extremes)}"
    yield f"{text}."


def _finite(arrays: Iterable[Floats]) -> Floats:
    return np.concatenate([np.empty(0), *(values[np.isfinite(values)] for values in arrays)])


def _corrections(run: Run) -> Iterator[str]:
    if resistor := run.info.series_resistor:
        yield f"The drop across a series resistor of {format_quantity(resistor, 'ohm', 6)} was subtracted."
    if run.zero_offset.any():
        yield "The zero offset of the current was subtracted."
    if interval := run.info.assumed_interval:
        yield f"Rows with no usable time were taken as {format_quantity(interval, 's')} apart."


def analysis_paragraph(
    assessment: Assessment | None, model: Model | None, validation: "Validation | None"
) -> str:
    """How the numbers were found from the runs."""
    sentences = []
    if assessment:
        sentences.append(f"The data were analysed with memrig {version('memrig')}.")
        if "read_voltage" in assessment.values:
            sentences.append(f"Resistances were read at {assessment.text('read_voltage')}.")
    if model and model.fit.get("settings"):
        sentences += _fitting(model)
    if validation and np.isfinite(validation.error):
        sentences.append(
            f"The exported model was run in {validation.simulator} under the recorded stimuli and limits, "
            f"and differed from memrig's own solver by at most {validation.error:.2g} of the peak."
        )
    return " ".join(sentences)


def _fitting(model: Model) -> Iterator[str]:
    settings, starts = model.fit["settings"], model.fit.get("starts", {})
    cost = _COSTS.get(settings.get("cost"), settings.get("cost"))
    if settings.get("method") == "paper":
        way = f"by the coordinate descent of Endres et al. on {cost}, without the readings in compliance"
    else:
        way = f"by least squares on {cost}"
        if starts.get("tried"):
            way += f", from {starts['tried']} starts of which {starts.get('agreeing')} reached this minimum"
    yield f"The {model.name} model ({model.definition.source}) was fitted {way}."
    if ranking := model.fit.get("ranking"):
        yield f"It was the best of {len(ranking)} candidates."
    if held := [f"{name} at {value}" for name, value in settings.get("fix", {}).items()]:
        yield f"The fit held {listed(held)}."
    profiled = list(model.fit.get("profiles", {}))
    if len(profiled) == len(model.fit.get("intervals", {})) > 0:
        yield "The 95 % intervals are from profile likelihoods."
    else:
        also = f", and from profile likelihoods for {listed(profiled)}" if profiled else ""
        yield f"The 95 % intervals are from the linearised fit{also}."

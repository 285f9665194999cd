"""A study's page: what differs first, then the figures, the numbers, and what they rest on."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from ....data.util.text import counted, listed
from ....modeling.assessment.core.result import short_label
from ....modeling.studies.study import Study
from ...figures.studies.common import StudyFigure
from ...figures.studies.distributions import distribution_figures, group_figures
from ...figures.studies.families import family_figures
from ...figures.studies.laws import conduction_figures, law_figures
from ..page import Answer, Picture, render
from . import findings
from .checklist import checklist

_MOST_ROWS = 400
_MOST_NOTES = 8


def study_figures(study: Study) -> Iterator[StudyFigure]:
    """Every figure that the data allow, one at a time."""
    for make in family_figures, distribution_figures, group_figures, law_figures, conduction_figures:
        yield from make(study)


def study_answers(study: Study) -> list[Answer]:
    groups = f"{counted(len(study.groups), 'group')} by {listed(study.by)}"
    count = len(study.devices)
    runs = sum(len(it.runs) or sum(len(pool.runs) for pool in it.pools) for it in study.devices)
    size = Answer(
        "What was studied?",
        f"{counted(count, 'device')} in {groups}",
        f"Memristive: {study.yield_text}. Runs: {runs}.",
    )
    return [*findings.differences(study), *findings.laws(study), *findings.conduction(study), size]


def shared_content(study: Study, pictures: Mapping[str, Picture]) -> dict[str, Any]:
    """What the macros of study_parts.html show."""
    comparisons = [
        [
            short_label(it.metric),
            f"{study.groups[it.second].label} against {study.groups[it.first].label}",
            f"{it.devices[1]}, {it.devices[0]}",
            *findings.effect_text(it),
            it.test or it.note,
            findings.p_text(it.p),
            findings.p_text(it.p_adjusted) + " (differs)" * it.differs,
        ]
        for it in study.comparisons
    ]
    laws = [
        [
            findings.law_title(law),
            law.group * (len(study.groups) > 1),
            name,
            *findings.estimate_text(*it),
            law.remark * (not place),
        ]
        for law in study.laws
        for place, (name, it) in enumerate(law.estimates.items())
    ]
    return {
        "pictures": list(pictures.values()),
        "metric_rows": list(findings.metric_rows(study))[:_MOST_ROWS],
        "condition_facts": findings.condition_facts(study),
        "comparison_rows": comparisons[:_MOST_ROWS] if any(it.test for it in study.comparisons) else [],
        "law_rows": laws[:_MOST_ROWS],
        "checklist": checklist(study, pictures),
    }


def study_html(
    study: Study,
    pictures: Mapping[str, Picture],
    title: str,
    cautions: Sequence[str],
    notes: Sequence[tuple[str, int]],
) -> str:
    """The page.

    Args:
        study: What it is about.
        pictures: Its figures, by name.
        title: Its heading.
        cautions: What the reader must keep in mind.
        notes: What was assumed in reading the files, each with the number of runs.
    """
    return render(
        "study.html",
        title=title,
        simulated=study.simulated,
        all_simulated=all(device.simulated for device in study.devices),
        answers=study_answers(study),
        cautions=cautions,
        notes=notes[:_MOST_NOTES],
        study=shared_content(study, pictures),
    )

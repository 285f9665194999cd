"""A study's tables. Numbers are in SI units, and `NAME_bound` holds ">" or "<" where one is only a bound."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas

from ...data.run_conditions import NOT_GIVEN, conditions_text
from ...modeling.assessment.core.catalogue import METRICS
from ...modeling.assessment.core.tidy import condition_columns, metric_columns, named_conditions
from ...modeling.studies.conduction import PLOTS, plausibility
from ...modeling.studies.study import Study


def study_tables(study: Study) -> dict[str, pandas.DataFrame]:
    """Each table by the stem of its file."""
    tables = {
        "cycles": study.to_frame(),
        "devices": _devices(study),
        "groups": _groups(study),
        "comparisons": _comparisons(study),
        "laws": _laws(study),
    }
    return tables | ({"conduction": _conduction(study)} if study.conduction else {})


def _keys(keys: Sequence[Mapping[str, Any]]) -> dict[str, list[Any]]:
    """The columns of the keys that a study goes by."""
    names = {
        key: [str(each[key]) for each in keys] for key in ("sample", "device") if keys and key in keys[0]
    }
    rest = [{key: it for key, it in each.items() if key not in names and it != NOT_GIVEN} for each in keys]
    return names | condition_columns(rest)


def _devices(study: Study) -> pandas.DataFrame:
    """A row for each device in each of its groups, with its medians at the conditions of the comparison.

    A device that takes no part in it has them at its own best conditions.
    """
    members = [(group, member) for group in study.groups for member in group.members]
    rows = [member.chosen or member.own_pools() for _, member in members]
    devices = [study.devices[member.device] for _, member in members]
    lead = [
        next((row[name] for name in ("r_on", *row) if name in row), it.pools[-1])
        for row, (_, it) in zip(rows, members, strict=True)
    ]
    columns: dict[str, list[Any]] = {
        "sample": [pool.sample for pool in lead],
        "device": [pool.device for pool in lead],
        "group": [group.label for group, _ in members],
        "verdict": [device.verdict for device in devices],
        "kind": [device.kind for device in devices],
        "compared": [bool(member.chosen.keys() - group.apart) for group, member in members],
        "cycles": [pool.cycles for pool in lead],
    }
    columns |= condition_columns([pool.conditions for pool in lead])
    columns |= metric_columns([{name: pool.values[name] for name, pool in row.items()} for row in rows])
    for name in METRICS:
        if any(variations := [row[name].spread(name).get("cv") if name in row else None for row in rows]):
            columns[f"{name}_cv"] = variations
        if any(trends := [row[name].trend(name) if name in row else None for row in rows]):
            columns[f"{name}_first"] = [each and each.first.value for each in trends]
            columns[f"{name}_last"] = [each and each.last.value for each in trends]
    columns["conditions"] = [
        named_conditions({name: it.conditions for name, it in row.items()}) for row in rows
    ]
    columns["runs"] = [
        "; ".join(dict.fromkeys(run for it in row.values() for run in it.runs)) for row in rows
    ]
    return pandas.DataFrame(columns | {"simulated": [device.simulated for device in devices]})


def _groups(study: Study) -> pandas.DataFrame:
    groups = study.groups
    columns: dict[str, list[Any]] = {"group": [group.label for group in groups]}
    columns |= _keys([group.key for group in groups])
    columns["devices"] = [len(group.members) for group in groups]
    columns["memristive"] = [
        sum(study.devices[it.device].verdict == "memristive" for it in g.members) for g in groups
    ]
    for name in filter(study.grouping.conditions.__contains__, METRICS):
        every = [group.series(name) for group in groups]
        columns |= metric_columns([{name: median} if (median := each.median()) else {} for each in every])
        columns[f"{name}_devices"] = list(map(len, every))
        spreads = [each.spread() for each in every]
        for key in "lower_quartile", "upper_quartile", "cv":
            if any(key in each for each in spreads):
                columns[f"{name}_{key}"] = [each.get(key) for each in spreads]
    columns["conditions"] = [named_conditions(group.conditions) for group in groups]
    return pandas.DataFrame(columns | {"simulated": [study.simulated] * len(groups)})


def _comparisons(study: Study) -> pandas.DataFrame:
    headings = "metric first second first_devices second_devices kind effect effect_bound low high test p"
    rows = [
        (
            *(it.metric, study.groups[it.first].label, study.groups[it.second].label, *it.devices),
            *(it.kind, *it.effect, *it.interval, it.test, it.p, it.p_adjusted, it.differs, it.note),
            conditions_text(study.grouping.conditions[it.metric]),
        )
        for it in study.comparisons
    ]
    return pandas.DataFrame(rows, columns=[*headings.split(), "p_adjusted", "differs", "note", "conditions"])


def _laws(study: Study) -> pandas.DataFrame:
    headings = "law metric variable group quantity value low high unit fits remark basis conditions"
    rows = [
        (
            *(law.name, law.metric, law.variable, law.group, name, *estimate, unit),
            *(law.fits, law.remark, law.basis, conditions_text(law.conditions)),
        )
        for law in study.laws
        for name, (estimate, unit) in law.estimates.items()
    ]
    return pandas.DataFrame(rows, columns=headings.split())


def _conduction(study: Study) -> pandas.DataFrame:
    headings = (
        "sample device group from_voltage to_voltage finding law slope misfit fits permittivity plausibility"
    )
    rows = [
        (
            *(pool.sample, pool.device, study.groups[group].label, found.voltage[0], found.voltage[-1]),
            *(found.finding, found.name_of(law), found.fits[law].slope, found.fits[law].misfit),
            law in found.candidates,
            permittivity := found.permittivities.get(law),
            plausibility(permittivity) if permittivity else "",
        )
        for group, pool, found in study.conduction
        for law in PLOTS
    ]
    return pandas.DataFrame(rows, columns=headings.split())

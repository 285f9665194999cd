"""From runs to a device, and from devices to a sample. The two kinds of spread never mix."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ...data.run import Run
from ...data.run_conditions import (
    Conditions,
    Value,
    conditions_text,
    differing,
    span_text,
)
from ...data.util.options import option
from ...data.util.text import listed
from .core.catalogue import METRICS, TRAITS
from .core.result import KEY_METRICS, Assessment, short_label, with_metrics, with_reasons
from .core.tidy import (
    Pool,
    device_properties,
    over,
    pooled,
    select,
    unshared_estimates,
    with_aligned_conditions,
)
from .grades import GRADES, graded, leading_devices, weight_of
from .joint_findings import joined_states, lead_run, rate_trend, with_switching
from .run_rows import rows_of, with_history

_BEFORE_SWITCHING = ("resistance", "rectification_peak")
"""They describe a cell without memory, so not one that has been formed or has switched."""


def _usual_traits(parts: Sequence[Assessment]) -> dict[str, str]:
    votes = {name: Counter(part.traits[name] for part in parts if name in part.traits) for name in TRAITS}
    return {name: count.most_common(1)[0][0] for name, count in votes.items() if count and name not in GRADES}


def across_runs(group: Sequence[tuple[Run, Assessment]]) -> Assessment:
    """One device's assessment from those of its runs, which are in the order of measuring."""
    runs = [run for run, _ in group]
    info, name = runs[0].info, _device_name(runs)
    parts = [replace(part, pools=tuple(rows_of(run, part, info.cell or name))) for run, part in group]
    found = pool_runs(parts, name)
    if len(runs) > 1 and info.trace and not (info.sample or info.cell):
        advice = f"If each is a device, give {option('separate_devices', True)}."
        return with_reasons(found, f"The runs are taken as one device's. {advice}")
    return found


def pool_runs(runs: Sequence[Assessment], name: str) -> Assessment:
    """One device's assessment from the `runs` of earlier assessments, in the order of measuring."""
    rows = with_history(with_aligned_conditions([run.pools for run in runs]), runs)
    parts = tuple(replace(run, pools=tuple(own)) for run, own in zip(runs, rows, strict=True))
    found = replace(parts[0], name=name, runs=parts) if len(parts) == 1 else _verdict_of(parts, name)
    pools = pooled([row for own in rows for row in own])
    if len(parts) > 1 and (found.verdict == "memristive" or any("r_formed" in it.values for it in pools)):
        pools = [_without(pool, _BEFORE_SWITCHING) for pool in pools]
    pools += [*rate_trend(pools), *(joined_states(pools) if len(parts) > 1 else ())]
    found = _from_pools(replace(found, pools=tuple(pools)), select([pools]).pools[0])
    return with_reasons(with_switching(found), *_trends(found), *_series(found))


def _verdict_of(parts: tuple[Assessment, ...], name: str) -> Assessment:
    lead = lead_run(parts, max(reversed(parts), key=weight_of))
    alike = sum(part.verdict == lead.verdict for part in parts)
    tally = [f"{alike} of {len(parts)} runs are {lead.verdict}. From {lead.name}:"] if alike else []
    return Assessment(
        name=name,
        verdict=lead.verdict,
        kind=lead.kind,
        reasons=(" ".join([*tally, lead.reasons[0]]), *lead.reasons[1:]),
        simulated=any(part.simulated for part in parts),
        pristine=all(part.pristine for part in parts),
        # Pulses watch the state itself, so their word on volatility counts first.
        traits=_usual_traits(parts) | _usual_traits([part for part in parts if "tau" in part.values]),
        responses=tuple(response for part in parts for response in part.responses),
        runs=parts,
    )


def _without(pool: Pool, names: Sequence[str]) -> Pool:
    values = {name: each for name, each in pool.values.items() if name not in names}
    cycles = {name: each for name, each in pool.distributions.items() if name not in names}
    return replace(pool, values=values, distributions=cycles)


def _from_pools(found: Assessment, chosen: Mapping[str, Pool]) -> Assessment:
    cycles = {name: pool.distributions[name] for name, pool in chosen.items() if name in pool.distributions}
    if len(found.pools) == 1:  # Bounds on both sides leave cycles without a median.
        cycles |= {name: it for name, it in found.pools[0].distributions.items() if not it.median()}
    values = {name: pool.values[name] for name, pool in chosen.items()}
    conditions = {name: pool.conditions for name, pool in chosen.items()}
    return graded(replace(found, values=values, distributions=cycles, conditions=conditions))


def _trends(found: Assessment) -> Iterator[str]:
    if names := [name for name in KEY_METRICS if name in found.values and found.distribution(name).trend]:
        changes = "; ".join(f"{short_label(name)} {found.text(name)}" for name in names)
        count = len(found.distribution(names[0]))
        yield f"Over its {count} cycles the cell wears or drifts, beyond their scatter: {changes}."


def series_of(pools: Sequence[Pool]) -> Iterator[tuple[dict[str, list[Value]], list[Pool]]]:
    """For each protocol that was run at several settings: the keys that vary, and its pools."""
    by_protocol: dict[Value | None, list[Pool]] = {}
    for pool in pools:
        if pool.runs:
            by_protocol.setdefault(pool.conditions.get("protocol"), []).append(pool)
    for own in by_protocol.values():
        if varied := differing([pool.conditions for pool in own]):
            yield varied, own


def _series(found: Assessment) -> Iterator[str]:
    if spans := [span_text(*item) for varied, _ in series_of(found.pools) for item in varied.items()]:
        yield (
            f"The {'runs' if len(found.runs) > 1 else 'cycles'} differ in their settings: "
            f"{listed(list(dict.fromkeys(spans)))}. Only the cycles of equal ones are pooled."
        )


def _device_name(runs: Sequence[Run]) -> str:
    info = runs[0].info
    if info.sample or info.cell:
        return " ".join(filter(None, [info.sample, info.cell]))
    if len(runs) == 1:
        return runs[0].name
    same_file = info.path and all(run.info.path == info.path for run in runs)
    return info.path.name if info.path and same_file else f"{len(runs)} runs"


def summary_pools(devices: Sequence[Sequence[Pool]]) -> tuple[dict[str, Conditions], list[dict[str, Pool]]]:
    """The conditions of each metric in a summary with a row for each device, and each row's pools.

    The devices may differ in what they are, such as their area. Other labs' files may also differ in a
    setting of which they share no value at all.
    """
    devices = with_aligned_conditions(devices)
    chosen = select(devices, device_properties(devices) | unshared_estimates(devices))
    return chosen.conditions, chosen.pools


def unequal_conditions(rows: Sequence[Mapping[str, Pool]]) -> str:
    """What still differs between the rows of a summary, in words."""
    names = [name for name in (*KEY_METRICS, "resistance") if any(name in row for row in rows)]
    varied = [differing([row[name].conditions for row in rows if name in row]) for name in names]
    spans = {key: span_text(key, values) for each in reversed(varied) for key, values in each.items()}
    return listed(list(spans.values())) if spans else ""


def at_common_conditions(devices: Sequence[Assessment]) -> list[Assessment]:
    """The same devices, with the metrics of the memristive ones at the same conditions."""
    return list(across_devices(devices).devices) if devices else []


def across_devices(devices: Sequence[Assessment]) -> Assessment:
    """One assessment of several devices. Its distributions hold the median of each memristive one."""
    leading = leading_devices(devices)
    conditions, rows = summary_pools([device.pools for device in leading])
    counted = {id(device): _from_pools(device, row) for device, row in zip(leading, rows, strict=True)}
    others = Counter(device.kind for device in devices if device.verdict != "memristive")
    tally = f"{len(devices) - others.total()} of {len(devices)} devices are memristive"
    rest = ", ".join(f"{count} {kind}" for kind, count in others.most_common())
    found = Assessment(
        name=f"{len(devices)} devices",
        verdict=leading[0].verdict,
        kind=Counter(device.kind for device in leading).most_common(1)[0][0],
        reasons=(f"{tally}. The others: {rest}." if rest else f"{tally}.", *_cautions(leading, rows)),
        simulated=any(device.simulated for device in devices),
        pristine=all(device.pristine for device in devices),
        traits=_usual_traits(leading),
        devices=tuple(counted.get(id(device), device) for device in devices),
        conditions=conditions,
    )
    values = [counted[id(device)].values if id(device) in counted else {} for device in devices]
    return graded(with_metrics(found, {name: over(values, name) for name in METRICS}))


def _cautions(devices: Sequence[Assessment], rows: Sequence[Mapping[str, Pool]]) -> Iterator[str]:
    for name in KEY_METRICS:
        pairs = zip(devices, rows, strict=True)
        if missing := sum(name in device.values and name not in row for device, row in pairs):
            common = conditions_text(next(row[name] for row in rows if name in row).conditions)
            yield f"Left out of {short_label(name)}: {missing} with no value at these conditions: {common}."
            break
    if unequal := unequal_conditions(rows):
        yield f"They differ in {unequal}, which adds to their spread. memrig study keeps these apart."

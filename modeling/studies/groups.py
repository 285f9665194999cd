"""Devices in groups, and the conditions at which the groups are compared."""

from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from statistics import median

from ...data.run_conditions import NOT_GIVEN, UNITS, Conditions, Value, conditions_text, in_order
from ..assessment.core.catalogue import METRICS
from ..assessment.core.result import Assessment
from ..assessment.core.tidy import Pool, device_properties, over, select, unshared_estimates
from ..assessment.core.values import Series

_ONE_DEVICE_EACH = ("device", "sheet")
_FEWEST_FOR_IDENTIFIER = 4
"""A label that differs on each of this many devices, such as a place, names them and is no condition."""


@dataclass(frozen=True)
class Member:
    """One device, as far as it belongs to one group."""

    device: int
    """Its place among the study's devices. A device that was measured in a series is in several groups."""
    pools: Sequence[Pool]
    counted: bool
    chosen: Mapping[str, Pool] = field(default_factory=dict)
    """The pool that gives each metric."""

    @property
    def name(self) -> str:
        return self.pools[0].device

    def own_pools(self) -> dict[str, Pool]:
        """The pool that would give each metric if the device stood alone."""
        return select([self.pools]).pools[0]


@dataclass(frozen=True)
class Group:
    """The devices that share a value of each key that a study goes by."""

    key: Mapping[str, Value]
    members: Sequence[Member]
    conditions: Mapping[str, Conditions] = field(default_factory=dict)
    apart: frozenset[str] = frozenset()
    """The metrics that it has only at other conditions than the rest, and in which it is not compared."""

    @property
    def label(self) -> str:
        return ", ".join(map(str, self.key.values()))

    @property
    def counted(self) -> list[Member]:
        return [member for member in self.members if member.counted]

    def giving(self, name: str) -> list[Member]:
        return [member for member in self.members if name in member.chosen]

    def resolution(self, name: str) -> float:
        """The step in which a switching voltage is known, or 0 for any other metric."""
        steps = [member.chosen[name].step for member in self.giving(name)]
        return median(steps) if steps and METRICS[name].unit == "V" else 0.0

    def series(self, name: str) -> Series:
        """A metric on each device, as the median of its cycles. `index` is the device's place."""
        members = self.giving(name)
        values = over([member.chosen[name].values for member in members], name)
        return Series.of([member.device for member in members], values.value, values.bound)


@dataclass(frozen=True)
class Grouping:
    groups: Sequence[Group]
    loose: frozenset[str]
    """The keys in which compared devices may differ."""
    conditions: Mapping[str, Conditions]
    """For each metric, what all compared devices share."""

    def label(self, group: Group, name: str) -> str:
        """A group's label, with its own conditions if it has this metric only at those."""
        if name not in group.apart:
            return group.label
        own = group.conditions[name].items()
        unlike = {k: v for k, v in own if k not in self.loose and self.conditions[name].get(k) != v}
        return f"{group.label} ({conditions_text(unlike) or 'other conditions'})"


def value_in(pool: Pool, key: str) -> Value:
    """A pool's sample, device or condition."""
    return {"sample": pool.sample, "device": pool.device}.get(key, pool.conditions.get(key)) or NOT_GIVEN


def counted_devices(devices: Sequence[Assessment]) -> list[bool]:
    """The memristive devices; or, if there is none, all that are neither open nor short."""
    working = [device.verdict == "memristive" for device in devices]
    return working if any(working) else [device.kind not in ("open", "short") for device in devices]


def grouped(members: Sequence[Member], by: Sequence[str], ignore: Collection[str] = ()) -> Grouping:
    """Split devices by the values of some keys, and choose the conditions at which to compare them.

    Args:
        members: One for each device, with aligned conditions.
        by: The keys whose values make a group.
        ignore: Keys that need not be equal.
    """
    groups = split(members, by)
    counted = [(number, member) for number, group in enumerate(groups) for member in group.counted]
    pools = [member.pools for _, member in counted]
    # A sweep's range is often adapted to each cell. Its compliance decides the ON state, so it must be equal.
    adapted = unshared_estimates(pools) - {"compliance", "negative_compliance"}
    loose = frozenset({*by, *ignore, *adapted, *_identifiers(members), *_tied(groups, by)})
    chosen = select(pools, loose, [number for number, _ in counted])
    rows = {id(member): row for (_, member), row in zip(counted, chosen.pools, strict=True)}
    return Grouping([_filled(group, rows, loose) for group in groups], loose, chosen.conditions)


def split(members: Sequence[Member], by: Sequence[str]) -> list[Group]:
    """The groups in the order of their keys, with no conditions chosen yet."""
    found: dict[tuple[Value, ...], list[Member]] = {}
    for member in members:
        own: dict[tuple[Value, ...], list[Pool]] = {}
        for pool in member.pools:
            own.setdefault(tuple(value_in(pool, key) for key in by), []).append(pool)
        for values, pools in own.items():
            if any(pool.runs for pool in pools):
                found.setdefault(values, []).append(Member(member.device, pools, member.counted))
    places = [{value: n for n, value in enumerate(in_order(column))} for column in zip(*found, strict=True)]
    ordered = sorted(found, key=lambda values: [place[it] for place, it in zip(places, values, strict=True)])
    return [Group(dict(zip(by, values, strict=True)), found[values]) for values in ordered]


def _filled(group: Group, rows: Mapping[int, Mapping[str, Pool]], loose: Collection[str]) -> Group:
    """Give each member its pools. A group that lacks a metric at the common conditions has it at its own."""
    chosen = [dict(rows.get(id(member), {})) for member in group.members]
    measured = {name for member in group.counted for pool in member.pools for name in pool.values}
    if apart := frozenset(measured.difference(*chosen)):
        own = select([member.pools if member.counted else [] for member in group.members], loose)
        for row, other in zip(chosen, own.pools, strict=True):
            row |= {name: pool for name, pool in other.items() if name in apart}
    conditions: dict[str, Conditions] = {}
    for name, pool in chain(*(row.items() for row in chosen)):
        so_far = conditions.setdefault(name, pool.conditions)
        if so_far != pool.conditions:
            conditions[name] = {key: it for key, it in so_far.items() if pool.conditions.get(key) == it}
    members = [replace(member, chosen=row) for member, row in zip(group.members, chosen, strict=True)]
    return Group(group.key, members, conditions, apart)


def _identifiers(members: Sequence[Member]) -> Iterator[str]:
    pools = [member.pools for member in members if member.pools]
    for key in device_properties(pools) - UNITS.keys():
        if len({own[0].conditions.get(key) for own in pools}) == len(pools) >= _FEWEST_FOR_IDENTIFIER:
            yield key


def _tied(groups: Sequence[Group], by: Sequence[str]) -> Iterator[str]:
    """The keys that change with the group by design: what a sample is, or a setting that follows a series.

    Samples that were measured at different settings or temperatures are not such a design.
    """
    pools = [
        (n, pool) for n, group in enumerate(groups) for it in group.counted for pool in it.pools if pool.runs
    ]
    labels = {key for _, pool in pools for key in pool.labels}
    keys = {key for _, pool in pools for key in pool.conditions} - {"protocol"}
    devices = [member.device for group in groups for member in group.members]
    is_series = len(set(devices)) < len(devices) or any(key in keys - labels for key in by)
    if not (is_series or set(by) & set(_ONE_DEVICE_EACH)):
        keys &= labels - {"temperature"}
    for key in keys:
        values: dict[tuple[int, Hashable], set[Value]] = {}
        for number, pool in pools:
            if key in pool.conditions:
                values.setdefault((number, pool.conditions.get("protocol")), set()).add(pool.conditions[key])
        if all(len(own) == 1 for own in values.values()):
            yield key

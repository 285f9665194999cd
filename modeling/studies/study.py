"""A study: devices in groups, what differs between the groups, and the laws that they follow."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from ...data.run_conditions import (
    NOT_GIVEN,
    PULSE_LEVELS,
    Conditions,
    Quantity,
    Value,
    conditions_text,
    differing,
    key_of,
    span_text,
)
from ...data.util.errors import unknown_name
from ...data.util.options import option
from ...data.util.text import listed
from ..assessment.core.catalogue import METRICS
from ..assessment.core.result import KEY_METRICS, Assessment, short_label
from ..assessment.core.tidy import Pool, cycle_frame, with_aligned_conditions
from .comparison import Comparison, compare
from .conduction import ROOM_TEMPERATURE, Conduction, conduction
from .groups import Group, Grouping, Member, counted_devices, grouped
from .laws import Law, find_distributions, find_laws

if TYPE_CHECKING:
    import pandas


class DeviceConduction(NamedTuple):
    group: int
    pool: Pool
    found: Conduction


@dataclass(frozen=True, kw_only=True, repr=False)
class Study:
    by: Sequence[str]
    devices: Sequence[Assessment]
    members: Sequence[Member]
    """One for each device, before they are split into groups."""
    grouping: Grouping
    comparisons: Sequence[Comparison]
    laws: Sequence[Law]
    conduction: Sequence[DeviceConduction]
    cautions: Sequence[str]

    @property
    def groups(self) -> Sequence[Group]:
        return self.grouping.groups

    @property
    def simulated(self) -> bool:
        return any(device.simulated for device in self.devices)

    @cached_property
    def _varied(self) -> dict[Value | None, set[str]]:
        """For each protocol, the keys that took several values."""
        every: dict[Value | None, list[Conditions]] = {}
        for pool in (pool for member in self.members for pool in member.pools):
            every.setdefault(pool.conditions.get("protocol"), []).append(pool.conditions)
        return {protocol: set(differing(own)) for protocol, own in every.items()}

    def singled_out(self, conditions: Conditions) -> Conditions:
        """Those of a result's conditions that are one of several in the study, and must be named."""
        varied = self._varied.get(conditions.get("protocol"), set()) - self.grouping.loose
        return {key: value for key, value in conditions.items() if key in varied}

    def label_of(self, name: str) -> str:
        """A metric's label. It names the method, unless a table gave the value."""
        protocol = str(self.grouping.conditions.get(name, {}).get("protocol", "table"))
        is_given = METRICS[name].unit == "V" and protocol.startswith("table")
        return short_label(name) if is_given else METRICS[name].label

    @property
    def yield_text(self) -> str:
        verdicts = Counter(device.verdict for device in self.devices)
        undecided = f", and {verdicts['inconclusive']} inconclusive" * bool(verdicts["inconclusive"])
        return f"{verdicts['memristive']} of {len(self.devices)}{undecided}"

    def to_frame(self) -> "pandas.DataFrame":
        """A row for each cycle."""
        rows = with_aligned_conditions(
            [run.pools for device in self.devices for run in device.runs or (device,)]
        )
        return cycle_frame([pool for run in rows for pool in run if pool.runs])


def condition_key(name: str) -> str:
    """What the tidy table calls a key that a user gave."""
    key = key_of(name)
    return {"cell": "device", **PULSE_LEVELS}.get(key, key)


def analyse(devices: Sequence[Assessment], by: Sequence[str], ignore: Collection[str] = ()) -> Study:
    """Compare devices, each of which is the assessment of its runs.

    Args:
        devices: With curves in their pools, if figures are to show any.
        by: The keys whose values make a group: sample, device, or a condition.
        ignore: Conditions that need not be equal.
    """
    pools = with_aligned_conditions([device.pools for device in devices])
    known = dict.fromkeys(
        ["sample", "device", *(key for own in pools for it in own for key in it.conditions)]
    )
    for key in (*by, *ignore):
        if key not in known:
            raise unknown_name("condition", key, known)
    members = [Member(n, *each) for n, each in enumerate(zip(pools, counted_devices(devices), strict=True))]
    grouping = grouped(members, by, ignore)
    study = Study(
        by=by,
        devices=devices,
        members=members,
        grouping=grouping,
        comparisons=compare(grouping.groups),
        laws=[*find_laws(members, by, ignore), *find_distributions(grouping.groups)],
        conduction=list(_conduction(grouping.groups)),
        cautions=[],
    )
    return replace(study, cautions=list(dict.fromkeys(_cautions(study))))


def _conduction(groups: Sequence[Group]) -> Iterator[DeviceConduction]:
    for number, group in enumerate(groups):
        for member in group.counted:
            compared = [member.chosen[name] for name in ("r_on", "resistance") if name in member.chosen]
            branches = (
                (pool, it) for pool in (*compared, *member.pools) for it in pool.curves if it.kind == "branch"
            )
            if found := next(branches, None):
                pool, curve = found
                temperature = _number(pool, "temperature", "K") or ROOM_TEMPERATURE
                laws = conduction(curve.x, curve.y, temperature, _number(pool, "thickness", "m"))
                yield DeviceConduction(number, pool, laws)


def _number(pool: Pool, key: str, unit: str) -> float | None:
    value = next((it for name, it in pool.conditions.items() if name.lower() == key), None)
    return value.value if isinstance(value, Quantity) and value.unit == unit and value.value > 0 else None


def _cautions(study: Study) -> Iterator[str]:
    groups = study.groups
    names = [name for name in (*KEY_METRICS, "resistance") if name in study.grouping.conditions]
    if len(groups) > 1 and (unnamed := [it for it in groups if NOT_GIVEN in it.key.values()]):
        keys = [key for key in study.by if any(group.key[key] == NOT_GIVEN for group in unnamed)]
        yield f"Some runs state no {listed(keys)}, and make a group of their own."
    yield from next(filter(None, (list(_left_out(study, name)) for name in names)), [])
    compared = [
        (group, member.chosen[name])
        for name in names[:1]
        for group in groups
        for member in group.giving(name)
        if name not in group.apart
    ]
    between, within = [], []
    for key, values in differing([pool.conditions for _, pool in compared]).items():
        if key in study.by:
            continue
        own = {(id(group), pool.conditions.get(key)) for group, pool in compared}
        if len(own) == len({id(group) for group, _ in compared}):
            between.append(span_text(key, values))
        elif len(values) < len(compared) or isinstance(values[0], Quantity) and values[0].unit:
            within.append(span_text(key, values))
    if between:
        yield f"The groups also differ in {listed(between)}, so a difference may be due to that."
    if within:
        yield f"Devices of one group differ in {listed(within)}, which adds to their spread."
    volts = {abs(pool.values["read_voltage"].value) for _, pool in compared if "read_voltage" in pool.values}
    if len(volts) > 1:
        low, high = (Quantity(each, "V") for each in (min(volts), max(volts)))
        yield f"Resistances were read at {low} to {high}. Give {option('read_voltage')} to read sweeps alike."
    worn = {
        it.device for group in groups for it in group.giving("on_off") if it.chosen["on_off"].trend("on_off")
    }
    if worn:
        yield f"ON/OFF wears or drifts over the cycles on {len(worn)} of the devices, which medians hide."


def _left_out(study: Study, name: str) -> Iterator[str]:
    """Who has a metric only at other conditions than those at which the groups are compared."""
    common = study.grouping.conditions[name]
    missed = [
        (group, pools)
        for group in study.groups
        for member in group.counted
        if (name in group.apart or name not in member.chosen)
        and (pools := [pool for pool in member.pools if name in pool.values])
    ]
    # Another protocol's settings, or a step of a series that did not switch, leave no device out.
    missed = [
        (group, own)
        for group, own in missed
        if any(it.conditions.get("protocol") == common.get("protocol") for it in own)
    ] or missed
    if not missed:
        return
    conditions = [pool.conditions for _, pools in missed for pool in pools]
    unlike = {key for each in conditions for key in {*each, *common} if each.get(key) != common.get(key)}
    keys = sorted(unlike - study.grouping.loose)
    named = ["protocol"] if "protocol" in keys else keys
    at = conditions_text({key: common[key] for key in named if key in common}) or "the others' conditions"
    pooling = f"{option('ignore', ','.join(keys))} to pool them"
    cure = f"Add {option('by', named[0])} to see each, or {pooling}." if keys else ""
    if apart := [group.label for group in study.groups if name in group.apart]:
        some = listed(apart if len(apart) < 6 else [*apart[:4], f"{len(apart) - 4} more"])
        yield f"Not compared in {short_label(name)}, for lack of a value at {at}: {some}. {cure}".strip()
    if count := sum(name not in group.apart for group, _ in missed):
        yield f"{short_label(name)} is given at {at}, which leaves out {count} of the devices. {cure}".strip()

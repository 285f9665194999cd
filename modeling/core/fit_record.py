"""What a fit records in its model's file. `Model.fit` holds the same as a plain dict."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from types import UnionType
from typing import Any, NotRequired, Required, TypedDict, get_args, get_origin, get_type_hints, is_typeddict

from ...data.util.errors import MemrigError


class Input(TypedDict, total=False):
    """What identifies a fitted run."""

    name: Required[str]
    sha256: Any
    fingerprint: Any
    simulated: Any
    rows: Any
    notes: list[str]


class Settings(TypedDict, total=False):
    """The arguments that repeat a fit."""

    model: Any
    method: Any
    cost: str
    fix: dict[str, Any]
    free: Any
    consecutive: Any
    starts: Any
    seed: Any


class Inseparable(TypedDict):
    """Two parameters of which the data determine only `first * second ** power`."""

    first: str
    second: str
    correlation: NotRequired[Any]
    power: NotRequired[Any]
    value: NotRequired[Any]
    precision: NotRequired[Any]


@dataclass(frozen=True, kw_only=True)
class FitRecord:
    """Every entry has a default, since a file may be older than the entry, or written by hand."""

    grade: str | None = None
    """One of good, fair and poor. It and the rest of this group are from `Score.record`."""
    grade_basis: str | None = None
    grade_reasons: list[str] = field(default_factory=list)
    error: float | None = None
    decades: float | None = None
    no_memory: dict[str, Any] = field(default_factory=dict)
    features: dict[str, Any] = field(default_factory=dict)
    systematic: bool | None = None
    """Whether the model misses some run by more than its noise."""

    nrmse: float | None = None
    voltage_nrmse: float | None = None
    """Only where a run sourced current."""
    nmse: float | None = None
    nmse_rows_left_out: int | None = None

    intervals: dict[str, Any] = field(default_factory=dict)
    """[low, high] for each free parameter. A file spells an infinite end as text, which `float` reads."""
    undetermined: list[str] = field(default_factory=list)
    inseparable: list[Inseparable] = field(default_factory=list)
    profiles: dict[str, Any] = field(default_factory=dict)
    correlation_length: float | None = None
    rivals: list[dict[str, Any]] = field(default_factory=list)
    """Other models and parameter sets that fit about as well, each as the content of a model file."""

    decay_shown: bool | None = None
    """Whether the data show the state decaying at low voltage."""
    holds_state: bool | None = None
    """Whether the model keeps its state at 0 V, and at a few millivolts of either sign."""
    rest_time: float | None = None
    """The longest time for which the data follow a written state at low voltage, if they have a time."""
    rate_shown: bool | None = None
    """Whether the data show how switching depends on time. If not, the response to pulses is a guess."""

    findings: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    simulated: bool | None = None
    assumed_interval: float | None = None
    range: dict[str, Any] = field(default_factory=dict)
    inputs: list[Input] = field(default_factory=list)
    settings: Settings = field(default_factory=Settings)
    starts: dict[str, Any] = field(default_factory=dict)
    ranking: list[dict[str, Any]] = field(default_factory=list)

    @classmethod
    def of(cls, record: Mapping[str, Any]) -> "FitRecord":
        """The typed view of a `Model.fit`. An entry that is unknown or of another type is left out."""
        hints = _hints(FitRecord)
        known = {key: value for key, value in record.items() if key in hints}
        return cls(**{key: value for key, value in known.items() if not any(_faults(value, hints[key], key))})

    def to_dict(self) -> dict[str, Any]:
        """The plain form, for `Model.fit`."""
        record = {each.name: getattr(self, each.name) for each in fields(self)}
        if self.voltage_nrmse is None:
            del record["voltage_nrmse"]
        return record


def check_record(record: Mapping[str, Any]) -> None:
    """Refuse a file's record if a list, a table or an error that later commands read is of another type."""
    for key, hint in _hints(FitRecord).items():
        if key in record and (key.endswith("nrmse") or not isinstance(hint, UnionType)):
            for place in _faults(record[key], hint, key):
                raise MemrigError(
                    f'"{place}" in "fit" is not as a fit writes it. Remove "{key}", or fit again.'
                )


@cache
def _hints(kind: type) -> dict[str, Any]:
    return get_type_hints(kind)


def _faults(value: Any, hint: Any, place: str) -> Iterator[str]:
    """The places in `value` that do not have the type that `hint` gives them."""
    if hint is Any:
        return
    kinds: Sequence[type] = get_args(hint) if isinstance(hint, UnionType) else [get_origin(hint) or hint]
    if not isinstance(value, dict if is_typeddict(hint) else (*kinds, *[int] * (float in kinds))):
        yield place
    elif isinstance(value, dict) and is_typeddict(hint):
        for key, inner in _hints(hint).items():
            if key in value or key in hint.__required_keys__:
                yield from _faults(value.get(key), inner, f"{place}.{key}")
    elif isinstance(value, list):
        for index, item in enumerate(value):
            yield from _faults(item, get_args(hint)[0], f"{place}.{index}")

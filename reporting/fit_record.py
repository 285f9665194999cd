"""The entries within a model's `fit` record that a report reads. `load_model` checks only its outline."""

from typing import Any

import pydantic

from ..data.errors import MemrigError
from ..modeling.model import Model


class _Pair(pydantic.BaseModel):
    first: str
    second: str


class _FitInput(pydantic.BaseModel):
    name: str
    notes: list[str] = []


class _FitSettings(pydantic.BaseModel):
    cost: str = ""
    fix: dict[str, Any] = {}


class _FitRecord(pydantic.BaseModel):
    nrmse: pydantic.StrictFloat | None = None
    voltage_nrmse: float | None = None
    undetermined: list[str] = []
    inseparable: list[_Pair] = []
    inputs: list[_FitInput] = []
    settings: _FitSettings = _FitSettings()
    ranking: list[dict[str, Any]] = []


def check_record(model: Model, name: str) -> None:
    try:
        _FitRecord.model_validate(model.fit)
    except pydantic.ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise MemrigError(
            f'{name}: Cannot read {place} in "fit": {first["msg"]}. Correct it, delete "fit", or fit again.'
        ) from None

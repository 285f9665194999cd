"""The grade that a model file carries, and what it rests on."""

from dataclasses import dataclass
from typing import Literal, get_args

from .model import Model

Word = Literal["good", "fair", "poor"]
Basis = Literal["fitted", "left out", "mixed", "unknown"]

WORDS: tuple[Word, ...] = get_args(Word)
"""From best to worst."""

_BASES: dict[Basis, str] = {
    "fitted": "on the data that it was fitted to",
    "left out": "on data left out of its fit",
    "mixed": "on data that it was partly fitted to",
    "unknown": "on data that it may have been fitted to",
}


@dataclass(frozen=True)
class Grade:
    """How far a model can be trusted. `word` is None if it has never been held against data."""

    word: Word | None = None
    basis: Basis = "unknown"
    reasons: tuple[str, ...] = ()

    @classmethod
    def of(cls, model: Model) -> "Grade":
        """The grade that the model's fit, or a later score, recorded."""
        record = model.fit
        if record.get("grade") not in WORDS:
            return cls()
        basis, reasons = record.get("grade_basis"), record.get("grade_reasons")
        return cls(
            record["grade"],
            next((each for each in _BASES if each == basis), "fitted"),
            tuple(map(str, reasons)) if isinstance(reasons, list) else (),
        )

    def __str__(self) -> str:
        return f"{self.word}, {_BASES[self.basis]}" if self.word else "not graded"

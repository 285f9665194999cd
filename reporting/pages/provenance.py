"""Where a report's numbers come from: files, their hashes, and the settings that made them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ...data.run import Run
from ...data.run_details import RunDetails
from ...data.util.files import sha256
from ...modeling.circuits.validation import Validation
from ...modeling.core.model import Model
from ...modeling.core.validity import fit_inputs, place_in_fit

Facts = list[tuple[str, str]]

_MOST_NAMED = 6


def some_of(names: Sequence[str]) -> str:
    """The names in a row, of which only the first few are spelled out."""
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


@dataclass(frozen=True)
class Provenance:
    """The runs of a report, and how they relate to the files that its model was fitted to."""

    runs: Sequence[Run]
    model: Model | None

    @property
    def inputs(self) -> list[Mapping[str, Any]]:
        """What the model's fit recorded of each of its runs."""
        return fit_inputs(self.model) if self.model else []

    def place_in_fit(self, run: Run) -> int | None:
        return place_in_fit(self.model, run) if self.model else None

    def are_fit_inputs(self, runs: Sequence[Run]) -> bool:
        """Whether the model was fitted to just these runs."""
        return len(runs) == len(self.inputs) > 0 and None not in map(self.place_in_fit, runs)

    def origins(self, compared: Sequence[Run], validation: Validation | None) -> Facts:
        """What each kind of number rests on."""
        here = f"memrig {version('memrig')}"
        facts = []
        if self.runs:
            facts.append(("Verdict and metrics", f"Computed by {here} from {_names(self.runs)}."))
        if self.inputs:
            fitted_to = some_of([each["name"] for each in self.inputs])
            facts.append(("Parameters, intervals", f"As the fit to {fitted_to} recorded them in the model."))
        elif self.model:
            facts.append(("Parameters", "As the model gives them. It names no data that they came from."))
        if compared:
            facts.append(
                ("Errors of the model", f"Computed by {here}, from the model and {_names(compared)}.")
            )
        if validation:
            played = _names([check.measured for check in validation.checks])
            facts.append(("SPICE check", f"{validation.simulator} ran the model's export under {played}."))
        return facts

    def sources(self, model_file: Path | None) -> Iterator[tuple[str, Facts]]:
        """The name and the facts of each run, and then of the model."""
        for run in self.runs:
            yield run.name, self._run_facts(run)
        if self.model:
            own_hash = [("SHA-256", sha256(model_file))] if model_file else []
            yield model_file.name if model_file else "The model", own_hash + self._model_facts(self.model)

    def _run_facts(self, run: Run) -> Facts:
        info, details = run.info, RunDetails.of(run.info)
        started = info.started.isoformat(" ", "seconds") if info.started else ""
        return [
            ("SHA-256", info.sha256),
            ("Content", f"{len(run)} {'simulated ' * info.simulated}rows"),
            ("Sample and cell", ", ".join(filter(None, [info.sample, info.cell]))),
            ("Started", started and f"{started}; {info.status}"),
            ("Protocol", info.procedure and f"{info.procedure}: {_pairs(info.parameters)}"),
            ("Metadata", _pairs(info.metadata)),
            ("Instrument", details.instrument),
            *(("Settings read back", _pairs(each)) for each in details.settings),
            ("Recorded by", details.version and f"memrig {details.version}"),
            *(("Note", note) for note in info.notes),
        ]

    def _model_facts(self, model: Model) -> Facts:
        inputs = [
            ("Fitted to", " ".join([_input_text(each), *each.get("notes", [])])) for each in self.inputs
        ]
        settings = _pairs(model.fit.get("settings", {}))
        return [("Description", model.description), *inputs, ("Settings of the fit", settings)]


def _names(runs: Sequence[Run]) -> str:
    return some_of([run.name for run in runs])


def _input_text(each: Mapping[str, Any]) -> str:
    own_hash = f", SHA-256 {each['sha256']}" if each.get("sha256") else ""
    return f"{each['name']}{' (simulated)' if each.get('simulated') else ''}{own_hash}."


def _pairs(table: Any) -> str:
    if not isinstance(table, Mapping):
        return str(table)
    return "; ".join(f"{key} = {value}" for key, value in table.items() if value not in (None, [], {}))

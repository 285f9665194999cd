"""Reads the steps that source, and holds every run of them to the bench's caps."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...data.util.files import safe_name
from ...data.util.toml_file import Place, TomlFile
from ...data.waveform import Waveform
from ..bench import BenchFile
from ..bench.measuring import checked_waveform
from ..protocols.parameters import File
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from .schema import MOST_RUNS, Measure, Suggest
from .steps import Measurement, MeasureStep, SuggestStep, Varied


@dataclass
class BenchStepReader:
    """Numbers the steps as it reads them. Levels have defaults only if every device is `simulated`."""

    file: TomlFile
    bench_file: BenchFile
    simulated: bool
    _steps: int = 0
    _runs: int = 0

    def measure(self, values: Mapping[str, Any], place: Place) -> MeasureStep:
        protocol = self._protocol(values, place)
        parameters = protocol.parameters()
        self.file.refuse_unknown(values, [Measure], place, also=parameters)
        table = self.file.parse(Measure, {key: values[key] for key in values.keys() - parameters}, place)
        fixed = {key: self._parsed(protocol, key, values[key], place) for key in values if key in parameters}
        series = self._series(table, protocol, fixed, [*place, "series"])
        name = table.name or table.protocol
        label = self._next_label(name)

        measurements, duration, voltage, files = [], 0.0, 0.0, []
        for number, varied in enumerate(series, 1):
            given = fixed | varied
            with self.file.located(place):
                declared = protocol.from_values(given, simulated=self.simulated)
                waveform = checked_waveform(declared, self.bench_file)
            stem = f"{label}-{number:0{len(str(len(series)))}}" if varied else label
            measurements.append(
                Measurement(
                    stem, label, table.protocol, declared.texts(), table.wait, _axis(protocol, varied)
                )
            )
            duration += table.wait + waveform.duration
            voltage = max(voltage, _highest_voltage(waveform))
            files += [value for value in given.values() if isinstance(value, Path)]
        return MeasureStep(
            name=name,
            label=label,
            only_if=table.only_if,
            duration=duration,
            measurements=measurements,
            voltage=voltage,
            files=files,
        )

    def suggest(self, values: Mapping[str, Any], place: Place) -> SuggestStep:
        table = self.file.parse(Suggest, values, place)
        volts = max(table.max_voltage or 0, -(table.min_voltage or 0))
        with self.file.located(place):
            self.bench_file.check_caps(volts, table.max_compliance or 0)
        label = self._next_label(table.name)
        return SuggestStep(
            name=table.name, label=label, only_if=table.only_if, duration=table.budget, options=table
        )

    def _next_label(self, name: str) -> str:
        self._steps += 1
        return f"{self._steps:02}-{safe_name(name)}"

    def _protocol(self, values: Mapping[str, Any], place: Place) -> type[Protocol]:
        if "protocol" not in values:
            raise self.file.missing_key("protocol", values, place, 'as in protocol = "sweep"')
        with self.file.located([*place, "protocol"]):
            return PROTOCOLS.find(str(values["protocol"]))

    def _parsed(self, protocol: type[Protocol], key: str, value: Any, place: Place) -> Any:
        parameter = protocol.parameters()[key]
        with self.file.located([*place, key]):
            parsed = parameter.parse(value, key)
        return Path(self.file.path).parent / parsed if isinstance(parameter, File) else parsed

    def _series(
        self, table: Measure, protocol: type[Protocol], fixed: Mapping[str, Any], place: Place
    ) -> list[dict[str, Any]]:
        """What varies in each run. A step with no series has one run, in which nothing does."""
        self.file.refuse_unknown(table.series, [], place, also=protocol.parameters())
        if both := table.series.keys() & fixed.keys():
            raise self.file.error(place, f"{min(both)} has both one value and a series. Keep one.")
        lengths = {len(values) for values in table.series.values()}
        if len(lengths) > 1:
            raise self.file.error(place, "The lists of a series go in step, so give them one length.")
        length = max(lengths, default=1)
        self._runs += length
        if self._runs > MOST_RUNS:
            raise self.file.error(place, f"A plan may have {MOST_RUNS} runs on a device at most. Split it.")
        return [
            {key: self._parsed(protocol, key, values[run], place) for key, values in table.series.items()}
            for run in range(length)
        ]


def _axis(protocol: type[Protocol], varied: Mapping[str, Any]) -> Varied | None:
    """The first parameter of a series is the one that its metrics are plotted against."""
    if not varied:
        return None
    name, value = next(iter(varied.items()))
    parameter = protocol.parameters()[name]
    shown = value if isinstance(value, int | float) else parameter.text(value)
    return Varied(name, getattr(parameter, "unit", ""), shown)


def _highest_voltage(waveform: Waveform) -> float:
    by_voltage = waveform.source == "voltage"
    return max(abs(step.level) if by_voltage else step.limit for step, _ in waveform.counted_steps())

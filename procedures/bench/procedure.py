"""Each protocol as a PyMeasure Procedure."""

import functools
import logging
from contextlib import ExitStack, suppress
from copy import deepcopy
from typing import Any, ClassVar

from pymeasure import experiment

from ...data.io.run_header import FORMAT, FORMAT_KEY
from ...data.run import COLUMNS, Run
from ...data.util.errors import MemrigError, unknown_name
from ...instruments.errors import Interrupted
from ..protocols.parameters import Count, Parameter
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from . import Bench, load_bench_file, open_bench, stop_runs_on_signals
from .measuring import checked_waveform, is_virtual, measure

logger = logging.getLogger(__name__)


class StrictParameter(experiment.Parameter):  # type: ignore[misc]
    """A PyMeasure parameter that its declaration reads, and that may be left empty."""

    def __init__(self, name: str, declared: Parameter) -> None:
        self.declared = declared
        super().__init__(name, default=declared.default, description=declared.help)

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = self.convert(value)

    def convert(self, value: Any) -> Any:
        is_empty = value is None or (isinstance(value, str) and not value.strip())
        return None if is_empty else self.declared.parse(value, self.name)

    def __str__(self) -> str:
        return self.declared.text(self._value) if self.is_set() else ""


class ProtocolProcedure(experiment.Procedure):  # type: ignore[misc]
    """Runs a protocol under PyMeasure's Worker. A misspelt parameter or a bad value raises at once."""

    protocol: ClassVar[type[Protocol]]

    DATA_COLUMNS = list(COLUMNS.values())

    instrument = StrictParameter("instrument", Parameter("sim, or a VISA resource."))
    device = StrictParameter("device", Parameter("The simulated device."))
    seed = StrictParameter("seed", Count("Seeds the simulator's noise.", lowest=0))
    sample = StrictParameter("Sample", Parameter("The sample's name."))
    cell = StrictParameter("Cell", Parameter("The cell's name."))

    status: int | None = None
    bench: Bench | None = None
    """An open bench to use in place of `instrument`, `device` and `seed`."""
    run: Run | None = None
    """The rows, once it has been executed."""

    def __init__(self, **values: Any) -> None:
        super().__init__()
        # A Worker's thread cannot catch signals.
        stop_runs_on_signals()
        self._opened = ExitStack()
        for name, value in values.items():
            setattr(self, name, value)

    def __setattr__(self, name: str, value: Any) -> None:
        declared = getattr(type(self), name, None)
        if isinstance(declared, StrictParameter):
            value = declared.convert(value)
        elif not name.startswith("_") and not hasattr(type(self), name):
            raise unknown_name(f"parameter of {type(self).__name__}:", name, self._parameters)
        super().__setattr__(name, value)

    def check_parameters(self) -> None:
        checked_waveform(self._declared(), self.bench.file if self.bench else load_bench_file())

    def parameters_are_set(self) -> bool:
        with suppress(MemrigError):
            return bool(self._declared())
        return False

    def parameter_objects(self) -> dict[str, StrictParameter]:
        """What a header shows. The simulator's defaults go in here only, so no real run can inherit them."""
        shown: dict[str, StrictParameter] = deepcopy(super().parameter_objects())
        with suppress(MemrigError):
            for name, text in self._declared().texts().items():
                shown[name].value = text
        return shown

    def startup(self) -> None:
        self._bench = self.bench or self._opened.enter_context(
            open_bench(self.instrument, device=self.device, seed=self.seed or 0)
        )

    def evaluate_metadata(self) -> None:
        """Give the Worker's file the header lines that make it a memrig run."""
        declared = self._declared()
        resistor = declared.series_resistor
        lines = {
            FORMAT_KEY: FORMAT,
            "Sample": self.sample,
            "Cell": self.cell,
            "Started": self._bench.now().isoformat(),
            "Simulated": "yes" if self._bench.simulated else "no",
            "Sourced": declared.waveform().source,
            "Series resistor (ohm)": self._bench.file.series_resistor if resistor is None else resistor,
        }
        self._metadata = {key: experiment.Metadata(key, default=line) for key, line in lines.items() if line}

    def execute(self) -> None:
        try:
            self.run = measure(
                self.protocol.name(),
                self._bench,
                sample=self.sample or "",
                cell=self.cell or "",
                on_rows=self._emit_rows,
                should_stop=self.should_stop,
                progress=lambda done, total: self.emit("progress", 100 * done / total),
                **self._values(),
            )
        except Interrupted as interruption:
            self.run = interruption.run
            if not self.should_stop():
                raise

    def shutdown(self) -> None:
        # A Worker whose procedure raises here never ends.
        try:
            self._opened.close()
        except MemrigError as error:
            logger.error("%s", error)
            self.status = self.FAILED

    def get_estimates(self) -> float:
        return self._declared().waveform().duration

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.protocol.parameters()}

    def _declared(self) -> Protocol:
        simulated = self.bench.virtual if self.bench else is_virtual(self.instrument, load_bench_file())
        return self.protocol.from_values(self._values(), simulated=simulated)

    def _emit_rows(self, rows: Run) -> None:
        columns = {heading: getattr(rows, name).tolist() for name, heading in COLUMNS.items()}
        columns[COLUMNS["compliance"]] = rows.compliance.astype(int).tolist()
        self.emit("batch results", columns)


def procedure_class(protocol: str) -> type[ProtocolProcedure]:
    """The PyMeasure Procedure of a protocol, such as one that you registered."""
    return _derived(PROTOCOLS.find(protocol))


@functools.cache
def _derived(protocol: type[Protocol]) -> type[ProtocolProcedure]:
    members = {name: StrictParameter(name, each) for name, each in protocol.parameters().items()}
    # Files name their procedure by this address, so it must never move.
    identity = {"__module__": "memrig.procedures", "__doc__": protocol.description(), "protocol": protocol}
    return type(protocol.__name__, (ProtocolProcedure,), members | identity)


Sweep = procedure_class("sweep")
Pulses = procedure_class("pulses")
Read = procedure_class("read")
CurrentSweep = procedure_class("current-sweep")
Forming = procedure_class("forming")
Retention = procedure_class("retention")
Relaxation = procedure_class("relaxation")
Endurance = procedure_class("endurance")
Potentiation = procedure_class("potentiation")
PairedPulse = procedure_class("paired-pulse")
Stdp = procedure_class("stdp")
WriteVerify = procedure_class("write-verify")
CustomWaveform = procedure_class("custom-waveform")

"""Each protocol as a PyMeasure Procedure. Every measurement is one, under a Worker or in `measure`."""

import functools
import logging
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, ClassVar

from pymeasure import experiment

from ...data.run import COLUMNS, Run, RunInfo
from ...data.run_details import RunDetails
from ...data.util.errors import MemrigError, unknown_name
from ...data.util.options import option
from ...instruments.errors import Interrupted
from ..protocols.parameters import Choice, Count, Parameter
from ..protocols.protocol import Protocol
from ..protocols.registry import PROTOCOLS
from .bench import Bench
from .bench_file import load_bench_file
from .checks import check_protocol, settings_of
from .connection import is_virtual, model_of, open_bench
from .recording import FileOpener, file_at
from .runner import Execution, Listeners
from .stopping import stop_runs_on_signals
from .worker_file import WorkerFile, batch_of

logger = logging.getLogger(__name__)


def _quantity_input(parameter: "StrictParameter") -> Any:
    from .quantity_input import QuantityInput

    return QuantityInput(parameter)


class StrictParameter(experiment.Parameter):  # type: ignore[misc]
    """A PyMeasure parameter that its declaration reads, and that may be left empty."""

    def __init__(self, name: str, declared: Parameter) -> None:
        self.declared = declared
        super().__init__(name, default=declared.default, ui_class=_quantity_input, description=declared.help)

    @property
    def value(self) -> Any:
        return self._value

    @value.setter
    def value(self, value: Any) -> None:
        self._value = self.convert(value)

    def convert(self, value: Any) -> Any:
        is_empty = value is None or (isinstance(value, str) and not value.strip())
        return None if is_empty else self.declared.parse(value, option(self.name))

    def __str__(self) -> str:
        return self.declared.text(self._value) if self.is_set() else ""


@dataclass(frozen=True, kw_only=True)
class DirectCall:
    """What `measure` gives a procedure in place of a Worker."""

    out: Path | None
    force: bool
    listeners: Listeners
    metadata: Mapping[str, str] = field(default_factory=dict)


class ProtocolProcedure(experiment.Procedure):  # type: ignore[misc]
    """Runs a protocol on a bench. A misspelt parameter or a bad value raises at once."""

    protocol: ClassVar[type[Protocol]]

    DATA_COLUMNS = list(COLUMNS.values())

    instrument = StrictParameter("instrument", Parameter("sim, sim:MODEL or a VISA resource."))
    channel = StrictParameter("channel", Choice("The channel of a 2600.", optional=True, choices=("a", "b")))
    device = StrictParameter("device", Parameter("The simulated device."))
    seed = StrictParameter("seed", Count("Seeds the simulator's noise.", lowest=0))
    sample = StrictParameter("Sample", Parameter("The sample's name."))
    cell = StrictParameter("Cell", Parameter("The cell's name."))

    status: int | None = None
    bench: Bench | None = None
    """An open bench to use in place of `instrument`, `channel`, `device` and `seed`."""
    run: Run | None = None
    """The rows, once it has been executed."""

    _call: DirectCall | None = None
    _execution: Execution | None = None

    def __init__(self, **values: Any) -> None:
        super().__init__()
        self._opened = ExitStack()
        for name, value in values.items():
            setattr(self, name, value)
        if not self._call:
            stop_runs_on_signals()  # A Worker's thread cannot catch them.

    def __setattr__(self, name: str, value: Any) -> None:
        declared = getattr(type(self), name, None)
        if isinstance(declared, StrictParameter):
            value = declared.convert(value)
        elif not name.startswith("_") and not hasattr(type(self), name):
            raise unknown_name(f"parameter of {type(self).__name__}:", name, self._parameters)
        super().__setattr__(name, value)

    def check_parameters(self) -> None:
        file = self.bench.file if self.bench else load_bench_file()
        model = self.bench.smu.specification.model if self.bench else model_of(self.instrument, file)
        check_protocol(self._declared(), file, model)

    def parameters_are_set(self) -> bool:
        with suppress(MemrigError):
            return bool(self._declared())
        return False

    def placeholder_objects(self) -> dict[str, Any]:
        """A window asks for these just before it queues. A refusal any later would leave it stuck."""
        try:
            self.check_parameters()
        except MemrigError as error:
            logger.error("%s", error)
            raise
        shown: dict[str, Any] = super().placeholder_objects()
        for name, text in self._declared().texts().items():
            shown[name] = StrictParameter(name, shown[name].declared)
            shown[name].value = text
        return shown

    def get_estimates(self) -> float:
        """The duration in seconds. A window asks while values are still missing, and then it is 0."""
        with suppress(MemrigError):
            return self._declared().waveform().duration
        return 0.0

    def startup(self) -> None:
        """Connect, check, and configure the meter. No level is applied."""
        declared = self._declared()
        open_file = self._file_opener(declared)
        channel = None if "channel" in declared.parameters() else self.channel
        bench = self.bench or self._opened.enter_context(
            open_bench(self.instrument, device=self.device, seed=self.seed or 0, channel=channel)
        )
        longest = check_protocol(declared, bench.file, bench.smu.specification.model).waveform.duration
        listeners = self._call.listeners if self._call else self._worker_listeners()
        if progress := listeners.progress:
            # The runner knows only the segments so far.
            listeners = replace(listeners, progress=lambda done, known: progress(done, max(known, longest)))
        self._execution = Execution(
            bench, declared.segments(), settings_of(declared), self._info(declared), open_file, listeners
        )
        self._unless_aborted(self._execution.startup)

    def execute(self) -> None:
        """Play the protocol. However that ends, the output is confirmed off before this returns or raises."""
        assert self._execution
        self._unless_aborted(self._execution.execute)
        self.run = self._execution.run

    def shutdown(self) -> None:
        """Close a run that was never executed, and let go of the instrument."""
        try:
            with self._opened:
                if self._execution:
                    self._execution.shutdown()
        except MemrigError as error:  # A Worker whose procedure raises here never ends.
            logger.error("%s", error)
            self.status = self.FAILED

    def _unless_aborted(self, phase: Callable[[], None]) -> None:
        """To a Worker, an abort that it asked for is no failure."""
        try:
            phase()
        except Interrupted as interruption:
            self.run = interruption.run
            if self._call or not self.should_stop():
                raise

    def _declared(self) -> Protocol:
        simulated = self.bench.virtual if self.bench else is_virtual(self.instrument, load_bench_file())
        values = {name: getattr(self, name) for name in self.protocol.parameters()}
        return self.protocol.from_values(values, simulated=simulated)

    def _info(self, declared: Protocol) -> RunInfo:
        return RunInfo(
            procedure=self.protocol.__name__,
            parameters=declared.texts(),
            metrics=self.protocol.metrics,
            sample=self.sample or "",
            cell=self.cell or "",
            metadata=self._call.metadata if self._call else {},
            details=RunDetails(method=declared.methods()).to_dict(),
            **declared.sample_conditions(),
        )

    def _file_opener(self, declared: Protocol) -> FileOpener | None:
        if self._call:
            return file_at(self._call.out, self._call.force, declared.input_files())
        # A Worker gives a procedure its own `emit`, and no other way to the file.
        worker = getattr(self.emit, "__self__", None)
        if not isinstance(worker, experiment.Worker):
            return None
        WorkerFile.check(worker)
        return functools.partial(WorkerFile, worker)

    def _worker_listeners(self) -> Listeners:
        has_worker = isinstance(getattr(self.emit, "__self__", None), experiment.Worker)
        return Listeners(
            on_rows=None if has_worker else lambda rows: self.emit("batch results", batch_of(rows)),
            should_stop=self.should_stop,
            progress=lambda done, total: self.emit("progress", 100 * done / total),
        )


def procedure_class(protocol: str) -> type[ProtocolProcedure]:
    """The PyMeasure Procedure of the `protocol` with this name, such as one that you registered."""
    return _derived(PROTOCOLS.find(protocol))


@functools.cache
def _derived(protocol: type[Protocol]) -> type[ProtocolProcedure]:
    members = {name: StrictParameter(name, each) for name, each in protocol.parameters().items()}
    # Files name their procedure by this address, so it must never move.
    identity = {"__module__": "memrig.procedures", "__doc__": protocol.description(), "protocol": protocol}
    return type(protocol.__name__, (ProtocolProcedure,), members | identity)


def __getattr__(name: str) -> type[ProtocolProcedure]:
    """Each bundled protocol's Procedure, such as `Sweep`, by its class name."""
    for protocol in PROTOCOLS.bundled.values():
        if protocol.__name__ == name:
            return _derived(protocol)
    raise AttributeError(name)

"""Puts each device of a plan on a bench."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import PathLike
from ...instruments.errors import InstrumentError
from ..bench import SIMULATOR, Bench, is_simulated, open_bench, simulated_bench
from ..bench.checks import check_protocol
from ..protocols.registry import PROTOCOLS
from .devices import Device, Probed, Simulated
from .plan import Plan
from .probers import Choice, Prompt, find_prober
from .rig import Rig
from .steps import MeasureStep


class Connector(ExitStack):
    """The real instrument is opened on first need, and held until the `with` block ends."""

    def __init__(self, plan: Plan, bench_file: PathLike | None) -> None:
        super().__init__()
        self._plan, self._bench_file = plan, bench_file
        self._resource = _resource(plan)
        self.prompt = Prompt() if len(plan.places) > 1 and not plan.prober else None
        """Set if a person moves the probes."""
        self._move = find_prober(plan.prober) if plan.prober else self.prompt
        self._rig: Rig | None = None

    @contextmanager
    def connected(self, device: Device) -> Iterator[Rig]:
        if isinstance(device, Simulated):
            with simulated_bench(device.drawn(), seed=device.seed, instrument=self._plan.simulator) as bench:
                yield Rig(bench, self._plan.controls)
        else:
            assert isinstance(device, Probed)
            yield self._at(device.place)

    def park(self) -> None:
        if self._rig:
            self._rig.park()

    def _at(self, place: str) -> Rig:
        try:
            if self._rig is None:
                bench = self.enter_context(open_bench(self._resource, bench_file=self._bench_file))
                _check_for_meter(self._plan, bench)
                self._rig = self.enter_context(Rig(bench, self._plan.controls))
            # A run that was killed may still be playing.
            self._rig.bench.smu.shutdown()
            if self._move:
                self._move(place)
        except (InstrumentError, Choice):
            raise
        except Exception as error:  # Where the probes are is unknown, so no other device can be measured.
            raise InstrumentError(f"Could not connect {place}: {error}") from error
        return self._rig


def _check_for_meter(plan: Plan, bench: Bench) -> None:
    """Unless the bench file names the model, only now is it known which meter must play the steps."""
    steps = (step for step in plan.bench_steps if isinstance(step, MeasureStep) and not bench.file.model)
    for run in (run for step in steps for run in step.measurements):
        declared = PROTOCOLS.find(run.protocol).from_values(run.values, simulated=False)
        try:
            check_protocol(declared, bench.file, bench.smu.specification.model)
        except MemrigError as error:
            raise InstrumentError(
                f"Nothing was sourced, since {run.label} cannot run here. {error}"
            ) from None


def _resource(plan: Plan) -> str:
    resource = plan.instrument or SIMULATOR
    if not plan.places and not is_simulated(resource):
        raise MemrigError(
            "An instrument is named, but the plan has no real device. Leave the instrument out, or "
            "take simulate out of a device."
        )
    if plan.places and is_simulated(resource):
        raise MemrigError(
            f"{plan.places[0].name!r} is a place on the real bench, and no instrument is named. Give "
            f'{option("instrument")}, rehearse it in a dry run, or give the device simulate = "PRESET".'
        )
    return resource

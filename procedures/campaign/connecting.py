"""Puts each device of a plan on a bench."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ...data.util.errors import MemrigError
from ...data.util.options import option
from ...data.util.types import PathLike
from ...instruments.errors import InstrumentError
from ..bench import SIMULATOR, open_bench, simulated_bench
from .devices import Device, Probed, Simulated
from .plan import Plan
from .probers import Choice, Prompt, find_prober
from .rig import Rig


class Connector(ExitStack):
    """The real instrument is opened on first need, and held until the `with` block ends."""

    def __init__(self, plan: Plan, instrument: str | None, bench_file: PathLike | None) -> None:
        super().__init__()
        self._plan, self._bench_file = plan, bench_file
        self._resource = _resource(plan, instrument)
        self.prompt = Prompt() if len(plan.places) > 1 and not plan.prober else None
        """Set if a person moves the probes."""
        self._move = find_prober(plan.prober) if plan.prober else self.prompt
        self._rig: Rig | None = None

    @contextmanager
    def connected(self, device: Device) -> Iterator[Rig]:
        if isinstance(device, Simulated):
            with simulated_bench(device.drawn(), seed=device.seed) as bench:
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


def _resource(plan: Plan, instrument: str | None) -> str:
    named = instrument or plan.instrument
    if not plan.places and named not in (None, SIMULATOR):
        raise MemrigError(
            "An instrument is named, but the plan has no real device. Leave the instrument out, or "
            "take simulate out of a device."
        )
    resource = named or plan.bench_file.instrument or SIMULATOR
    if plan.places and resource == SIMULATOR:
        raise MemrigError(
            f"{plan.places[0].name!r} is a place on the real bench, and no instrument is named. Give "
            f'{option("instrument")}, rehearse it in a dry run, or give the device simulate = "PRESET".'
        )
    return resource

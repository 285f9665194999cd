"""Puts each device of a plan on a bench."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ...data.util.errors import MemrigError
from ...data.util.types import PathLike
from ...instruments.errors import InstrumentError
from ..bench import SIMULATOR, Bench, open_bench, simulated_bench
from .devices import Device, Place, Simulated
from .plan import Plan
from .probers import Prober, ask_person, find_prober


class Connector:
    """The real instrument is opened on first need, and held until `close`."""

    def __init__(self, plan: Plan, instrument: str | None, bench_file: PathLike | None) -> None:
        self._resource = _resource(plan, instrument)
        self._bench_file = bench_file
        self._move = _prober(plan)
        self._bench: Bench | None = None
        self._held = ExitStack()

    @contextmanager
    def connected(self, device: Device) -> Iterator[Bench]:
        if isinstance(device, Simulated):
            with simulated_bench(device.drawn(), seed=device.seed) as bench:
                yield bench
        else:
            assert isinstance(device, Place)
            yield self._at(device.place)

    def close(self) -> None:
        self._held.close()

    def _at(self, place: str) -> Bench:
        try:
            if self._bench is None:
                self._bench = self._held.enter_context(
                    open_bench(self._resource, bench_file=self._bench_file)
                )
            # A run that was killed may still be playing.
            self._bench.smu.shutdown()
            if self._move:
                self._move(place)
        except InstrumentError:
            raise
        except Exception as error:  # Where the probes are is unknown, so no other device can be measured.
            raise InstrumentError(f"Could not connect {place}: {error}") from error
        return self._bench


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
            '--instrument, rehearse with --dry-run, or give the device simulate = "PRESET".'
        )
    return resource


def _prober(plan: Plan) -> Prober | None:
    if plan.prober:
        return find_prober(plan.prober)
    return ask_person if len(plan.places) > 1 else None

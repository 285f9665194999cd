"""A bench with its accessories. Every run of a plan goes through here, in a campaign and in the window."""

import inspect
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, Self

from ...data.io.run_file import sidecar_path
from ...data.run import Run
from ...data.util.files import json_text, read_json, write_file
from ...data.util.types import PathLike
from ...instruments.accessories.accessory import Accessory
from ...instruments.errors import InstrumentError, Interrupted
from ..bench import Bench
from ..bench.measuring import measure
from ..bench.stopping import stoppable
from .accessories import TEMPERATURE, VISA_LIBRARY, Control, SimulatedHeater, StandIn
from .devices import Device
from .steps import Measurement

log = logging.getLogger(__name__)

_POLL_SECONDS = 1.0


class Rig:
    """Opens each accessory on first need, and leaves it safe at the end of a `with` block.

    On the simulator no real accessory is ever opened.
    """

    def __init__(self, bench: Bench, controls: Mapping[str, Control]) -> None:
        self.bench, self._controls = bench, controls
        self._opened: dict[str, Accessory] = {}
        self._settled_at: dict[str, float] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _: object, error: BaseException | None, __: object) -> None:
        try:
            self.close()
        except (InstrumentError, KeyboardInterrupt) as later:
            if error is None:
                raise
            if isinstance(later, InstrumentError):
                log.error("%s", later)  # The first error may be about an output that is still on.

    def run(
        self,
        measurement: Measurement,
        device: Device,
        out: PathLike | None,
        should_stop: Callable[[], bool] = lambda: False,
        should_finish: Callable[[], bool] = lambda: False,
        **options: Any,
    ) -> Run:
        """Bring the accessories to their values, wait, and measure. `options` are those of `measure`.

        Until the run begins, `should_finish` raises `Interrupted` as `should_stop` does.
        """

        def gives_up() -> bool:
            return should_stop() or should_finish()

        targets = {
            name: value
            for name, control in self._controls.items()
            if (value := measurement.set_points.get(name, control.default)) is not None
        }
        before = {name: self._bring_to(name, value, gives_up) for name, value in targets.items()}
        self._wait(measurement.wait, gives_up)
        # A run is labelled with its set points, since only runs at equal conditions are pooled.
        others = {name: self._controls[name].text(it) for name, it in targets.items() if name != TEMPERATURE}
        if TEMPERATURE in targets:
            options["temperature"] = targets[TEMPERATURE]
        run = measure(
            measurement.protocol,
            self.bench,
            out=out,
            sample=device.sample,
            cell=device.name,
            metadata={**device.metadata, **others},
            keep_rows=False,
            should_stop=should_stop,
            should_finish=should_finish,
            **options,
            **measurement.values,
        )
        if targets and run.info.path:
            self._record_readings(run.info.path, targets, before)
        return run

    def park(self) -> None:
        """Between devices each accessory goes to its default, and one that has none is made safe."""
        for name, accessory in self._opened.items():
            default = self._controls[name].default
            if default is None or self._settled_at.get(name) != default:
                self._settled_at.pop(name, None)
                with _blamed_on(name):
                    if default is None:
                        accessory.make_safe()
                    else:
                        accessory.set(default)

    def close(self) -> None:
        """Make every accessory safe, even if one of them fails. A second Ctrl-C waits until that is done."""
        faults = []
        with stoppable():
            self._settled_at.clear()
            while self._opened:
                name, accessory = self._opened.popitem()
                try:
                    self._make_safe(name, accessory)
                except Exception as error:
                    faults.append(f"THE {name.upper()} ACCESSORY MAY STILL BE ON: {str(error).rstrip('.')}.")
            if faults:
                raise InstrumentError(f"{' '.join(faults)} Switch it off by hand.")

    def _make_safe(self, name: str, accessory: Accessory) -> None:
        with suppress(Exception), _closed(accessory):
            accessory.make_safe()
            return
        # Its link may have broken, or hold a late reply.
        with _closed(self._open(name)) as again:
            again.make_safe()

    def _open(self, name: str) -> Accessory:
        control = self._controls[name]
        if self.bench.virtual:
            return SimulatedHeater(self.bench) if name == TEMPERATURE else StandIn()
        options = dict(control.options)
        if VISA_LIBRARY in inspect.signature(control.driver).parameters:
            options[VISA_LIBRARY] = self.bench.file.visa_library
        return control.driver(**options)

    def _read(self, name: str) -> float:
        with _blamed_on(name):
            reading = float(self._opened[name].read())
        if name == TEMPERATURE and self.bench.simulator:
            self.bench.simulator.temperature = reading
        return reading

    def _is_near(self, name: str, reading: float, value: float) -> bool:
        return math.isclose(reading, value, abs_tol=self._controls[name].tolerance)

    def _bring_to(self, name: str, value: float, should_stop: Callable[[], bool]) -> float:
        """Returns the reading, once it has stayed near the value for the settling time."""
        control = self._controls[name]
        if self._settled_at.pop(name, None) != value or not self._is_near(name, self._read(name), value):
            log.info("Setting %s to %s.", name, control.text(value))
            with _blamed_on(name):
                if name not in self._opened:
                    self._opened[name] = self._open(name)
                self._opened[name].set(value)
            self._await(name, value, should_stop)
        self._settled_at[name] = value
        return self._read(name)

    def _await(self, name: str, value: float, should_stop: Callable[[], bool]) -> None:
        control, now = self._controls[name], self.bench.smu.clock.now
        start, near_since = now(), math.inf
        while True:
            reading, time = self._read(name), now()
            near_since = min(near_since, time) if self._is_near(name, reading, value) else math.inf
            if time - near_since >= control.settle:
                return
            if time - start > control.timeout:
                raise InstrumentError(
                    f"The {name} did not settle at {control.text(value)} within {control.timeout:g} s, and "
                    f"reads {control.text(reading)}. Check the accessory, or raise its tolerance or timeout."
                )
            self._wait(min(_POLL_SECONDS, control.timeout / 10), should_stop)

    def _wait(self, seconds: float, should_stop: Callable[[], bool]) -> None:
        def stop_if_asked() -> bool:
            if should_stop() or self.bench.off_requested():
                raise Interrupted("It was stopped before the run began. The output is off.")
            return False

        if seconds:
            self.bench.smu.clock.wait(seconds, stop_if_asked)

    def _record_readings(self, run: Path, targets: Mapping[str, float], before: Mapping[str, float]) -> None:
        readings = {}
        for name, value in targets.items():
            control, after = self._controls[name], self._read(name)
            readings[name] = {"unit": control.unit, "set": value, "before": before[name], "after": after}
            if not self._is_near(name, after, value):
                drift = f"{run.name} was set to {control.text(value)}, and ended at {control.text(after)}."
                readings[name]["warning"] = drift
                log.warning("%s", drift)
        record = read_json(sidecar_path(run)) | {"accessories": readings}
        write_file(sidecar_path(run), json_text(record), force=True)


def accessory_warnings(run: Path) -> list[str]:
    """A sentence for each quantity that had left its tolerance when this run ended."""
    readings = read_json(sidecar_path(run)).get("accessories", {})
    return [each["warning"] for each in readings.values() if "warning" in each]


@contextmanager
def _blamed_on(name: str) -> Iterator[None]:
    """Any fault of an accessory is a fault of the bench, which the next device would meet too."""
    try:
        yield
    except Exception as error:
        raise InstrumentError(f"The {name} accessory failed: {str(error) or type(error).__name__}") from error


@contextmanager
def _closed(accessory: Accessory) -> Iterator[Accessory]:
    try:
        yield accessory
    finally:
        with suppress(Exception):
            accessory.close()

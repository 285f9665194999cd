"""The arguments of a `PiecewiseStepDevice` for IBM's Analog Hardware Acceleration Kit, as JSON."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ....data.run import Run
from ....data.util.files import json_text
from ....data.util.text import percent
from ...core.grade import Grade
from ...simulation.pulses import doubts_about, magnitude, voltage
from ...simulation.synapse import StepCurves, curves_of_model, curves_of_run
from ..exporter import Exporter, Option, Request

log = logging.getLogger(__name__)

_ONE_STATE = 0.02
"""A device with one state is followed ten times closer. One with a second, fast state is not."""
_SPREADS = ("dw_min_dtod", "dw_min_std", "w_min_dtod", "w_max_dtod", "up_down_dtod")
"""aihwkit would give each a value of its own, mostly 30 %, which no measurement stands behind."""

_OPTIONS = (
    Option("set_voltage", "V", "The pulse that raises the conductance."),
    Option("set_time", "s", "The length of a SET pulse."),
    Option("reset_voltage", "V", "The pulse that lowers the conductance."),
    Option("reset_time", "s", "The length of a RESET pulse."),
    Option("read_voltage", "V", "Where the conductance is read after each pulse."),
    Option("read_time", "s", "The length of that read, which is all the time between pulses.", default=0.1),
)


def _of_model(request: Request) -> str:
    given, model = request.options, request.model
    pulses = [
        (
            voltage(given[f"{name}_voltage"], f"{name}_voltage"),
            magnitude(given[f"{name}_time"], "s", f"{name}_time"),
        )
        for name in ("set", "reset", "read")
    ]
    volts, times = zip(*pulses, strict=True)
    about = {"source": f"The model {model.name}", "grade": str(Grade.of(model)), "comment": request.comment}
    log.info("The model's grade: %s.", about["grade"])
    doubts = doubts_about(model, volts, min(times), max(times))
    return _text(curves_of_model(model, *pulses), about | {"pulses": dict(given)}, doubts)


def _of_run(run: Run) -> str:
    curves = curves_of_run(run)
    doubts = [] if curves.unseen else ["The run has one cycle, so no pulses were left to check the fit on."]
    return _text(curves, {"source": run.name, "pulses": dict(run.info.values)}, doubts)


def _text(curves: StepCurves, about: Mapping[str, Any], doubts: Sequence[str]) -> str:
    checked = (
        f"{percent(curves.error)} of the range (rms) on {'unseen' if curves.unseen else 'its own'} pulses"
    )
    log.info("The aihwkit device follows within %s.", checked)
    if curves.error > _ONE_STATE:
        doubts = [
            *doubts,
            f"One state cannot describe this device: the export is off by {checked}. It has a second "
            "state or much noise. If it relaxes between pulses, allow it more time there.",
        ]
    for sentence in doubts:
        log.warning("%s", sentence)
    step = float(np.mean([curves.up, curves.down]))
    device = {"dw_min": step, "piecewise_up": curves.up / step, "piecewise_down": curves.down / step}
    return json_text(
        {
            "PiecewiseStepDevice": device | {"w_min": -1.0, "w_max": 1.0} | dict.fromkeys(_SPREADS, 0.0),
            "conductance": {"w_min": curves.lowest, "w_max": curves.highest},
            "error": curves.error,
            **about,
            "warnings": doubts,
        }
    )


EXPORTER = Exporter(name="aihwkit", suffix=".json", text=_of_model, of_run=_of_run, options=_OPTIONS)

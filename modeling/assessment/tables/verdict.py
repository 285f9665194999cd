"""The verdict on a table of states, or on readings at one constant bias."""

from dataclasses import replace

import numpy as np

from ....data.run import Run
from ....data.states import OFF, ON, SWITCHING
from ....data.util.options import option
from ..core.catalogue import METRICS
from ..core.result import Assessment, Response, inconclusive, with_metrics, with_reasons, with_response
from ..core.values import Metric, Series
from ..metrics.memory import RESISTANCE, trace_of
from ..metrics.synapse import CONDUCTANCE
from .cycling import judge_cycling, named_states, states_after_trains, states_in_turn
from .ramps import find_updates, judge_ramps
from .scaled import normalised_readings, without_scale
from .states import States
from .time_series import judge_both_states, with_time_series

_FEWEST_READINGS = 5
"""With fewer, neither turns nor ramps can show."""
_FEWEST_TIMED_RAMPS = 3
"""One rise and one fall against time are a pulse and its relaxation."""


def assess_table(run: Run) -> Assessment:
    states = States.of(run)
    if len(states):
        found = assess_states(
            states, inconclusive("The table does not show two states that the cell returns to.")
        )
    else:
        found = inconclusive(
            "The table holds no reading of a state, so it cannot show that the cell switches."
        )
    unread = np.flatnonzero(np.isnan(run.resistance) & np.isnan(run.current))
    switching = {
        name: rows for role, name in SWITCHING.items() if len(rows := unread[run.role[unread] == role])
    }
    found = with_metrics(
        found, {name: Series.of(run.cycle[rows], run.voltage[rows]) for name, rows in switching.items()}
    )
    if switching:
        found = with_reasons(
            found, "The switching voltages are the table's own, by whichever method it used."
        )
    # Tables often hold magnitudes, so equal signs do not show a unipolar cell.
    if found.metrics.get("set_voltage", 0) * found.metrics.get("reset_voltage", 0) < 0:
        found = replace(found, traits={**found.traits, "switching": "bipolar"})
    if (normalised := normalised_readings(run)) is not None:
        return without_scale(found, normalised)
    return found if states.in_ohms or not len(states) else _without_ohms(found)


def assess_states(states: States, otherwise: Assessment) -> Assessment:
    """`otherwise` is the verdict if the readings show only one state."""
    return with_metrics(_judge(states, otherwise), {}, {"read_voltage": Metric(states.read_voltage)})


def _judge(states: States, otherwise: Assessment) -> Assessment:
    against_time = states.timed and states.counts in ("", "retention") and np.isnan(states.write).all()
    named = [role for role in (ON, OFF) if role in states.role]
    if named and against_time:
        return judge_both_states(states) if len(named) == 2 else with_time_series(otherwise, states)
    if named:
        return judge_cycling(*named_states(states), are_cycles=states.counts != "states")
    if len(states) >= _FEWEST_READINGS and states.counts != "states":
        if in_turn := states_in_turn(states):
            return judge_cycling(*in_turn)
        ramps = find_updates(states)
        if ramps and (not against_time or len(ramps.trains()) >= _FEWEST_TIMED_RAMPS):
            return judge_ramps(ramps, by_pulses=not against_time)
        if after_trains := states_after_trains(states):
            return judge_cycling(*after_trains)
    if against_time:
        return with_time_series(otherwise, states)
    return _with_readings(otherwise, states)


def _with_readings(found: Assessment, states: States) -> Assessment:
    """One state, or none that can be told apart, against the cycle or the pulse."""
    readings = states.resistance
    if states.counts == "potentiation":
        trace = trace_of("read", states.pulse, readings)
        found = with_response(
            found, Response("potentiation", "Pulse", CONDUCTANCE, (replace(trace, y=1 / trace.y),))
        )
    if not (np.diff(readings.index, prepend=0) > 0).all():
        readings = replace(readings, index=np.arange(1, len(readings) + 1))
    return with_metrics(found, {"resistance": readings})


def _without_ohms(found: Assessment) -> Assessment:
    """Currents at an unknown voltage give ratios and times, and figures of the current."""
    values = {name: each for name, each in found.values.items() if METRICS[name].unit != "ohm"}
    distributions = {name: each for name, each in found.distributions.items() if METRICS[name].unit != "ohm"}
    responses = tuple(map(_in_amperes, found.responses))
    found = replace(found, values=values, distributions=distributions, responses=responses)
    return with_reasons(
        found, f"The table holds currents. Give {option('read_voltage')} for the resistances."
    )


def _in_amperes(response: Response) -> Response:
    traces = response.traces
    if response.y_label == RESISTANCE:
        traces = tuple(replace(trace, y=1 / trace.y) for trace in traces)
    return replace(response, y_label="Read current (A)", traces=traces)

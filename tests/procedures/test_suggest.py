import json
import shlex
from dataclasses import replace
from pathlib import Path

import pytest
from stimuli import STIMULI

from memrig.data import MemrigError, Run, RunInfo, read_runs, write_run
from memrig.modeling import Variability, fit, load_model, simulate
from memrig.modeling.design.safe_envelope import Envelope, longest_hold
from memrig.procedures import measure, open_bench, rehearse, suggest


def papers_protocols(bench):
    return [measure("sweep", bench), measure("pulses", bench)]


def precision(model, name="a1"):
    low, high = model.fit["intervals"][name]
    return (high - low) / 2 / model.parameters[name]


def noisy(preset, like):
    return simulate(replace(load_model(preset), variability=Variability(noise=0.01)), like, seed=0)


def steps_of(suggestion):
    return [step for step, _ in rehearse(suggestion.protocol, **suggestion.values).waveform.counted_steps()]


@pytest.fixture(scope="module")
def after_repeating():
    with open_bench("sim", seed=1) as bench:
        return precision(fit(papers_protocols(bench) + papers_protocols(bench)).model)


@pytest.mark.parametrize(("max_compliance", "share"), [(None, 0.6), ("10 uA", 0.15)])
def test_following_it_beats_repeating_the_papers_protocols(after_repeating, max_compliance, share):
    with open_bench("sim", seed=1) as bench:
        runs = papers_protocols(bench)
        model = fit(runs).model
        suggestion = suggest(model, runs, max_compliance=max_compliance)
        runs.append(measure(suggestion.protocol, bench, **suggestion.values))
    achieved = precision(fit(runs).model)
    assert achieved <= share * after_repeating
    assert achieved == pytest.approx(suggestion.after["a1"], rel=0.3)
    assert suggestion.before["a1"] == pytest.approx(precision(model), rel=0.15)
    assert {"a1", "Ap"} <= set(suggestion.targets) and "tau" not in suggestion.targets
    assert 110 < suggestion.duration <= 120
    assert -6 <= runs[-1].set_voltage.min() <= runs[-1].set_voltage.max() <= 10
    assert runs[-1].limit.max() == (1e-5 if max_compliance else 1e-6)


def test_each_polarity_keeps_its_own_voltage_and_limit():
    run = noisy("rram-memdiode", STIMULI["rram-memdiode"].sweep(60))
    steps = steps_of(suggest("rram-memdiode", run, max_voltage=1.5))
    assert all(-1.8 <= it.level <= 1.5 and it.limit <= (2e-3 if it.level > 0 else 1e-2) for it in steps)


def test_a_polarity_that_was_never_used_is_not_suggested():
    run = noisy("tio2-volatile", STIMULI["tio2-volatile"].sweep().select(slice(61)))
    assert min(step.level for step in steps_of(suggest("tio2-volatile", run))) >= 0
    allowed = suggest("tio2-volatile", run, min_voltage=-3, parameters=["a2"])
    assert -3 <= min(step.level for step in steps_of(allowed)) < 0
    assert allowed.targets == ["a2"] and allowed.after["a2"] < allowed.before["a2"] / 10


def test_a_high_voltage_and_a_high_limit_are_not_combined():
    gentle, strong = (Run.of([0, 1], set_voltage=[0, v], limit=limit) for v, limit in ((10, 1e-6), (2, 1e-3)))
    envelope = Envelope.of([gentle, strong])
    assert [envelope.limit(level) for level in (0.2, 2, 2.1, 10)] == [1e-3, 1e-3, 1e-6, 1e-6]
    assert Envelope.of([gentle, strong], max_voltage=12).limit(12) == 1e-6
    assert Envelope.of([gentle, strong], min_voltage=-1).limit(-1) == 1e-6


def test_with_no_limit_on_record_the_largest_current_is_the_limit():
    run = Run.of(range(4), voltage=[-0.001, 1.2389, 0.5, 1e-4], current=[0, 3.339e-5, 1e-5, 0])
    envelope = Envelope.of([run])
    assert (envelope.peak(1), envelope.limit(1), envelope.peak(-1)) == (1.23, 3.33e-5, 0)


def test_a_current_source_counts_by_what_the_cell_felt():
    run = Run.of(range(2), RunInfo(source="current"), voltage=[1, 2], current=[1e-6, 3e-6], limit=20)
    assert (Envelope.of([run]).peak(1), Envelope.of([run]).limit(2)) == (2, 3e-6)


def test_a_hold_ends_with_a_lower_level_or_a_gap():
    run = Run.of(range(8), set_voltage=[0, 5, 6, 0, 5, 5, 5, -9], gap=[0, 0, 0, 0, 0, 0.5, 0, 0])
    assert [longest_hold([run], level) for level in (5, 6, -5, 7)] == [2, 1, 1, 0]


def test_the_command_prints_one_that_runs_on_the_same_cell(memrig):
    first = "measure sweep --duration 12 --series-resistor 10k --terminals rear --cell 'B 2' --out first.csv"
    assert memrig(*shlex.split(first)).code == 0
    outcome = memrig("suggest", "tio2-volatile", "first.csv", "--duration", "30s")
    assert outcome.code == 0 and "Expected" in outcome.out
    assert memrig(*shlex.split(outcome.out.splitlines()[0])[1:]).code == 0
    (path,) = Path("runs").glob("*.csv")
    (run,) = read_runs(path)
    assert (run.info.cell, run.info.series_resistor, run.info.parameters["terminals"]) == ("B 2", 1e4, "rear")
    assert 27 < run.time[-1] < 30.1


def test_a_long_time_is_searched_as_quickly_and_a_long_hold_is_pointed_out(memrig):
    write_run(noisy("tio2-volatile", STIMULI["tio2-volatile"].sweep()), "run.csv")
    outcome = memrig("suggest", "tio2-volatile", "run.csv", "--duration", "1h", "--json")
    found = json.loads(outcome.out)
    assert 3200 < found["duration"] <= 3600 and found["after"]["a1"] < found["before"]["a1"] / 5
    assert "This holds" in outcome.err


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"duration": "1 s"}, "`duration` must be 10 s to"),
        ({"duration": "1000 d"}, "`duration` must be"),
        ({"max_compliance": "nan"}, "max_compliance"),
        ({"max_compliance": "5 A"}, "beyond a 2450"),
        ({"max_voltage": 300}, "beyond a 2450"),
        ({"min_voltage": 3}, "zero or below"),
        ({"max_voltage": 0, "min_voltage": 0}, "No voltage is left"),
        ({"parameters": ["Tau"]}, "Did you mean 'tau'"),
    ],
)
def test_impossible_requests_are_refused(options, message):
    with pytest.raises(MemrigError, match=message):
        suggest("tio2-volatile", noisy("tio2-volatile", STIMULI["tio2-volatile"].sweep()), **options)


def test_a_model_of_another_device_is_pointed_out(caplog):
    suggest("knowm", noisy("tio2-volatile", STIMULI["tio2-volatile"].sweep(24)))
    assert "does not describe these runs" in caplog.text


def test_it_can_aim_at_the_rivals(memrig):
    run = noisy("tio2-volatile", STIMULI["tio2-volatile"].sweep().select(slice(61)))
    model = fit(run, workers=1).model
    within, negative = (suggest(model, run, rivals=True, min_voltage=volts) for volts in (0, -4))
    assert min(step.level for step in steps_of(negative)) < 0
    assert max(factor for _, factor in within.rivals) < 1.5 < max(factor for _, factor in negative.rivals)
    write_run(run, "run.csv")
    assert "Differs from" in memrig("suggest", str(model.save("model.json")), "run.csv", "--rivals").out
    with pytest.raises(MemrigError, match="has no rivals"):
        suggest("tio2-volatile", run, rivals=True)

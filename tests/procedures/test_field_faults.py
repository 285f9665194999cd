"""Twenty-five faults that people have met when driving a 2450 or its siblings from Python."""

import numpy as np
import pytest
from benches import LIMIT, play_on, pulses, resistor, was_started
from tiny_protocols import TINY

from memrig.data import MemrigError, Step, Waveform
from memrig.instruments import InstrumentError, Interrupted
from memrig.instruments.keithley2450 import player
from memrig.instruments.link import TIMEOUT
from memrig.procedures import Settings, measure, open_bench, play
from memrig.sim_backend import Assumptions, Simulated2450


def ramp(levels, limit=1e-5):
    return Waveform([Step(level, 0.05, limit) for level in levels])


@pytest.mark.parametrize("protocol", TINY)
def test_01_no_protocol_speaks_the_dialect_of_a_2400(protocol):
    with open_bench(resistor()) as bench:
        measure(protocol, bench, **TINY[protocol])
        assert bench.simulator.record.events == []


def test_02_a_refused_set_up_command_fails_with_the_output_never_on():
    whole = resistor()
    play_on(whole, pulses())
    first_start = next(n for n, line in enumerate(whole.record.commands, 1) if ":INIT" in line)
    for at in range(1, first_start + 1):
        simulator = resistor()
        simulator.inject("refuse", at=at)
        with pytest.raises(InstrumentError):
            play_on(simulator, pulses())
        assert not was_started(simulator)


def test_03_voltage_over_current_is_the_resistor():
    run = play_on(resistor(4700), ramp([0.5, -1], 1e-3))
    assert run.voltage / run.current == pytest.approx(4700, rel=1e-4)


@pytest.mark.parametrize("points", [1, 2, 3, 9])
def test_04_sweeps_shorter_than_the_smallest_buffer_work(points):
    levels = np.linspace(1, 2, points)
    assert play_on(resistor(), ramp(levels)).voltage == pytest.approx(levels, abs=1e-4)


@pytest.mark.parametrize("source", ["voltage", "current"])
@pytest.mark.parametrize(("wires", "ohms"), [(2, 110), (4, 100)])
def test_05_four_wires_remove_the_leads(source, wires, ohms):
    step = Step(0.1, 0.1, 1e-2) if source == "voltage" else Step(1e-3, 0.1, 1.0)
    run = play_on(resistor(100, lead_resistance=10), Waveform([step], source), settings=Settings(wires=wires))
    assert run.voltage / run.current == pytest.approx(ohms, rel=1e-3)


@pytest.mark.parametrize("points", [100, 101, 2501])
def test_06_long_lists_of_awkward_levels_arrive_whole(points):
    simulator = resistor()
    levels = -(np.random.default_rng(0).uniform(1e-5, 1.9, points) ** 3) / 3.7
    assert play_on(simulator, ramp(levels)).voltage == pytest.approx(levels, abs=3e-5)
    assert max(map(len, simulator.record.commands)) < 900


def test_07_the_saved_settings_are_the_instruments_own_replies():
    simulator = resistor()
    (saved,) = play_on(simulator, ramp([3], limit=3e-6)).info.details["settings"]
    assert (float(saved[":SOUR:VOLT:RANG"]), float(saved[":SENS:CURR:RANG"])) == (20, 1e-5)
    assert saved == {header: simulator.query(header + "?") for header in saved}


def test_08_the_output_goes_off_although_no_query_works():
    simulator = resistor()
    with pytest.raises(InstrumentError, match="MAY STILL BE ON"):
        play_on(
            simulator,
            pulses(read_time=600),
            on_rows=lambda _: simulator.inject("drop", matching=r"\?", times=None),
        )
    assert not simulator.record.output_on


def test_09_a_sweep_goes_on_through_compliance():
    run = play_on(resistor(), ramp([0.5, 1.5, 2.5, 1.5, 0.5], LIMIT))
    assert run.compliance.tolist() == [False, True, True, True, False]


def test_10_buffers_and_lists_do_not_pile_up():
    simulator = resistor(assumptions=Assumptions(reset_deletes_buffers=False))

    def ever_new_levels():
        for k in range(100):
            yield ramp([k / 100])

    with open_bench(simulator) as bench:
        assert play(bench, ever_new_levels()).voltage == pytest.approx(np.arange(100) / 100, abs=1e-4)
        for _ in range(10):
            play(bench, ramp([1]))
    assert not any("TRAC:MAKE" in line for line in simulator.record.commands)
    assert simulator.query(':SOUR:CONF:LIST:SIZE? "levels1"') == "2"
    assert not any('"levels32"' in line for line in simulator.record.commands)


def test_11_a_slow_instrument_still_pairs_each_current_with_its_voltage():
    simulator = resistor()
    simulator.inject("delay", times=None, seconds=0.3)
    run = play_on(simulator, ramp([1, -2, 3, -4]))
    assert run.current == pytest.approx(run.set_voltage / 1e6)


def test_12_a_short_model_after_a_long_one_has_no_leftover_blocks():
    def long_then_short():
        yield Waveform([Step(0.1 * k, 0.05 + k / 100, 1e-5) for k in range(15)])
        yield ramp([0.7])

    simulator = resistor()
    run = play_on(simulator, long_then_short())
    assert (len(run), simulator.query(":TRAC:ACT?")) == (16, "2")
    assert simulator.record.events == []


@pytest.mark.parametrize("source", ["voltage", "current"])
def test_13_numpy_numbers_and_every_setting_pass_a_strict_parser(source):
    simulator = resistor()
    level, limit = (0.5, 1e-6) if source == "voltage" else (5e-7, 1.0)
    step = Step(np.float32(level), np.float64(0.9), np.float32(limit), np.int64(3))
    settings = Settings(nplc=np.float32(2), wires=4, terminals="rear")
    assert play_on(simulator, Waveform([step], source), settings=settings).voltage == pytest.approx(0.5, 1e-4)
    assert (simulator.record.events, simulator.query(":ROUT:TERM?")) == ([], "REAR")


def test_14_a_stop_never_waits_behind_a_blocking_query():
    simulator, asked = resistor(), []
    with pytest.raises(Interrupted):
        play_on(
            simulator,
            pulses(read_time=15),
            on_rows=lambda _: asked.append(simulator.clock.now()),
            should_stop=lambda: bool(asked),
        )
    assert simulator.record.on_intervals[-1][1] - asked[0] < 0.01
    assert not any("*OPC" in line or "*WAI" in line for line in simulator.record.commands)


def test_15_a_late_reply_shifts_no_data():
    simulator, received = resistor(), []
    simulator.inject("delay", matching="TRAC:DATA", at=4, seconds=TIMEOUT + 1)
    simulator.inject("split", times=None)
    with pytest.raises(InstrumentError, match="did not answer"):
        play_on(simulator, ramp(np.linspace(0, 3, 400)), on_rows=received.append)
    assert len(received) > 1
    for rows in received:
        assert rows.voltage == pytest.approx(rows.set_voltage, abs=1e-3)


def test_16_a_short_draws_no_more_than_the_limit():
    simulator = Simulated2450("short", ideal=True)
    play_on(simulator, ramp([10, -10], LIMIT))
    assert simulator.record.peak_current == pytest.approx(LIMIT)


@pytest.mark.parametrize("language", ["TSP", "SCPI2400"])
def test_17_another_command_set_is_named_at_once_with_its_cure(language):
    simulator = resistor(language=language)
    with pytest.raises(InstrumentError, match=f"{language} command set.*reboot"):
        play_on(simulator, pulses())
    assert simulator.clock.now() < 0.1


@pytest.mark.parametrize("model", ["2460", "2420", "24500"])
def test_18_another_model_is_refused_before_anything_is_set(model):
    simulator = resistor(model=model)
    with pytest.raises(InstrumentError, match="Wrong model"):
        play_on(simulator, pulses())
    assert all(line.endswith("?") for line in simulator.record.commands)


def test_19_a_second_run_works_also_after_one_that_was_cut_off():
    simulator = resistor()
    first = play_on(simulator, pulses())
    with pytest.raises(InstrumentError):
        play_on(simulator, pulses(read_time=600), on_rows=lambda _: simulator.inject("unplug"))
    simulator.clear_faults()
    assert simulator.record.output_on
    assert play_on(simulator, pulses()).current.tolist() == first.current.tolist()


def test_20_no_instrument_a_wrong_command_set_and_a_refusal_read_differently():
    absent, refusing = resistor(), resistor()
    absent.inject("unplug")
    refusing.inject("refuse", matching="LFR")
    with pytest.raises(MemrigError):
        play_on(absent, pulses())
    causes = {
        "No instrument at": absent,
        "command set": resistor(language="TSP"),
        "refused a command": refusing,
    }
    for cause, simulator in causes.items():
        with pytest.raises(InstrumentError, match=cause) as failure:
            play_on(simulator, pulses())
        assert sum(each in str(failure.value) for each in causes) == 1


def test_21_a_tiny_read_neither_slows_nor_lowers_the_next_set():
    run = play_on(resistor(1e8), pulses())
    assert run.voltage[run.role == "SET"] == pytest.approx(10)
    assert np.diff(run.time) == pytest.approx(0.1)


def test_22_the_off_mode_is_set_and_the_output_comes_on_at_zero():
    simulator, peaks = resistor(), []
    simulator.write(":OUTP:VOLT:SMOD HIMP;:SOUR:VOLT 5")
    run = play_on(simulator, ramp([0, 0]), on_output=lambda _: peaks.append(simulator.record.peak_voltage))
    assert run.info.details["settings"][0][":OUTP:VOLT:SMOD"] == "NORM"
    assert peaks == [0, 0, 0, 0]


def test_23_a_run_far_longer_than_the_timeout_gives_rows_on_the_way():
    simulator, moments = resistor(), []
    waveform = Waveform([Step(0.5, 100 * TIMEOUT, LIMIT, samples=20)])
    run = play_on(simulator, waveform, on_rows=lambda _: moments.append(simulator.clock.now()))
    assert len(run) == 20
    assert moments[0] < 20 * TIMEOUT


@pytest.mark.parametrize("warnings_logged", [True, False])
def test_24_a_range_that_raises_the_limit_is_refused(monkeypatch, warnings_logged):
    settings = player.settings_of
    monkeypatch.setattr(player, "settings_of", lambda *of: settings(*of) | {":SENS:CURR:RANG": 1e-3})
    if not warnings_logged:
        monkeypatch.setattr("memrig.instruments.keithley2450.driver.Keithley2450.harmless_events", {-221})
    simulator = resistor()
    with pytest.raises(InstrumentError, match="limit changed" if warnings_logged else "ILIM 0.000106"):
        play_on(simulator, pulses())
    assert not was_started(simulator)


def test_25_the_voltage_in_compliance_is_the_true_one():
    run = play_on(resistor(), ramp([10], LIMIT))
    assert (run.set_voltage[0], run.compliance[0]) == (10, True)
    assert run.voltage[0] == pytest.approx(1, rel=1e-3)

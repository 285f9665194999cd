import numpy as np
import pytest
import scpi_runs
from pytest import approx
from scpi_runs import model, stored

from memrig.data.drive import Drive
from memrig.modeling.core.model_file import load_model
from memrig.modeling.solver.solution import solve
from memrig.sim_backend import Assumptions

EITHER_WAY = pytest.mark.parametrize("assumptions", [Assumptions(), Assumptions().opposite()])
HOLD = model("SOUR:STAT ON; DEL:CONS 15; SOUR:STAT OFF")


@EITHER_WAY
def test_timer_paced_sweep(make, assumptions):
    unit = make("resistor:1e6", assumptions=assumptions)
    unit.run(*scpi_runs.sweep())
    assert unit.column("SOUR", "run") == approx(np.clip(scpi_runs.TRIANGLE, -1, 1), abs=1e-6)
    assert unit.column("READ", "run") == approx(np.clip(scpi_runs.TRIANGLE, -1, 1) / 1e6, abs=1e-12)
    assert np.diff(unit.column("REL", "run"))[1:] == approx(0.1, abs=2e-6)
    assert unit.query(":TRIG:STAT?; :OUTP?") == "IDLE;IDLE;10;0"


@EITHER_WAY
def test_pulses_on_a_model_match_the_solver(make, assumptions):
    unit = make("tio2-volatile", assumptions=assumptions)
    unit.run(*scpi_runs.pulses(cycles=2))
    [(on, off)] = unit.record.on_intervals
    assert off - on == approx(32.1015)
    # Each level comes 1.5 ms after its tick, and only then does the first pass of a level start.
    ticks, levels = 0.1 * np.arange(320), np.tile([10] * 10 + [0.2] * 150, 2)
    late = 0.0015 * (np.diff(levels, prepend=0) != 0)
    ends = np.column_stack([ticks + late, ticks + late + 0.0908]).ravel()
    held = np.column_stack([np.r_[0, levels[:-1]], levels]).ravel()
    drive = Drive(-0.1015, ends, held, np.full(640, 1e-6), np.tile([False, True], 320))
    expected = solve(load_model("tio2-volatile"), drive)
    assert unit.column("READ", "run") == approx(expected.current, rel=1e-4)
    assert unit.column("SOUR", "run") == approx(expected.voltage, rel=1e-4)


def test_polling_does_not_change_a_seeded_run(make):
    results = []
    for step in 0.37, 20:
        unit = make("tio2-volatile", ideal=False)
        unit.send(*scpi_runs.pulses(cycles=1), ":INIT")
        while not unit.query(":TRIG:STAT?").startswith("IDLE"):
            unit.clock.sleep(step)
        results.append(unit.column("READ", "run"))
    assert results[0] == results[1]


@pytest.mark.parametrize("other_way", [False, True])
def test_commands_during_a_run(make, other_way):
    unit = make(
        output_off_obeyed_in_run=other_way, abort_switches_off=other_way, state_upper_case=not other_way
    )
    unit.send(*HOLD, ":INIT")
    unit.clock.sleep(1)
    assert unit.query(":TRIG:STAT?") == ("running;running;2" if other_way else "RUNNING;RUNNING;2")
    assert unit.send(":SOUR:VOLT 1", ":READ?", ":INIT", ":TRAC:CLE", ":TRAC:ACT?") == [-221] * 4
    unit.send(":OUTP OFF")
    assert unit.record.output_on != other_way
    assert unit.send(":ABOR", ":ABOR", ":INIT; :ABOR") == [2728, 2728]
    assert unit.record.output_on != other_way
    assert unit.query(":TRIG:STAT?").upper().startswith("ABORTED")


@pytest.mark.parametrize("obeyed", [False, True])
def test_reset_during_a_run(make, obeyed):
    unit = make(reset_obeyed_in_run=obeyed)
    unit.send(*HOLD, ":INIT", "*RST")
    assert unit.record.output_on != obeyed


@pytest.mark.parametrize("wait", ["*OPC?", "*WAI"])
def test_waiting_blocks_even_the_abort(unit, wait):
    unit.send(*HOLD, ":INIT", wait, ":ABOR; :OUTP OFF")
    unit.clock.sleep(14)
    assert unit.record.output_on
    assert unit.query(":TRIG:STAT?") == "IDLE;IDLE;3"
    assert unit.clock.now() == approx(15.001)


def test_the_front_panel_cuts_a_run(unit):
    unit.send(*HOLD, ":INIT")
    unit.clock.sleep(2)
    unit.press_output_switch()
    assert unit.record.on_intervals == [(0, 2)]


@pytest.mark.parametrize(("one_tick", "state"), [(True, "RUNNING;WAITING;4"), (False, "IDLE;IDLE;5")])
def test_a_slow_pass_can_use_up_a_finite_timer(make, one_tick, state):
    unit = make(wait_remembers_one_tick=one_tick)
    unit.send(":TRIG:TIM1:DEL 0.1; COUN 5; STAR:STIM NOT1; :TRIG:TIM1:STAT ON")
    unit.send(*model("SOUR:STAT ON; NOT 1; DEL:CONS 0.25; WAIT TIM1; BRAN:COUN 5, 3"), ":INIT")
    unit.clock.sleep(1e4)
    assert unit.query(":TRIG:STAT?") == state
    assert unit.send(":ABOR", ":TRIG:TIM1:DEL 1")[-1] == -221


def test_a_finished_timer_restarts_and_wait_can_forget_an_early_event(unit):
    unit.send(":TRIG:TIM2:DEL 1; STAR:STIM NOT3; :TRIG:TIM2:STAT ON")
    unit.run(*model("NOT 3; WAIT TIM2; BRAN:COUN 4, 1"))
    assert unit.clock.now() == approx(4)
    unit.send(*model("DEL:CONS 1; WAIT COMM, ENT"), ":INIT; *TRG")
    unit.clock.sleep(5)
    assert unit.query(":TRIG:STAT?; *TRG; :TRIG:STAT?") == "RUNNING;WAITING;2;IDLE;IDLE;2"


@pytest.mark.parametrize("stop", ["BRAN:EVEN SLIM, 6", "BRAN:LIM:CONS OUT, -9.9e-3, 9.9e-3, 6, 3"])
def test_stop_conditions(unit, fast, stop):
    blocks = f'SOUR:STAT ON; CONF:NEXT "levels"; MEAS; {stop}; BRAN:COUN 5, 2; SOUR:STAT OFF'
    unit.run(fast, *stored([3, 6, 12, 15, 18]), *model(blocks))
    assert unit.column("READ") == approx([3e-3, 6e-3, 1e-2])


def test_an_entry_brings_back_its_limit(unit):
    unit.send(":SOUR:VOLT:ILIM 0.1", *stored([1]), ":SOUR:VOLT:ILIM 1e-6")
    assert unit.numbers(':SOUR:CONF:LIST:REC "levels"; :SOUR:VOLT:LEV?; ILIM?') == [1, 0.1]
    assert "limit=0.1" in unit.query(':SOUR:CONF:LIST:QUER? "levels", 1')
    assert unit.send(':SOUR:CONF:LIST:REC "levels", 2', ':SENS:CONF:LIST:CRE "levels"') == [2790, 1115]
    assert unit.query(':SOUR:CONF:LIST:DEL "levels", 1; SIZE? "levels"; CAT?; *RST; CAT?') == "0;levels;"


def test_source_then_measure_recall_changes_limit_and_range_together(unit):
    unit.send(':SOUR:CONF:LIST:CRE "s"; :SENS:CONF:LIST:CRE "m"; :SOUR:VOLT:ILIM 0.01; :SENS:CURR:RANG 0.01')
    unit.send(':SOUR:CONF:LIST:STOR "s"; :SENS:CONF:LIST:STOR "m"; :SENS:CURR:RANG 1e-6')
    unit.run(*model('CONF:REC "s"; CONF:PREV "m"'))
    assert unit.numbers(":SOUR:VOLT:ILIM?; :SENS:CURR:RANG?") == [0.01, 0.01]


@pytest.mark.parametrize(
    ("lines", "code"),
    [
        (model("NOP")[:1], 2730),
        (model("BRAN:ALW 3; NOP; NOP"), 2709),
        ([":TRIG:BLOC:NOP 1; NOP 3"], 2709),
        (model("BRAN:ALW 7"), 2730),
        (model("BRAN:LIM:CONS IN, 0, 1, 1"), 2730),
        ([*stored([1]), *model('CONF:REC "levels"'), ':SOUR:CONF:LIST:DEL "levels"'], 2790),
    ],
)
def test_a_faulty_model_does_not_start(unit, lines, code):
    assert unit.send(*lines, ":INIT") == [code]
    assert unit.query("*OPC?") == "1"


@pytest.mark.parametrize(
    "blocks",
    [
        "BRAN:ALW 1",
        "DEL:CONS 2e-7; BRAN:ALW 1",
        "BRAN:COUN 2000000000, 1; BRAN:COUN 2000000000, 1",
        "WAIT TIM1; BRAN:ALW 1",
        "WAIT SLIM",
        'MEAS "defbuffer1", INF; WAIT COMM',
    ],
)
def test_an_endless_model_never_hangs_the_simulator(unit, fast, blocks, monkeypatch, caplog):
    monkeypatch.setattr("memrig.sim_backend.core.scheduler._MOST_SPINS", 500)
    unit.send(fast, ":TRIG:TIM1:COUN 0; STAT ON", *model(blocks), ":INIT")
    unit.clock.sleep(1e4)
    assert unit.query(":ABOR; :TRIG:STAT?").startswith("ABORTED")
    assert "stands still" in caplog.text


def test_background_measuring(unit, fast):
    unit.run(fast, *model('MEAS "defbuffer1", INF; DEL:CONS 0.0603; MEAS "defbuffer1", 0; DEL:CONS 1'))
    assert unit.query(":TRAC:ACT?") == "100"


@pytest.mark.parametrize(
    ("sweep", "options", "levels"),
    [
        ("LIN 0, 2, 3, 0, 2", {}, [0, 1, 2, 0, 1, 2]),
        ("LIN 0, 2, 3, 0, 1, BEST, ON, ON", {}, [0, 1, 2, 2, 1, 0]),
        ("LIN 0, 2, 3, 0, 1, AUTO, ON, ON", {"dual_repeats_turning_point": False}, [0, 1, 2, 1, 0]),
        ("LIN:STEP 0.3, 0, 0.1", {}, [0.3, 0.2, 0.1, 0]),
        ("LOG 0.01, 1, 3", {}, [0.01, 0.1, 1]),
        ("LIN 4, 16, 4", {}, [4, 8, 12]),
        ("LIN 4, 16, 4, 0, 0", {}, [4, 8, 12]),
        ("LIN 4, 16, 4, 0, 1, FIX, OFF", {}, [4, 8, 12, 16]),
        ("LIST 2", {}, [6, 7]),
    ],
)
def test_built_in_sweeps(make, fast, sweep, options, levels):
    unit = make(**options)
    unit.run(fast, ":SOUR:LIST:VOLT 5, 6; VOLT:APP 7", f":SOUR:SWE:VOLT:{sweep}")
    assert unit.column("SOUR") == approx(levels)
    assert not unit.record.output_on


@pytest.mark.parametrize("switch", ["sweep_ends_off", "fail_abort_switches_off"])
def test_a_sweep_may_leave_the_output_on_and_the_buffer_filled(make, fast, switch):
    unit = make(sweep_clears_buffer=False, **{switch: False})
    unit.run(fast, ":READ?", ":SOUR:SWE:VOLT:LIN 4, 16, 4")
    assert unit.query(":OUTP?; :TRAC:ACT?") == "1;4"
    assert unit.query(":TRIG:BLOC:LIST?").startswith("1) SWEEP_POINT POINTS: 4 2) SOURCE_OUTPUT")


def test_a_list_holds_2500_values(unit):
    hundred = ",".join(["0.125"] * 100)
    assert unit.send(f":SOUR:LIST:VOLT {hundred}", *[f":SOUR:LIST:VOLT:APP {hundred}"] * 25) == [-223]
    assert unit.numbers(":SOUR:LIST:VOLT?") == [0.125] * 2500
    assert unit.query(':SOUR:LIST:VOLT:POIN?; :SOUR:CONF:LIST:SIZE? "VoltCustomSweepList"') == "2500;2500"

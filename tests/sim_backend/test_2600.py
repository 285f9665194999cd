import gc

import numpy as np
import pytest
import pyvisa
from pytest import approx

from memrig.sim_backend import Assumptions2600, Simulated2600, serve

SWEEP = """\
s, t1, t2 = smua, trigger.timer[1], trigger.timer[2]
format.asciiprecision = 10  s.source.rangev = 2  s.source.limiti = 1.5e-3  s.measure.rangei = 1e-2
s.measure.nplc = 0.1  s.measure.delay = 0  s.measure.autozero = s.AUTOZERO_ONCE
I, U = s.makebuffer(8), s.makebuffer(8)  I.collecttimestamps = 1  I.collectsourcevalues = 1
s.trigger.source.listv({0, 2, 0, 0.2})  s.trigger.measure.iv(I, U)  s.trigger.count = 8
s.trigger.source.action = s.ENABLE  s.trigger.measure.action = s.ENABLE
t1.delaylist = {0.01, 0.02, 0.01, 0.05}  t1.count = 8  t1.passthrough = true
t2.delaylist = {0.007, 0.017, 0.007, 0.047}  t1.stimulus = s.trigger.ARMED_EVENT_ID
t2.stimulus = s.trigger.SOURCE_COMPLETE_EVENT_ID
s.trigger.source.stimulus = t1.EVENT_ID  s.trigger.measure.stimulus = t2.EVENT_ID"""
START = "s.source.output = s.OUTPUT_ON  s.trigger.initiate()"


def make(*lines, device="resistor:1e3", **options):
    switches = {name: options.pop(name) for name in list(options) if hasattr(Assumptions2600, name)}
    meter = Simulated2600(device, ideal=True, assumptions=Assumptions2600(**switches), **options)
    for line in lines:
        meter.write(line)
    return meter


def codes(meter):
    return [event.code for event in meter.record.events]


def values(meter, line):
    return [float(text) for text in meter.query(line).replace(",", " ").split()]


def connect(meter):
    manager = pyvisa.ResourceManager(meter.visa_library)
    return manager.open_resource(meter.resource_name, read_termination="\n", write_termination="\n")


def test_a_timed_list_reads_a_resistor_and_ends_at_zero_with_the_output_on():
    meter = make(SWEEP, START)
    table = values(meter, "printbuffer(0, 99, I.timestamps, I.sourcevalues, U, I.readings, I.statuses)")
    times, levels, volts, amperes, status = np.reshape(table, (8, 5)).T
    assert times == approx([0, 0.02, 0.03, 0.08, 0.09, 0.11, 0.12, 0.17], abs=2e-6)
    assert list(levels) == [0, 2, 0, 0.2] * 2 and list(status) == [0, 64, 0, 0] * 2
    assert volts == approx([0, 1.5, 0, 0.2] * 2) and amperes == approx(volts / 1e3)
    assert values(meter, "waitcomplete() print(s.measure.v(), s.source.output)") == [0, 1]
    assert codes(meter) == []


def test_the_switches_of_timers_and_printbuffer():
    meter = make(
        SWEEP, START, delay_list_restarts=True, printbuffer_waits=False, printbuffer_stops_at_end=False
    )
    assert values(meter, "printbuffer(1, 1, I)") == [9.91e37] and codes(meter) == [-222]
    assert values(meter, "waitcomplete() printbuffer(2, 3, I.timestamps)") == approx([0.01, 0.03], abs=2e-6)


def test_a_refused_setting_does_not_stop_the_script_and_a_lua_error_does():
    meter = make("smua.source.limiti = 0  smua.source.levelv = 1  smua.source.output = 1", device="short")
    assert meter.record.peak_current == 0.1
    meter.write("smua.source.limit = 1  smua.source.output = 0")
    assert meter.record.output_on and codes(meter) == [1102, -286]
    assert (
        meter.query("print(errorqueue.next())")
        == "1.10200e+03\tParameter too small\t2.00000e+01\t1.00000e+00"
    )


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("smua.source.levelv = 300", 1101),
        ("smua.source.rangev = 2  smua.source.levelv = 2.1  smua.source.output = 1", 5005),
        ("smua.source.limiti = 1  smua.source.levelv = 30  smua.source.output = 1", 5007),
        ("smua.source.levelv = 30  smua.source.output = 1", 802),
        ("smua.trigger.initiate()", 5061),
        ("smua.source.levelv = {}", -286),
        (":OUTP ON", -285),
        ("x = 1 " * 200, -363),
    ],
)
def test_errors(line, code):
    meter = make(line)
    assert codes(meter) == [code] and not meter.record.output_on


def test_models_and_channels():
    assert values(make(model="2602A"), "print(smub.source.limiti, smua.measure.delay)") == [1, 0]
    assert make(model="2611B").query("print(smub)") == "nil"
    assert make(model="2612").query("print(smua.trigger, trigger.timer)") == "nil\tnil"
    meter = make(channel="b")
    line = "for _, s in ipairs({smua, smub}) do s.source.levelv = 1  s.source.output = 1 end"
    assert values(meter, line + " print(smua.measure.i(), smub.measure.iv())") == [0, 1e-3, 1]
    assert values(meter, "smub.measure.rangei = 1e-4  print(smub.measure.i())") == [9.91e37]


def test_a_buffer_is_cleared_by_each_measurement_and_its_cache_goes_stale():
    meter = make("b = smua.nvbuffer1  smua.measure.v(b)  smua.measure.v(b)")
    assert values(meter, "print(b.n)") == [1]
    meter = make(SWEEP, START, "waitcomplete()  x = U[4]  s.trigger.source.listv({1})  delay(1)", START)
    assert values(meter, "waitcomplete()  x = U[4]  U.clearcache()  print(x, U[4])") == [0.2, 1]


def test_timestamps_wrap_after_71_minutes():
    meter = make("b = smua.nvbuffer1  b.appendmode = 1  b.collecttimestamps = 1")
    line = "smua.measure.v(b)  delay(4300)  smua.measure.v(b)  print(b.timestamps[2])"
    assert float(meter.query(line, timeout=5000)) == approx(4300 - 2**32 * 1e-6, abs=0.3)


def test_prompts_survive_a_reset():
    with connect(make()) as link:
        link.write("localnode.prompts = 1  reset()")
        link.write("print(1) error('x')")
        assert [link.read() for _ in range(3)] == ["TSP>", "1.00000e+00", "TSP?"]


@pytest.mark.parametrize("returns", [False, True])
def test_stopping_a_sweep_takes_three_steps(returns):
    meter = make(SWEEP, "t1.delaylist = {0.01, 100}", aborted_sweep_returns_to_idle=returns)
    with connect(meter) as link:
        link.write(START + "  waitcomplete()  print('never')")
        meter.clock.sleep(1)
        for line in "abort", "s.source.output = 0", "s.abort()":
            link.write(line)
        assert codes(meter) == [5042]
        assert float(link.query("print(s.measure.v())")) == (0 if returns else 1.5)
        assert float(link.query("s.source.output = 0  print(s.source.output)")) == 0


@pytest.mark.parametrize(
    ("options", "ended"),
    [({}, True), ({"clear_aborts_script": False}, False), ({"bus": "socket"}, False)],
)
def test_a_device_clear_and_a_running_script(options, ended):
    meter = make(**{"bus": "gpib"} | options)
    with connect(meter) as link:
        link.write("smua.source.output = 1  delay(1)  smua.source.output = 0")
        link.clear()
    meter.clock.sleep(2)
    assert meter.record.output_on == ended


@pytest.mark.parametrize("blocks", [False, True])
def test_a_script_that_prints_to_a_dead_host(blocks):
    meter = make(print_blocks_without_reader=blocks)
    with connect(meter) as link:
        link.write("smua.source.output = 1  delay(1)  print(1)  smua.source.output = 0")
    meter.clock.sleep(2)
    assert meter.record.output_on == blocks


def test_a_trigger_reaches_a_running_script():
    meter = make()
    with connect(meter) as link:
        link.write("print(trigger.wait(1), trigger.wait(10), timer.measure.t())")
        meter.clock.sleep(3)
        link.write("*TRG")
        first, second, seconds = link.read().split()
    assert (first, second, float(seconds)) == ("false", "true", approx(3, abs=0.01))


def test_a_script_that_polls_lets_the_sweep_run():
    meter = make(SWEEP, START)
    assert values(meter, "while status.operation.sweeping.condition > 0 do end print(I.n)") == [8]


@pytest.mark.parametrize(
    ("call", "readings"),
    [
        ("SweepVLinMeasureI(smua, 1, 3, 0.01, 3)", [1e-3, 2e-3, 3e-3]),
        ("SweepILogMeasureV(smua, 1e-4, 1e-2, 0.01, 3)", [0.1, 1, 10]),
        ("SweepVListMeasureI(smua, {1, -1, 2}, 0, 3)", [1e-3, -1e-3, 2e-3]),
        ("PulseVMeasureI(smua, 0, 2, 0.01, 0.1, 3)", [2e-3] * 3),
    ],
)
def test_factory_scripts(call, readings):
    meter = make(call)
    assert values(meter, "printbuffer(1, 3, smua.nvbuffer1)") == approx(readings)
    assert not meter.record.output_on and codes(meter) == []


def test_a_configured_pulse_train():
    meter = make(
        "b = smua.nvbuffer1  b.appendmode = 1  b.collecttimestamps = 1  smua.measure.autozero = 0",
        model="2602B",
    )
    configure = "print((ConfigPulseVMeasureI(smua, 0, 2, 1e-3, 1e-3, {0.1, 0.2, 0.3}, 3, b, 7)))"
    assert meter.query(configure) == "false"
    assert meter.query("smua.measure.nplc = 0.01  smua.measure.rangei = 1e-3  " + configure) == "true"
    table = values(meter, "smua.source.output = 1  InitiatePulseTest(7)  printbuffer(1, 3, b, b.timestamps)")
    assert table == approx([1e-3, 0, 1e-3, 0.101, 1e-3, 0.302], rel=1e-3)


def test_stock_pymeasure_reads_a_resistor():
    from pymeasure.instruments.keithley import Keithley2600

    meter = Simulated2600("resistor:1e3", model="2612B", channel="b", bus="usb")
    with pytest.warns(FutureWarning):
        instrument = Keithley2600(meter.resource_name, visa_library=meter.visa_library)
    smu = instrument.ChB
    instrument.reset()
    smu.apply_voltage(compliance_current=5e-3)
    smu.measure_current(nplc=0.1)
    smu.source_output = "ON"
    for volts, amperes in (4, 4e-3), (-10, -5e-3):
        smu.source_voltage = volts
        assert (smu.current, smu.resistance) == approx((amperes, 1e3), rel=1e-3)
    smu.apply_current(compliance_voltage=3)
    for amperes, volts in (1e-3, 1), (1e-2, 3):
        smu.source_current = amperes
        assert smu.voltage == approx(volts, rel=1e-3)
    assert codes(meter) == []
    instrument.adapter.close()


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.filterwarnings("ignore:unclosed database:ResourceWarning")
def test_stock_qcodes_reads_and_sweeps_a_resistor():
    from qcodes.dataset import LinSweep
    from qcodes.instrument_drivers.Keithley import Keithley2636B

    gc.collect()  # Importing QCoDeS leaves a database open, which must not fail a later test.
    meter = Simulated2600("resistor:1e3")
    with serve(meter) as server:
        instrument = Keithley2636B("smu2600", server.vxi11_resource_name, visalib="@py")
        try:
            smu = instrument.smua
            smu.reset()
            smu.mode("voltage")
            smu.nplc(0.01)
            smu.limiti(2e-3)
            smu.output("on")
            for volts, amperes, status in (1, 1e-3, "NORMAL"), (5, 2e-3, "CURRENT_COMPLIANCE_ERROR"):
                smu.volt(volts)
                assert smu.curr() == approx(amperes, rel=1e-3)
                assert smu.curr.measurement_status.name == status
            smu.setup_fastsweep(LinSweep(smu.volt, 0, 3, 7))
            assert smu.fastsweep() == approx(np.minimum(np.linspace(0, 3e-3, 7), 2e-3), abs=2e-6)
            smu.timetrace_npts(5)
            assert smu.timetrace() == approx([2e-3] * 5, rel=1e-3)
        finally:
            instrument.close()
    assert codes(meter) == []


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_the_keithley2600_package_reads_and_sweeps_a_resistor():
    from keithley2600 import Keithley2600

    meter = Simulated2600("resistor:1e3", model="2612B")
    instrument = Keithley2600(meter.resource_name, meter.visa_library, raise_keithley_errors=True)
    smu = instrument.smua
    smu.source.limiti = 2e-3
    for volts, amperes in (1, 1e-3), (5, 2e-3):
        instrument.apply_voltage(smu, volts)
        assert instrument.measure_current(smu) == approx(amperes, rel=1e-3)
        assert smu.source.compliance == (volts == 5)
    # The package hangs if it misses the start of the sweep, and its first look at a table is slow.
    assert instrument.status.operation.sweeping.condition == 0
    volts, amperes = instrument.voltage_sweep_single_smu(smu, [0.5, 1, 3], 1e-4, 1e-3, pulsed=False)
    assert volts == approx([0.5, 1, 2], rel=1e-3) and amperes == approx([0.5e-3, 1e-3, 2e-3], rel=1e-3)
    assert codes(meter) == []
    instrument.disconnect()

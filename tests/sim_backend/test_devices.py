"""What every family does alike with the device on its terminals."""

import pytest
from pytest import approx

from memrig.data.util.errors import MemrigError
from memrig.modeling import load_model
from memrig.modeling.simulation.device import Device
from memrig.sim_backend import simulator_for

# How each family sources a voltage with a limit of 1 mA, and reads voltage and current.
DIALECTS = {
    "2450": (
        ":SOUR:VOLT:RANG 2; ILIM 1e-3; :SENS:CURR:RANG 1e-3; NPLC 0.01; AZER OFF; :SOUR:VOLT {}; :OUTP ON",
        ':READ? "defbuffer1", SOUR, READ',
    ),
    "2400": (
        ":FUNC 'VOLT';:FORM:ELEM VOLT,CURR;:CURR:PROT 1e-3;RANG 1e-3;NPLC 0.01;:SOUR:VOLT {};:OUTP ON",
        ":READ?",
    ),
    "2612B": (
        "s = smua  s.source.limiti = 1e-3  s.measure.nplc = 0.01  s.source.levelv = {}  s.source.output = 1",
        "i, v = s.measure.iv()  printnumber(v, i)",
    ),
}


@pytest.fixture(params=DIALECTS)
def model(request):
    return request.param


def read(meter, model):
    return [float(text) for text in meter.query(DIALECTS[model][1]).split(",")]


def test_a_capacitor_charges_at_the_limit(model):
    cell = load_model("tio2-volatile").with_values(capacitance=0.01)
    meter = simulator_for(model, cell, ideal=True)
    meter.write(DIALECTS[model][0].format(2))
    meter.clock.sleep(10)
    assert read(meter, model) == approx([1e-3 * 10 / 0.01, 1e-3], rel=0.005)
    meter.press_output_switch()
    limited = meter.record.time_in_compliance
    meter.clock.sleep(100)
    assert meter.record.time_in_compliance == limited > 0
    assert meter.record.peak_voltage == approx(1, rel=0.005)


def test_the_temperature_reaches_the_device(model):
    cell = load_model("jart-hfo2")
    expected = [Device(cell, temperature=kelvin).hold(0.1, 1e-3, 0.01).current for kelvin in (400, None)]
    assert expected[0] != approx(expected[1], rel=0.01)
    meter = simulator_for(model, "open", ideal=True, temperature=400)
    meter.attach(cell)
    meter.write(DIALECTS[model][0].format(0.1))
    assert read(meter, model)[1] == approx(expected[0], rel=1e-3)
    meter.temperature = None
    assert read(meter, model)[1] == approx(expected[1], rel=1e-3)
    with pytest.raises(MemrigError, match="kelvin"):
        meter.temperature = -20

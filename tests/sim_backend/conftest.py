import pytest
import pyvisa

from memrig.sim_backend import Assumptions, Simulated2450


class Unit(Simulated2450):
    """A simulator with short ways to say what these tests say often."""

    def send(self, *lines):
        """Send lines, and give the codes of the events that they log."""
        before = len(self.record.events)
        for line in lines:
            self.write(line)
        return [event.code for event in self.record.events[before:]]

    def numbers(self, line):
        return [float(text) for text in self.query(line).replace(";", ",").split(",")]

    def number(self, line):
        return float(self.query(line))

    def run(self, *lines):
        assert self.send(*lines, ":INIT") == []
        self.query("*OPC?", timeout=1e6)

    def column(self, element, buffer="defbuffer1"):
        count = self.query(f':TRAC:ACT? "{buffer}"')
        return self.numbers(f':TRAC:DATA? 1, {count}, "{buffer}", {element}')

    def open(self, name=None, **options):
        options = {"read_termination": "\n", "write_termination": "\n"} | options
        return pyvisa.ResourceManager(self.visa_library).open_resource(name or self.resource_name, **options)


@pytest.fixture
def make():
    """Builds an ideal unit. Keywords that name an assumption set it."""

    def build(device="resistor:1e3", **options):
        switches = {name: options.pop(name) for name in list(options) if hasattr(Assumptions, name)}
        return Unit(device, **{"ideal": True, "assumptions": Assumptions(**switches)} | options)

    return build


@pytest.fixture
def unit(make):
    return make()


@pytest.fixture
def fast():
    """Fixed ranges for up to 20 V and 10 mA, and a reading of 0.6 ms."""
    return ":SOUR:VOLT:RANG 20; ILIM 0.01; DEL 0; READ:BACK OFF; :SENS:CURR:RANG 0.01; NPLC 0.01; AZER OFF"

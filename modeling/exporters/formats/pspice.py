"""A subcircuit for PSpice, in which B is a transistor and no behavioural source."""

from ..netlist.spice import spice_exporter
from ..netlist.subcircuit import TOLERANCES, Dialect

DIALECT = Dialect(
    "PSpice",
    current_source="G{name} {nodes} VALUE={{{value}}}",
    voltage_source="E{name} {nodes} VALUE={{{value}}}",
    options=f".options {TOLERANCES}",
    gear="",
    output=".probe",
    functions={"pow()": "pwr", "ln()": "log"},
)
EXPORTER = spice_exporter("pspice", ".lib", DIALECT)

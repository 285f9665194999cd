"""A subcircuit for ngspice."""

from ..netlist.spice import spice_exporter
from ..netlist.subcircuit import Dialect

DIALECT = Dialect("ngspice", celsius="temper", checked="memrig validate checks this form in ngspice.")
EXPORTER = spice_exporter("ngspice", ".cir", DIALECT)

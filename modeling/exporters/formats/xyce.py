"""A subcircuit for Xyce, which reserves the name `m`."""

from ..netlist.spice import spice_exporter
from ..netlist.subcircuit import Dialect

DIALECT = Dialect(
    "Xyce",
    options=".options timeint method=gear reltol={reltol}",
    gear=".options timeint method=gear",
    multiplier="mult",
    celsius="temper",
    temperature=".options device temp={celsius}",
)
EXPORTER = spice_exporter("xyce", ".sub", DIALECT)

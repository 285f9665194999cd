"""A subcircuit for LTspice, with a symbol for its schematics."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from ....data.util.errors import MemrigError
from ..exporter import Request
from ..netlist.spice import spice_exporter
from ..netlist.subcircuit import Dialect
from ..netlist.text import device_name

logger = logging.getLogger(__name__)

_SYMBOL = """\
Version 4
SymbolType CELL
RECTANGLE Normal -12 -32 12 32
RECTANGLE Normal -12 26 12 32
LINE Normal 0 -48 0 -20
LINE Normal 0 -20 7 -20
LINE Normal 7 -20 7 -8
LINE Normal 7 -8 -7 -8
LINE Normal -7 -8 -7 4
LINE Normal -7 4 7 4
LINE Normal 7 4 7 16
LINE Normal 7 16 0 16
LINE Normal 0 16 0 48
WINDOW 0 24 -16 Left 2
WINDOW 3 24 16 Left 2
SYMATTR Prefix X
SYMATTR Value {name}
{attachment}SYMATTR Description Memristor
PIN 0 -48 NONE 0
PINATTR PinName TE
PINATTR SpiceOrder 1
PIN 0 48 NONE 0
PINATTR PinName BE
PINATTR SpiceOrder 2
"""


def _symbol(request: Request, path: Path) -> dict[Path, str]:
    if path.suffix.lower() == ".asy":
        raise MemrigError(f"{path} is the symbol's name. Call the subcircuit {path.stem}.sub.")
    attachment = f"SYMATTR ModelFile {path.name}\n"
    if not re.fullmatch(r"[\w.-]+", path.name, re.ASCII):
        logger.warning("The symbol cannot name %r. Add a .lib line for it to the schematic.", path.name)
        attachment = ""
    name = device_name(request.model, request.name)
    return {path.with_suffix(".asy"): _SYMBOL.format(name=name, attachment=attachment)}


DIALECT = Dialect("LTspice", output=".save")
EXPORTER = replace(spice_exporter("ltspice", ".sub", DIALECT), companions=_symbol)

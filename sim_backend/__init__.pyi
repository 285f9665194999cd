from .core.server import serve as serve
from .core.simulator import Record as Record
from .keithley2450.assumptions import Assumptions as Assumptions
from .keithley2450.simulator import Simulated2450 as Simulated2450

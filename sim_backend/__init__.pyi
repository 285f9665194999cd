from .assumptions import Assumptions as Assumptions
from .server import serve as serve
from .simulator import Record as Record
from .simulator import Simulated2450 as Simulated2450

from .errors import InstrumentError as InstrumentError
from .errors import Interrupted as Interrupted
from .errors import OutputUnconfirmed as OutputUnconfirmed

from .accessories.accessory import Accessory as Accessory
from .errors import InstrumentError as InstrumentError
from .errors import Interrupted as Interrupted
from .errors import OutputUnconfirmed as OutputUnconfirmed

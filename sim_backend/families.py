"""The simulator for a model's name."""

from typing import Any

from ..data.util.errors import MemrigError, unknown_name
from ..data.util.options import option
from .core.loads import DeviceName
from .core.simulator import DEFAULT_DEVICE, Simulator
from .keithley2400 import smu
from .keithley2600 import specifications

MODELS = ("2450", *smu.MODELS, *specifications.MODELS)

_FAMILY_OPTIONS = {
    "language": ("2450", ("2450",)),
    "channel": ("2600", specifications.MODELS),
    "baud_rate": ("2400", smu.MODELS),
}


def simulator_for(model: str, device: DeviceName = DEFAULT_DEVICE, **options: Any) -> Simulator:
    """A simulated meter of any family.

    Args:
        model: Such as `2450`, `2400`, `2410`, `2602A` or `2636B`, in any case.
        device: A model, a model file, a preset's name, `resistor:OHMS`, `open` or `short`.
        **options: Those of `Simulated2450`, `Simulated2400` or `Simulated2600`.
    """
    name = str(model).strip().upper()
    if name not in MODELS:
        raise unknown_name("simulated meter", name, MODELS)
    for key, (family, models) in _FAMILY_OPTIONS.items():
        if key in options and name not in models:
            raise MemrigError(
                f"{option(key)} is for a {family}. Leave it out, or choose another {option('model')}."
            )
    # Each family's command tables take time to build, so only the one that is used is imported.
    if name == "2450":
        from .keithley2450.simulator import Simulated2450

        return Simulated2450(device, **options)
    if name in smu.MODELS:
        from .keithley2400.simulator import Simulated2400

        return Simulated2400(device, model=name, **options)
    from .keithley2600.simulator import Simulated2600

    return Simulated2600(device, model=name, **options)

"""A published set that cannot load as it stands is told how to convert."""

import pytest

from memrig.data import MemrigError
from memrig.modeling.core.model_file import model_from_dict


@pytest.mark.parametrize(
    ("model", "parameters", "cure"),
    [
        ("yakopcic-mim", {"gmax": 9e-5}, "write 1 - xn"),
        ("linear-drift", {"D": "10 nm"}, "mobility * Ron / D^2"),
        ("vteam", {"kon": -80}, "divided by woff - won"),
        ("metastable-switch", {"φ": 0.8}, "by 1 - phi"),
        ("memdiode", {"VR": -0.93}, "V_reset = -VR"),
        ("wox", {"λ": 4.5}, "divide tau by it"),
    ],
)
def test_the_refusal_gives_the_conversion(model, parameters, cure):
    with pytest.raises(MemrigError) as refusal:
        model_from_dict({"format": 1, "model": model, "parameters": parameters})
    assert cure in str(refusal.value)

"""The smallest parameters that take each protocol through all its parts, with every level given."""

from pathlib import Path

_READ = {"compliance": "1uA", "read_voltage": 0.2}
_SET = {"set_voltage": 3, "set_time": 0.1}
_SWITCH = _READ | _SET | {"reset_voltage": -3}

TINY = {
    "sweep": {"compliance": "1uA", "high": 3, "low": -3, "duration": 0.4},
    "pulses": _READ | _SET | {"read_time": 0.2, "cycles": 2},
    "read": _READ | {"duration": 0.2},
    "current-sweep": {"compliance": "3V", "high": "1uA", "low": "-1uA", "duration": 0.4},
    "forming": _READ | {"max_voltage": 6, "step": 2},
    "retention": _READ | {"duration": 1, "per_decade": 2, "between": "floating"},
    "relaxation": _READ | _SET | {"duration": 1, "per_decade": 2},
    "endurance": _SWITCH | {"cycles": 2, "failures": 1},
    "potentiation": _SWITCH | {"pulses": 2},
    "paired-pulse": {"compliance": "1uA", "gaps": "0.1, 0.2", "rest": 0.1} | _SET,
    "stdp": _READ | {"spike_voltage": 2, "tail_voltage": 1, "tail_time": 0.2, "delays": "0.1", "rest": 0.1},
    "write-verify": _SWITCH
    | {"max_set_voltage": 3, "max_reset_voltage": -3, "target": "1k", "max_pulses": 2},
    "custom-waveform": {"compliance": "1uA", "file": Path(__file__).with_name("tiny_waveform.csv")},
}

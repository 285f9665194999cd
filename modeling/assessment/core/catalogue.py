"""Every metric's label and unit, in the order in which tables show them."""

from typing import NamedTuple


class Entry(NamedTuple):
    label: str
    unit: str = ""


METRICS = {
    "read_voltage": Entry("Read voltage", "V"),
    "resistance": Entry("Resistance", "ohm"),
    "r_on": Entry("R_on", "ohm"),
    "r_off": Entry("R_off", "ohm"),
    "on_off": Entry("ON/OFF"),
    "window": Entry("Largest ratio of the branches"),
    "set_voltage": Entry("SET voltage (knee)", "V"),
    "set_voltage_slope": Entry("SET voltage (steepest rise)", "V"),
    "set_voltage_jump": Entry("SET voltage (first jump)", "V"),
    "set_voltage_compliance": Entry("SET voltage (reaching compliance)", "V"),
    "reset_voltage": Entry("RESET voltage (peak current)", "V"),
    "reset_voltage_slope": Entry("RESET voltage (steepest fall)", "V"),
    "reset_voltage_jump": Entry("RESET voltage (first drop)", "V"),
    "reset_voltage_fall": Entry("RESET voltage (first fall)", "V"),
    "hold_voltage": Entry("Hold voltage", "V"),
    "loop_area": Entry("Loop area", "W"),
    "loop_area_positive": Entry("Area of the positive lobe", "W"),
    "loop_area_negative": Entry("Area of the negative lobe", "W"),
    "rectification": Entry("Rectification at the read voltage"),
    "rectification_peak": Entry("Rectification at the highest voltage"),
    "nonlinearity": Entry("Nonlinearity at the read voltage"),
    "set_energy": Entry("SET energy", "J"),
    "reset_energy": Entry("RESET energy", "J"),
    "pinch_current": Entry("Current at 0 V", "A"),
    "pinch_gap": Entry("Gap between the branches at 0 V", "A"),
    "sweep_rate": Entry("Sweep rate", "V/s"),
    "area_rate_exponent": Entry("Exponent of loop area against sweep rate"),
    "tau": Entry("Relaxation time (single exponential)", "s"),
    "tau_error": Entry("Its standard error", "s"),
    "tau_two_point": Entry("Relaxation time (two points)", "s"),
    "tau_fast": Entry("Fast time (double exponential)", "s"),
    "tau_slow": Entry("Slow time (double exponential)", "s"),
    "fast_share": Entry("Share of the fast decay"),
    "tau_stretched": Entry("Relaxation time (stretched exponential)", "s"),
    "stretch_exponent": Entry("Stretch exponent"),
    "forming_voltage": Entry("Forming voltage", "V"),
    "r_pristine": Entry("Resistance before forming", "ohm"),
    "r_formed": Entry("Resistance after forming", "ohm"),
    "retention_time": Entry("Time until the resistance halves or doubles", "s"),
    "retention_ratio": Entry("Last resistance over first"),
    "drift_exponent": Entry("Exponent of resistance against time"),
    "endurance": Entry("Cycles before failure"),
    "failed_cycles": Entry("Cycles that did not switch"),
    "dynamic_range": Entry("Largest over smallest conductance"),
    "potentiation_nonlinearity": Entry("Nonlinearity of potentiation"),
    "depression_nonlinearity": Entry("Nonlinearity of depression"),
    "asymmetry": Entry("Asymmetry of the updates"),
    "levels": Entry("Levels that stand apart"),
    "facilitation": Entry("Paired-pulse ratio at the shortest gap"),
    "facilitation_tau": Entry("Decay time of facilitation", "s"),
    "stdp_positive": Entry("Weight change at the shortest positive delay"),
    "stdp_negative": Entry("Weight change at the shortest negative delay"),
    "stdp_tau_positive": Entry("Time constant for positive delays", "s"),
    "stdp_tau_negative": Entry("Time constant for negative delays", "s"),
    "write_pulses": Entry("Pulses used"),
    "r_final": Entry("Final resistance", "ohm"),
    "target_error": Entry("Relative distance from the target"),
}

TRAITS = {
    "volatility": "Volatility",
    "switching": "Switching",
    "direction": "Direction",
    "relaxation": "Best law of relaxation",
    "digital_grade": "Digital use (ON/OFF ≥ 50)",
    "analog_grade": "Analog use (ON/OFF ≥ 500, R_off > 100 MΩ)",
}

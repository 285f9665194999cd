"""Crossbars in memrig and in ngspice."""

from dataclasses import replace

import numpy as np

from memrig.modeling import Variability, load_model
from memrig.modeling.circuits.simulators import open_session
from memrig.modeling.networks.crossbar import write_slots
from memrig.modeling.networks.lines import Array
from memrig.modeling.simulation.draws import draw_devices

TIGHT = ".options reltol=1e-6 abstol=1e-15 vntol=1e-9\n.end\n"


def scattered(preset, spreads, **values):
    return replace(
        load_model(preset).with_values(**values), variability=Variability(device_to_device=spreads)
    )


CELLS = {
    "a-si-ag": (
        scattered("a-si-ag", {"a1": 0.1, "a2": 0.1, "Ap": 0.1, "Vp": 0.02, "x0": 0.1}, Ap=0.02, x0=0.02),
        {"write_voltage": 2.8, "write_time": 10, "read_voltage": 0.3},
    ),
    "rram-memdiode": (
        scattered("rram-memdiode", {"I0_max": 0.1, "V_set": 0.02}),
        {"write_voltage": 1.8, "write_time": 0.1, "read_voltage": 0.2},
    ),
}


def array_of(found):
    size = found.figures.size
    return Array(draw_devices(found.model, size * size, found.seed), found.line_resistance)


def reads_in_memrig(found):
    """The column currents at the end of each row's read, after the write."""
    array, scheme = array_of(found), found.scheme
    for slot in write_slots(array.size, scheme):
        array.write(*slot, scheme.write_time)
    currents = []
    for rows in scheme.read_voltage * np.eye(array.size):
        array.write(rows, 0 * rows, scheme.write_time)
        currents.append(array.read(rows)[1].sum(axis=0))
    return np.array(currents)


def columns_in_ngspice(netlist, size, moments):
    with open_session("ngspice", {}, 3000) as session:
        vectors = session.transient(netlist, max(moments))
    columns = (vectors[f"i(vcolumn{k})"] for k in range(size))
    return np.column_stack([np.interp(moments, vectors["time"], each) for each in columns])


def reads_in_ngspice(found, tight=False):
    size, netlist = found.figures.size, found.netlist()
    moments = (size + np.arange(size) + 0.999) * found.scheme.write_time
    return columns_in_ngspice(netlist.removesuffix(".end\n") + TIGHT if tight else netlist, size, moments)


def static_read_error(found, seed=0):
    """Of one product on cells in random states, over the largest column current."""
    size = found.figures.size
    states = replace(
        found.model.variability, device_to_device={**found.model.variability.device_to_device, "x0": 1}
    )
    found = replace(found, model=replace(found.model.with_values(x0=0.2), variability=states))
    inputs = np.random.default_rng(seed).uniform(0, 0.3, size)
    sources = [f"Vrow{k} row{k}_0 0 {volts}\nVcolumn{k} column{k}_0 0 0\n" for k, volts in enumerate(inputs)]
    head, _, rest = found.netlist().partition("Vrow0 ")
    cells = "Rrow1 " + rest.partition("Rrow1 ")[2].partition(".tran")[0]
    netlist = f"{head}{''.join(sources)}{cells}.tran 1n 2n\n{TIGHT.replace('1e-6', '1e-9')}"
    theirs = columns_in_ngspice(netlist, size, [2e-9])[0]
    return np.abs(array_of(found).read(inputs)[1].sum(axis=0) - theirs).max() / theirs.max()

"""Studies with known answers, made as numbers and so without any run."""

import numpy as np
from scipy import constants

from memrig.data.run_conditions import Quantity
from memrig.modeling.assessment.core.result import Assessment
from memrig.modeling.assessment.core.tidy import Pool
from memrig.modeling.assessment.core.values import Metric, Series
from memrig.modeling.studies.conduction import conduction
from memrig.modeling.studies.study import analyse

KT = constants.k / constants.e


def pool(device, sample="", conditions=None, **metrics):
    """Each metric is a number, a Metric, or the array of its cycles."""
    arrays = {name: it for name, it in metrics.items() if isinstance(it, np.ndarray)}
    cycles = {name: Series.of(1 + np.arange(len(it)), it) for name, it in arrays.items()}
    values = {
        name: it if isinstance(it, Metric) else Metric(float(np.median(it))) for name, it in metrics.items()
    }
    labels = frozenset(conditions or ()) & {"area", "temperature"}
    return Pool(
        sample=sample,
        device=str(device),
        runs=("run",),
        conditions=conditions or {},
        labels=labels,
        weight=5,
        values=values,
        distributions=cycles,
    )


def studied(devices, *by):
    """`devices` holds each device's pools."""
    found = [
        Assessment(verdict="memristive", kind="memristor", reasons=(), pools=tuple(own)) for own in devices
    ]
    return analyse(found, by or ["sample"])


def equal_groups(seed, factor=1.0):
    """Two or three groups of unequal size, whose devices scatter far more than their cycles."""
    rng, devices = np.random.default_rng(seed), []
    for group in range(rng.choice([2, 2, 3])):
        for _ in range(rng.integers(4, 13)):
            count = rng.integers(3, 30)

            def cycles(middle, between, within, count=count):
                return middle * np.exp(rng.normal(0, between) + rng.normal(0, within, count))

            on, off = cycles(1e3 * factor**group, 0.3, 0.05), cycles(1e6, 0.8, 0.2)
            volts = {"set_voltage": cycles(1, 0.1, 0.03), "reset_voltage": cycles(-0.8, 0.1, 0.03)}
            devices.append([pool(len(devices), f"s{group}", r_on=on, r_off=off, on_off=off / on, **volts)])
    return studied(devices)


def finds_a_difference(seed):
    return any(each.differs for each in equal_groups(seed).comparisons)


def _holds(study, metric, quantity, truth):
    """Whether the interval holds the truth. None if the study gives no such law."""
    found = [
        law.estimates[quantity][0] for law in study.laws if law.metric == metric and quantity in law.estimates
    ]
    return found[0].low <= truth <= found[0].high if found else None


def compliance_exponent(seed):
    """Each device has a level and an exponent of its own."""
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 9)
    # The interval of a single device holds for that device alone.
    lines = zip(rng.lognormal(0, 0.4, count), rng.normal(-0.9, 0.08 * (count > 1), count), strict=True)
    devices = [
        [
            pool(
                n,
                "",
                {"compliance": Quantity(limit, "A")},
                r_on=level * limit**exponent * rng.lognormal(0, 0.05),
            )
            for limit in (5e-5, 1e-4, 2e-4, 5e-4, 1e-3)
        ]
        for n, (level, exponent) in enumerate(lines)
    ]
    return _holds(studied(devices), "r_on", "exponent", -0.9)


def area_exponent(seed):
    rng = np.random.default_rng(seed)
    areas = np.repeat([1e-12, 25e-12, 1e-10, 1e-8], rng.integers(1, 6, 4))
    devices = [
        [pool(n, "", {"area": Quantity(area, "m²")}, r_off=1e-4 / area * rng.lognormal(0, 0.5))]
        for n, area in enumerate(areas)
    ]
    return _holds(studied(devices), "r_off", "exponent", -1)


def kinetics_slope(seed):
    rng = np.random.default_rng(seed)
    devices = [
        [
            pool(
                n,
                "",
                {"set_pulse_voltage": Quantity(volts, "V")},
                switching_time=level * np.exp(-5 * volts) * rng.lognormal(0, 0.3),
            )
            for volts in (0.8, 1.0, 1.2, 1.4)
        ]
        for n, level in enumerate(rng.lognormal(5, 0.5, rng.integers(2, 8)))
    ]
    return _holds(studied(devices), "switching_time", "slope", -5)


def endurance_shape(seed):
    """The test ends while some cells still work."""
    rng = np.random.default_rng(seed)
    shape = rng.uniform(1, 5)
    lives, end = 1e4 * rng.weibull(shape, rng.integers(6, 40)), 1e4 * rng.uniform(0.9, 2)
    devices = [[pool(n, endurance=Metric(min(it, end), ">" * bool(it > end)))] for n, it in enumerate(lives)]
    return _holds(studied(devices), "endurance", "shape", shape)


def voltage_shape(seed):
    """Devices of unequal scale, each with the same shape from cycle to cycle."""
    rng = np.random.default_rng(seed)
    shape, count = rng.uniform(4, 20), rng.integers(8, 60)
    scales = rng.lognormal(0, 0.2, rng.integers(1, 20))
    devices = [[pool(n, set_voltage=scale * rng.weibull(shape, count))] for n, scale in enumerate(scales)]
    return _holds(studied(devices), "set_voltage", "shape", shape)


def baked(seed, energy=0.9):
    """Fresh cells at each temperature. At the lowest, some outlast the test."""
    rng, devices = np.random.default_rng(seed), []
    end = 1e4 * rng.uniform(0.8, 4)
    for kelvin in np.repeat([400.0, 425.0, 450.0, 475.0], rng.integers(2, 6)):
        life = 1e4 * np.exp(energy / KT * (1 / kelvin - 1 / 400)) * rng.lognormal(0, 0.4)
        time = Metric(min(life, end), ">" * bool(life > end))
        devices.append([pool(len(devices), "", {"temperature": Quantity(kelvin, "K")}, retention_time=time)])
    return studied(devices)


def activation_energy(seed):
    return _holds(baked(seed), "retention_time", "activation energy", 0.9)


def retention_at_85(seed):
    truth = 1e4 * np.exp(0.9 / KT * (1 / 358.15 - 1 / 400))
    return _holds(baked(seed), "retention_time", "extrapolated to 85 °C", truth)


INTERVALS = (
    compliance_exponent,
    area_exponent,
    kinetics_slope,
    endurance_shape,
    voltage_shape,
    activation_energy,
    retention_at_85,
)


def coverage(case, seeds):
    return np.mean([held for held in map(case, seeds) if held is not None])


def _lowering(volts, permittivity, thickness, divisor):
    """Of the barrier, over kT at 300 K, as in Sze's Physics of Semiconductor Devices."""
    return np.sqrt(constants.e * volts / thickness / (divisor * constants.epsilon_0 * permittivity)) / (
        KT * 300
    )


CURRENTS = {
    "ohmic": lambda volts, *_: 1e-6 * volts,
    "space-charge-limited": lambda volts, *_: 1e-6 * volts**2,
    "Schottky": lambda volts, *layer: 1e-12 * np.exp(_lowering(volts, *layer, 4 * np.pi)),
    "Poole-Frenkel": lambda volts, *layer: 1e-14 * volts * np.exp(_lowering(volts, *layer, np.pi)),
    "Fowler-Nordheim": lambda volts, _, thickness: 1e-5 * volts**2 * np.exp(-2e8 * thickness / volts),
}


def conduction_of(law, seed):
    """What is found in a noisy curve made from one law, and the permittivity that it was made with."""
    rng = np.random.default_rng(seed)
    permittivity, thickness = rng.uniform(3, 8), rng.uniform(8e-9, 25e-9)
    volts = np.linspace(rng.uniform(0.15, 0.4), rng.uniform(1.5, 3), rng.integers(30, 150))
    current = CURRENTS[law](volts, permittivity, thickness) * rng.lognormal(
        0, rng.uniform(0.002, 0.03), len(volts)
    )
    return conduction(volts, current, 300, thickness), permittivity

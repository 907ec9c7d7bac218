"""Seeded random feeders and scenarios, for tests and benchmarks."""

from dataclasses import replace

import numpy as np

from voltvar.model.arrays import KW_PER_PU
from voltvar.model.case import Case
from voltvar.model.inverters import Inverters
from voltvar.model.networks.radial.feeder import Feeder
from voltvar.model.scenarios import Scenarios


def random_feeder(bus_count: int, seed: int) -> Feeder:
    """Return a tree of long laterals whose voltage drops by 6% under its 10 MW of load."""
    rng, position = np.random.default_rng(seed), np.arange(bus_count)
    anywhere_above = (position * rng.random(bus_count)).astype(int)
    parent = np.where((rng.random(bus_count) < 0.8) | (position == 0), position - 1, anywhere_above)
    load = (position > 0) / (bus_count - 1)
    feeder = Feeder(
        tuple(map(str, position)),
        parent,
        rng.uniform(0.5, 1.5, bus_count),
        rng.uniform(0.4, 1.2, bus_count),
        load_p_pu=load,
        load_q_pu=0.4 * load,
    )
    drop = feeder.times_resistance(load[None]) + feeder.times_reactance(0.4 * load[None])
    scale = 0.06 / drop.max()
    return replace(feeder, r_pu=scale * feeder.r_pu, x_pu=scale * feeder.x_pu)


def random_case(feeder: Feeder, inverter_count: int, scenario_count: int, seed: int) -> Case:
    """Put solar worth 1.5 times the nominal load on loaded buses, under random conditions."""
    rng = np.random.default_rng(seed)
    at = rng.choice(np.flatnonzero(feeder.load_p_pu > 0), inverter_count, replace=False)
    p_kw = 1.5 * KW_PER_PU * feeder.load_p_pu.sum() / inverter_count
    inverters = Inverters([feeder.buses[bus] for bus in at], p_kw)
    load, sun = rng.uniform(0.3, 0.9, (scenario_count, 1)), rng.uniform(0.3, 1, (scenario_count, 1))
    load = load * rng.uniform(0.5, 1.5, (scenario_count, len(feeder)))
    sun = sun * rng.uniform(0.8, 1.0, (scenario_count, inverter_count))
    return Case(feeder, inverters, Scenarios.from_multipliers(feeder, inverters, load, sun))

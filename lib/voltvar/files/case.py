"""A feeder, its inverters and its profiles, read together."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from voltvar.errors import InputError
from voltvar.files.feeders import read_network
from voltvar.files.feeders.network import Generator, Network
from voltvar.files.feeders.tree import build_feeder
from voltvar.files.inverters import inverters_in, read_inverter_table, require_below_sources
from voltvar.files.labels import LabelIndex, listing
from voltvar.files.plausibility import require_plausible_inverters
from voltvar.files.profiles import read_profiles
from voltvar.files.text import PathLike, warn
from voltvar.model.arrays import KW_PER_PU, Floats
from voltvar.model.case import Case
from voltvar.model.inverters import DEFAULT_REACTIVE_SHARE, Inverters
from voltvar.model.networks.radial.feeder import Feeder
from voltvar.model.scenarios import Scenarios


def read_case(
    feeder: PathLike | Feeder | Any,
    inverters: PathLike | Inverters | None = None,
    profiles: PathLike | None = None,
    *,
    window: str | None = None,
) -> Case:
    """Read everything that a design needs.

    feeder: a MATPOWER or pandapower file, a folder of tables, a pandapower network or a Feeder.
    inverters: their table. They replace the feeder's own generators at their buses. Without it,
        a pandapower network's sgens are the inverters.
    profiles: their table. Without it there is one scenario, at nominal load and solar power.
    window: "HH:MM-HH:MM", to keep only those rows of the profiles.
    """
    if window is not None and profiles is None:
        raise InputError("A window selects rows of the profiles, but no profiles are given.")
    source = feeder if isinstance(feeder, Feeder) else read_network(feeder)
    if inverters is None:
        tree, units, output = _with_own_inverters(source)
    else:
        tree, units = _with_listed_inverters(source, inverters)
        output = np.ones(len(units))
    if profiles is not None:
        return Case(tree, units, read_profiles(profiles, tree, units, window=window))
    pv_pu = output * units.p_pu
    nominal = Scenarios(tree.load_p_pu[None], tree.load_q_pu[None], pv_pu[None], None, ("nominal",))
    return Case(tree, units, nominal)


def _with_listed_inverters(
    source: Feeder | Network, inverters: PathLike | Inverters
) -> tuple[Feeder, Inverters]:
    if isinstance(inverters, Inverters):
        return _without_generators_at(source, inverters.buses), inverters
    table = read_inverter_table(inverters)
    buses = table.buses("bus", LabelIndex(source.buses), "the feeder")
    feeder = _without_generators_at(source, buses)
    table.buses("bus", LabelIndex(feeder.buses), "the part of the feeder that has a source")
    units = inverters_in(table, buses)
    require_below_sources(table, units, feeder)
    require_plausible_inverters(feeder, units, table.place)
    return feeder, units


def _without_generators_at(source: Feeder | Network, buses: Sequence[str]) -> Feeder:
    if isinstance(source, Feeder):
        return source
    listed = set(buses)
    replaced = [unit.name for unit in source.generators if unit.bus in listed]
    if replaced:
        warn(f"{source.place}: the inverters listed at their buses replace {listing(replaced)}.")
    return build_feeder(source, [unit for unit in source.generators if unit.bus not in listed])


def _with_own_inverters(source: Feeder | Network) -> tuple[Feeder, Inverters, Floats]:
    """Return the feeder, its sgens as inverters, and the share of p_kw that each produces."""
    if isinstance(source, Feeder) or not any(unit.nameplate for unit in source.generators):
        place = "The feeder" if isinstance(source, Feeder) else source.place
        if isinstance(source, Network):
            build_feeder(source, source.generators)  # its own faults come first
        raise InputError(
            f"{place} has no inverters of its own, which only a pandapower network's sgens can "
            "be. Give a table of inverters."
        )
    own = [(unit, unit.nameplate) for unit in source.generators if unit.nameplate]
    # The reactive part stays, so that the case without curves is the network as given.
    fixed = [
        Generator(unit.name, unit.bus, 1j * unit.power_pu.imag) if unit.nameplate else unit
        for unit in source.generators
    ]
    feeder = build_feeder(source, fixed)
    reactive = [unit.name for unit, _ in own if unit.power_pu.imag]
    if reactive:
        warn(
            f"{source.place}: the q_mvar of {listing(reactive)} stays as a fixed injection, and "
            "the curves add to it. Set it to 0 if the curves are to replace it."
        )
    buses = [unit.bus for unit, _ in own]
    p_kw, s_kva, kv, names = zip(*(plate for _, plate in own), strict=True)
    # At a source, reactive power moves no voltage.
    share = np.where(feeder.is_source[feeder.index(buses)], 0.0, DEFAULT_REACTIVE_SHARE)
    inverters = Inverters(buses, p_kw, share * s_kva, s_kva, kv, names)
    output_kw = KW_PER_PU * np.array([unit.power_pu.real for unit, _ in own])
    require_plausible_inverters(feeder, inverters, source.place)
    return feeder, inverters, output_kw / np.where(inverters.p_kw > 0, inverters.p_kw, 1.0)

"""Reduce buses and branches, exactly, to one tree per source."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from voltvar.errors import InputError
from voltvar.files.feeders.branches import (
    in_parallel,
    is_switch,
    islands,
    reversed_branch,
    split_shunts,
)
from voltvar.files.feeders.network import Branch, Generator, Network
from voltvar.files.labels import listing
from voltvar.files.plausibility import require_plausible_feeder
from voltvar.files.text import warn
from voltvar.model.networks.radial.feeder import Feeder

SOURCE_VOLTAGE_RANGE_PU = (0.5, 1.5)

# For each bus reached: the bus above it, and the branches from there. A source has neither.
Links = dict[int, tuple[int, list[Branch]]]


def build_feeder(network: Network, generators: Sequence[Generator]) -> Feeder:
    """Return the network as a Feeder, with the given generators as fixed injections."""
    _require_sources(network)
    shunt = network.shunt_pu.astype(complex)
    closed = split_shunts(network, shunt)
    links = _grow_trees(network, closed)
    kept = _supplied_buses(network, links)

    fixed = network.fixed_injection_pu.astype(complex)
    position = {label: bus for bus, label in enumerate(network.buses)}
    for unit in generators:
        if unit.holds_voltage:
            raise InputError(
                f"{network.place}: {unit.name} at bus {unit.bus} is a voltage-controlled "
                "generator, which the model cannot hold. Give it a fixed reactive power, take it "
                "out of service, or list an inverter at its bus."
            )
        fixed[position[unit.bus]] += unit.power_pu

    count = len(network.buses)
    parent, impedance, ratio = np.full(count, -1), np.zeros(count, complex), np.ones(count)
    rating = np.zeros(count)
    new_position = np.cumsum(np.isin(np.arange(count), kept)) - 1
    for bus, (above, branches) in links.items():
        if branches:
            merged = in_parallel(branches, network.place)
            parent[bus], impedance[bus] = new_position[above], merged.impedance_pu
            ratio[bus], rating[bus] = merged.ratio, merged.rating_pu
            shunt[above] += merged.start_shunt_pu
            shunt[bus] += merged.end_shunt_pu
    try:
        feeder = Feeder(
            tuple(network.buses[bus] for bus in kept),
            parent[kept],
            impedance.real[kept],
            impedance.imag[kept],
            load_p_pu=network.load_pu.real[kept],
            load_q_pu=network.load_pu.imag[kept],
            source_voltage_pu=np.array([network.source_voltage_pu.get(bus, 1.0) for bus in kept]),
            ratio=ratio[kept],
            shunt_pu=shunt[kept],
            fixed_injection_pu=fixed[kept],
            rating_pu=rating[kept],
            kv=np.zeros(len(kept)) if network.kv is None else network.kv[kept],
        )
    except InputError as error:
        raise InputError(f"{network.place}: {error}") from None
    require_plausible_feeder(feeder, network.place)
    return feeder


def _require_sources(network: Network) -> None:
    if not network.source_voltage_pu:
        raise InputError(f"{network.place}: there is no source in service.{_switched_off(network)}")
    low, high = SOURCE_VOLTAGE_RANGE_PU
    for bus, voltage in network.source_voltage_pu.items():
        if not low <= voltage <= high:
            raise InputError(
                f"{network.place}: the source at bus {network.buses[bus]} has a voltage of "
                f"{voltage:g}. Give it in per unit, such as 1.02."
            )


def _switched_off(network: Network, among: set[int] | None = None) -> str:
    idle = network.idle_sources.items()
    names = [f"{name} at bus {network.buses[at]}" for at, name in idle if not among or at in among]
    return f" Switched off: {listing(names)}." if names else ""


def _grow_trees(network: Network, closed: list[tuple[int, int, Branch]]) -> Links:
    """Search outwards from the sources.

    Buses joined by closed switches are one node. So two transformers between the same busbars
    are parallel, and not a loop, whatever switches stand at their ends.
    """
    count, sources = len(network.buses), network.source_voltage_pu
    node = islands(count, (branch for *_, branch in closed if is_switch(branch)))
    neighbours: list[list[tuple[int, Branch]]] = [[] for _ in range(count)]
    for start, end, branch in closed:
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))

    links: Links = {}
    entry: dict[int, int] = {}  # for each node, the bus at which the search came in
    pending: deque[int] = deque()

    def enter(first: int, above: int, branches: list[Branch]) -> None:
        entry[node[first]], links[first], inside = first, (above, branches), [first]
        for bus in inside:
            for other, branch in neighbours[bus]:
                if is_switch(branch) and other not in links:
                    links[other] = (bus, [branch])
                    inside.append(other)
        pending.extend(inside)

    for source in sources:
        if source not in links:
            enter(source, -1, [])
        elif sources[source] != sources[entry[node[source]]]:
            raise _loop_error(network, links, source, source, [])
    seen: set[int] = set()
    while pending:
        bus = pending.popleft()
        for other, branch in neighbours[bus]:
            # A line that switches bypass carries no current, but a bypassed tap is a short circuit.
            idle = node[other] == node[bus] and branch.ratio == 1 and not branch.shift_degree
            if idle or id(branch) in seen:
                continue
            seen.add(id(branch))
            outwards = branch if branch.start == bus else reversed_branch(branch)
            if other not in links:
                enter(other, bus, [outwards])
                continue
            above, siblings = links[entry[node[other]]]
            if above < 0 or node[above] != node[bus]:
                raise _loop_error(network, links, bus, other, [branch.name])
            siblings.append(outwards)
    return links


def _loop_error(network: Network, links: Links, one: int, other: int, via: list[str]) -> InputError:
    def path_up(bus: int) -> list[int]:
        path = [bus]
        while links[path[-1]][0] >= 0:
            path.append(links[path[-1]][0])
        return path

    left, right = path_up(one), path_up(other) if via else [other]
    shared = set(left) & set(right) if via else set()
    down = [links[bus][1][0].name for bus in left[-2::-1] if bus not in shared]
    up = [links[bus][1][0].name for bus in right[:-1] if bus not in shared]
    if left[-1] == right[-1]:
        what = "form a loop"
    else:
        what = f"join the sources at buses {network.buses[left[-1]]} and {network.buses[right[-1]]}"
    return InputError(
        f"{network.place}: the feeder must be radial, but these branches {what}: "
        f"{listing([*via, *up, *down], 40)}. Open one of them."
    )


def _supplied_buses(network: Network, links: Links) -> list[int]:
    cut_off = [bus for bus in range(len(network.buses)) if bus not in links]
    if cut_off:
        labels = [network.buses[bus] for bus in cut_off]
        powered = (
            network.load_pu[cut_off].any()
            or network.fixed_injection_pu[cut_off].any()
            or {unit.bus for unit in network.generators}.intersection(labels)
        )
        if powered or not network.may_have_spare_buses:
            raise InputError(
                f"{network.place}: there is an island with no source, at bus {listing(labels)}. "
                f"Connect it, give it a source, or remove it.{_switched_off(network, set(cut_off))}"
            )
        warn(f"{network.place}: left out, with no source and no load: bus {listing(labels)}.")
    return sorted(links)

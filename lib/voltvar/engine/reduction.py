"""The linear model's cost on the smallest tree that carries the inverters.

Only buses with an inverter, and junctions between paths to them, need a node. Along a chain
between two nodes one reactive flow passes, so the voltage change at any other bus is a fixed mix
of the two nodes' changes. The cost is then exactly a quadratic in the nodes' voltage changes dv
and flows f, whose curvature couples each node with its parent only.
"""

from typing import NamedTuple

import numpy as np

from voltvar.model.arrays import BASE_MVA, Floats, Indices, kernel
from voltvar.model.case import Case


class Tree(NamedTuple):
    """Nodes with parents first. Node 0 stands for all sources."""

    parent: Indices
    x: Floats
    node_of_inverter: Indices  # for the inverters that take part


class Quadratic(NamedTuple):
    """A scenario's cost: constant + Σ over nodes of

    dv (voltage_pull + own dv / 2 + mutual dv_parent) + f (flow_pull + resistance f / 2).
    """

    constant: Floats  # scenarios
    voltage_pull: Floats  # nodes × scenarios
    own: Floats
    mutual: Floats
    flow_pull: Floats  # nodes × scenarios
    resistance: Floats


@kernel
def _contract(
    order: Indices, parent: Indices, x: Floats, inverter_bus: Indices
) -> tuple[Tree, Indices, Floats, np.ndarray]:
    """Return the tree and, per bus, the node that ends its chain, that node's share in its
    voltage change, and whether its branch carries the chain's flow."""
    paths = np.zeros(len(parent), np.int64)
    for bus in inverter_bus:
        paths[bus] = 2
    for bus in order[::-1]:
        paths[parent[bus]] += paths[bus] > 0
    on_path = (paths > 0) & (parent >= 0)

    node, above = np.zeros(len(parent), np.int64), np.zeros(len(parent), np.int64)
    distance = np.zeros(len(parent))
    node_parent, node_x, count = np.zeros_like(node), np.zeros_like(distance), 1
    for bus in order:
        up = parent[bus]
        starts_chain = node[up] > 0 or parent[up] < 0
        above[bus] = node[up] if starts_chain else above[up]
        distance[bus] = x[bus] + (0.0 if starts_chain else distance[up])
        if paths[bus] >= 2:
            node[bus], node_parent[count], node_x[count] = count, above[bus], distance[bus]
            count += 1
    for bus in order[::-1]:
        if on_path[bus] and paths[parent[bus]] == 1 and on_path[parent[bus]]:
            node[parent[bus]] = node[bus]
    share = np.zeros(len(parent))
    for bus in order:
        if not on_path[bus]:
            node[bus], share[bus] = node[parent[bus]], share[parent[bus]]
        else:
            share[bus] = distance[bus] / node_x[node[bus]] if node_x[node[bus]] > 0 else 1.0
    tree = Tree(node_parent[:count].copy(), node_x[:count].copy(), node[inverter_bus])
    return tree, node, share, on_path


@kernel
def _gather(node: Indices, weight: Floats, values: Floats, total: Floats) -> None:
    for bus in range(len(node)):
        for s in range(values.shape[1]):
            total[node[bus], s] += weight[bus] * values[bus, s]


def sum_by_node(node: Indices, values: Floats, count: int) -> Floats:
    """Add up values into the nodes that they belong to."""
    return np.asarray(np.bincount(node, values, count), dtype=np.float64)


def reduce_case(
    case: Case, loss_weight: float = 0.0, conditions_pu: Floats | None = None
) -> tuple[Tree, Quadratic]:
    """Return the reduced tree and the cost on it. `conditions_pu` replaces the case's ṽ."""
    feeder = case.feeder
    inverter_bus = case.inverter_bus[case.inverters.takes_part]
    tree, node, share, on_path = _contract(feeder.order, feeder.parent, feeder.x_pu, inverter_bus)
    upper, count = tree.parent[node], len(tree.parent)

    conditions = case.grid_conditions_pu if conditions_pu is None else conditions_pu
    deviation = np.ascontiguousarray(((conditions - 1.0) * ~feeder.is_source).T)
    constant = (deviation**2).sum(axis=0) / 2
    voltage_pull, flow_pull = np.zeros((2, count, len(conditions)))
    _gather(node, share, deviation, voltage_pull)
    _gather(upper, 1 - share, deviation, voltage_pull)
    own = sum_by_node(node, share**2, count) + sum_by_node(upper, (1 - share) ** 2, count)
    mutual = sum_by_node(node, share * (1 - share), count)

    loss_curvature = 2 * loss_weight * BASE_MVA * feeder.r_pu * on_path
    if loss_weight:
        constant += loss_weight * case.losses_kw() / 1000
        _gather(node, loss_curvature, feeder.flows(case.injections()[1]).T, flow_pull)
    resistance = sum_by_node(node, loss_curvature, count)
    return tree, Quadratic(constant, voltage_pull, own, mutual, flow_pull, resistance)

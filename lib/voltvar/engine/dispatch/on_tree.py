"""The best dispatch on a radial feeder's linear model.

The curvature XᵀX is too ill-conditioned for first-order methods. This is a primal-dual interior
point method whose Newton step is one elimination over the reduced tree.
"""

import numpy as np

from voltvar.engine.reduction import Quadratic, Reduction, Tree
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.kernels import kernel, subroutine
from voltvar.model.threads import over_rows

RELATIVE_GAP = 1e-11

# Columns of the work array of the nodes. Given its top's voltage change v and a price μ on the
# flow that it sends up, a subtree's least cost is a v² / 2 + b v μ − c μ² / 2 + α v + β μ. Its
# flow and its own price are affine in the parent's v and μ.
A, B, C, ALPHA, BETA, FLOW_V, FLOW_MU, FLOW_1, PRICE_V, PRICE_MU, PRICE_1, V, MU = range(13)
# Columns of that of the inverters. LOW and HIGH are the bounds' multipliers, and BELOW and ABOVE
# one over the distances to them.
LOW, HIGH, BELOW, ABOVE, GIVE, FORCE, STEP, LOW_STEP, HIGH_STEP = range(9)


@subroutine
def _newton_step(tree: Tree, cost: Quadratic, pull: Floats, nodes: Floats, units: Floats) -> None:
    """Minimise the voltage cost + Σ (q² / 2 GIVE + FORCE q), and leave each node's price in MU."""
    for k in range(len(nodes)):
        nodes[k, A], nodes[k, ALPHA] = cost.own[k], pull[k]
        nodes[k, B] = nodes[k, C] = nodes[k, BETA] = 0.0
    for i in range(len(units)):
        k = tree.node_of_inverter[i]
        nodes[k, C] += units[i, GIVE]
        nodes[k, BETA] -= units[i, FORCE] * units[i, GIVE]
    for k in range(len(nodes) - 1, 0, -1):
        here, above, x = nodes[k], nodes[tree.parent[k]], tree.x[k]
        a, b, c, alpha, beta = here[A], here[B], here[C], here[ALPHA], here[BETA]
        cross, curvature, coupling = b * x - 1.0, a * x * x, (a + cost.mutual[k]) * x
        inverse = 1.0 / (c * curvature + cross * cross)
        here[FLOW_V] = -(c * coupling + cross * b) * inverse
        here[FLOW_MU] = -c * inverse
        here[FLOW_1] = -(c * alpha * x + cross * beta) * inverse
        here[PRICE_V] = (curvature * b - cross * coupling) * inverse
        here[PRICE_MU] = -cross * inverse
        here[PRICE_1] = (curvature * beta - cross * alpha * x) * inverse
        above[A] += a + 2.0 * cost.mutual[k] + coupling * here[FLOW_V] + b * here[PRICE_V]
        above[B] += here[FLOW_V]
        above[C] -= here[FLOW_MU]
        above[ALPHA] += alpha + coupling * here[FLOW_1] + b * here[PRICE_1]
        above[BETA] += here[FLOW_1]
    for k in range(1, len(nodes)):
        here, v, mu = nodes[k], nodes[tree.parent[k], V], nodes[tree.parent[k], MU]
        here[V] = v + tree.x[k] * (here[FLOW_V] * v + here[FLOW_MU] * mu + here[FLOW_1])
        here[MU] = here[PRICE_V] * v + here[PRICE_MU] * mu + here[PRICE_1]


@kernel
def _interior_point(
    tree: Tree,
    cost: Quadratic,
    scales: Floats,
    pulls: Floats,
    prices: Floats,
    limits: Floats,
    result: Floats,
    nodes: Floats,
    units: Floats,
) -> None:
    """Minimise the voltage cost + price · q within ±limit, from the zeros in `result`."""
    count = len(units)
    for s in range(len(result)):
        q, q_max, scale = result[s], limits[s], scales[s]
        for i in range(count):
            units[i, LOW] = units[i, HIGH] = scale / (count * q_max[i])
        centring, infeasibility = 0.1, 1.0
        for _ in range(200):
            gap = 0.0
            for i in range(count):
                gap += units[i, LOW] * (q_max[i] + q[i]) + units[i, HIGH] * (q_max[i] - q[i])
            if gap < RELATIVE_GAP * scale and infeasibility < RELATIVE_GAP:
                break
            target = max(centring * gap, 0.1 * RELATIVE_GAP * scale) / (2 * count)
            for i in range(count):
                unit, below, above = units[i], 1.0 / (q_max[i] + q[i]), 1.0 / (q_max[i] - q[i])
                stiffness = unit[LOW] * below + unit[HIGH] * above
                unit[BELOW], unit[ABOVE], unit[GIVE] = below, above, 1.0 / stiffness
                unit[FORCE] = prices[s, i] + target * (above - below) - stiffness * q[i]
            _newton_step(tree, cost, pulls[s], nodes, units)
            crowding = 0.995
            for i in range(count):
                unit = units[i]
                step = -(unit[FORCE] + nodes[tree.node_of_inverter[i], MU]) * unit[GIVE] - q[i]
                low_step = (target - unit[LOW] * step) * unit[BELOW] - unit[LOW]
                high_step = (target + unit[HIGH] * step) * unit[ABOVE] - unit[HIGH]
                unit[STEP], unit[LOW_STEP], unit[HIGH_STEP] = step, low_step, high_step
                crowding = max(crowding, max(-step * unit[BELOW], step * unit[ABOVE]))
                crowding = max(crowding, max(-low_step / unit[LOW], -high_step / unit[HIGH]))
            length = 0.995 / crowding
            for i in range(count):
                q[i] += length * units[i, STEP]
                units[i, LOW] += length * units[i, LOW_STEP]
                units[i, HIGH] += length * units[i, HIGH_STEP]
            infeasibility *= 1.0 - length
            centring = min(0.5, max(0.02, (1.0 - length) * (1.0 - length)))


class TreeDispatch:
    """Minimise ½‖deviation + X q‖² + price · q within ±limit, for each row."""

    def __init__(self, case: Case) -> None:
        self._reduction = Reduction(case)

    def __call__(self, deviation: Floats, price: Floats, limit: Floats, near: Floats) -> Floats:
        """Return q for the inverters that take part. An interior point needs no guess `near`."""
        reduction, q = self._reduction, np.zeros(limit.shape)
        nodes = len(reduction.tree.x)
        # The method needs room between the bounds. The caller clips what this lets through.
        given = (
            (deviation**2).sum(axis=1) / 2 + 1e-12,
            reduction.voltage_pull(deviation).T.copy(),
            np.array(price, order="C"),
            np.array(np.maximum(limit, 1e-12), order="C"),
            q,
        )

        def rows(start: int, stop: int) -> None:
            work = np.zeros((nodes, MU + 1)), np.zeros((len(q.T), HIGH_STEP + 1))
            parts = (array[start:stop] for array in given)
            _interior_point(reduction.tree, reduction.quadratic, *parts, *work)

        over_rows(rows, len(q), 20 * nodes)
        return q

"""Scheme a2 at any size: the best reactive dispatch in each scenario.

The curvature XᵀX is too ill-conditioned for first-order methods. This is a primal-dual interior
point method whose Newton step is one elimination over the reduced tree.
"""

import numpy as np

from voltvar.choices import MODELS
from voltvar.engine.reduction import Quadratic, Tree, reduce_case
from voltvar.errors import require_choice
from voltvar.model.arrays import Floats, kernel
from voltvar.model.case import Case
from voltvar.model.dynamics import OperatingPoint

RELATIVE_GAP = 1e-11


@kernel
def _minimise_with_springs(
    tree: Tree, cost: Quadratic, pull: Floats, stiffness: Floats, force: Floats
) -> Floats:
    """Minimise the voltage cost + Σ (stiffness q² / 2 + force q), with no bounds on q.

    Given its top's voltage change v and a price μ on the flow that it sends up, a subtree's least
    cost is a v² / 2 + b v μ − c μ² / 2 + α v + β μ. These five numbers pass to the parent.
    """
    nodes = len(tree.parent)
    a, alpha = cost.own.copy(), pull.copy()
    b, c, beta = np.zeros(nodes), np.zeros(nodes), np.zeros(nodes)
    for i, k in enumerate(tree.node_of_inverter):
        c[k] += 1.0 / stiffness[i]
        beta[k] -= force[i] / stiffness[i]
    # Each branch's flow and price, as affine functions of the parent's v and μ.
    flow, price = np.zeros((nodes, 3)), np.zeros((nodes, 3))
    for k in range(nodes - 1, 0, -1):
        up, x = tree.parent[k], tree.x[k]
        cross, curvature, coupling = b[k] * x - 1.0, a[k] * x * x, (a[k] + cost.mutual[k]) * x
        inverse = 1.0 / (c[k] * curvature + cross * cross)
        for j, (first, second) in enumerate(
            ((coupling, b[k]), (1.0, 0.0), (alpha[k] * x, beta[k]))
        ):
            flow[k, j] = -(c[k] * first + cross * second) * inverse
            price[k, j] = (curvature * second - cross * first) * inverse
        a[up] += a[k] + 2.0 * cost.mutual[k] + coupling * flow[k, 0] + b[k] * price[k, 0]
        b[up] += flow[k, 0]
        c[up] -= flow[k, 1]
        alpha[up] += alpha[k] + coupling * flow[k, 2] + b[k] * price[k, 2]
        beta[up] += flow[k, 2]
    v, mu = np.zeros(nodes), np.zeros(nodes)
    for k in range(1, nodes):
        up = tree.parent[k]
        v[k] = v[up] + tree.x[k] * (flow[k, 0] * v[up] + flow[k, 1] * mu[up] + flow[k, 2])
        mu[k] = price[k, 0] * v[up] + price[k, 1] * mu[up] + price[k, 2]
    q = np.empty(len(force))
    for i, k in enumerate(tree.node_of_inverter):
        q[i] = -(force[i] + mu[k]) / stiffness[i]
    return q


@kernel
def _interior_point(tree: Tree, cost: Quadratic, price: Floats, q_max: Floats) -> Floats:
    """Minimise the voltage cost + price · q within ±q_max. Arrays are scenarios × inverters."""
    count = len(q_max)
    result = np.zeros((len(price), count))
    stiffness, force, change = np.empty(count), np.empty(count), np.empty((2, count))
    for s in range(len(price)):
        q, pull = result[s], cost.voltage_pull[:, s].copy()
        scale = cost.constant[s] + 1e-12
        low, high = scale / (count * q_max), scale / (count * q_max)  # the bounds' multipliers
        centring, infeasibility = 0.1, 1.0
        for _ in range(200):
            gap = 0.0
            for i in range(count):
                gap += low[i] * (q_max[i] + q[i]) + high[i] * (q_max[i] - q[i])
            if gap < RELATIVE_GAP * scale and infeasibility < RELATIVE_GAP:
                break
            target = max(centring * gap, 0.1 * RELATIVE_GAP * scale) / (2 * count)
            for i in range(count):
                below, above = 1.0 / (q_max[i] + q[i]), 1.0 / (q_max[i] - q[i])
                stiffness[i] = low[i] * below + high[i] * above
                force[i] = price[s, i] + target * (above - below) - stiffness[i] * q[i]
            step = _minimise_with_springs(tree, cost, pull, stiffness, force) - q
            crowding = 0.995
            for i in range(count):
                below, above = 1.0 / (q_max[i] + q[i]), 1.0 / (q_max[i] - q[i])
                change[0, i] = (target - low[i] * step[i]) * below - low[i]
                change[1, i] = (target + high[i] * step[i]) * above - high[i]
                crowding = max(crowding, -step[i] * below, step[i] * above)
                crowding = max(crowding, -change[0, i] / low[i], -change[1, i] / high[i])
            length = 0.995 / crowding
            for i in range(count):
                q[i] += length * step[i]
                low[i] += length * change[0, i]
                high[i] += length * change[1, i]
            infeasibility *= 1.0 - length
            centring = min(0.5, max(0.02, (1.0 - length) ** 2))
    return result


def _dispatch(case: Case, conditions_pu: Floats, price: Floats) -> Floats:
    active = case.inverters.takes_part
    q = np.zeros(case.scenarios.pv_pu.shape)
    if active.any():
        tree, cost = reduce_case(case, conditions_pu=conditions_pu)
        price = np.ascontiguousarray(price[:, active])
        q[:, active] = _interior_point(tree, cost, price, case.inverters.q_max_pu[active])
    return q


def best_dispatch(case: Case, model: str = "linear") -> OperatingPoint:
    """Return the setpoints with the least VDM in each scenario: a bound that no curve can beat.

    On the AC model, which is not convex, it is a local optimum. Each round corrects the linear
    problem so that its voltages and its gradient are the AC ones at the current setpoints.
    """
    require_choice("model", model, MODELS)
    q = np.zeros(case.scenarios.pv_pu.shape)
    if model == "linear":
        return OperatingPoint.at(case, _dispatch(case, case.grid_conditions_pu, q))

    feeder, below = case.feeder, ~case.feeder.is_source
    flow, length = case.power_flow(q), np.ones((len(q), 1))
    for _ in range(50):
        deviation = (flow.voltage_pu - 1.0) * below
        conditions = flow.voltage_pu - feeder.times_reactance(case.on_buses(q))
        price = flow.gradient(deviation) - feeder.times_reactance(deviation)
        trial = q + length * (_dispatch(case, conditions, price[:, case.inverter_bus]) - q)
        trial_flow = case.power_flow(trial)
        cost = (deviation**2).sum(axis=1)
        gain = cost - (((trial_flow.voltage_pu - 1.0) * below) ** 2).sum(axis=1)
        length[gain < 0] /= 2
        q = np.where(gain[:, None] < 0, q, trial)
        flow = trial_flow if (gain >= 0).all() else case.power_flow(q)
        if np.abs(gain).sum() <= 1e-8 * cost.sum() + 1e-20:
            break
    return OperatingPoint(q, flow.voltage_pu, case.vdm(flow.voltage_pu))


def safe_bound(case: Case, dispatch: OperatingPoint) -> float:
    """Return the dispatch's VDM less what the stopping rules above can have left in it."""
    left = 1e-7 * dispatch.vdm + 10 * RELATIVE_GAP * case.vdm(case.grid_conditions_pu)
    return max(0.0, dispatch.vdm - left)

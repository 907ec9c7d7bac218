"""The cost of curves on the linear model, and its gradient, by sweeps over the reduced tree."""

import numpy as np

from voltvar.engine.reduction import Quadratic, Tree, reduce_case
from voltvar.model.arrays import Floats, kernel
from voltvar.model.case import Case
from voltvar.model.ramps import add_gradient, add_half_slopes, add_response

TOLERANCE_PU = 1e-8
BLOCK = 32  # scenarios swept together: enough to vectorise, few enough to stay in cache

# Planes of the work array, each nodes × scenarios.
CHANGE, VOLTAGE, DROOP, PIVOT, FLOW, PRICE = range(6)


def scenario_blocks(count: int) -> list[slice]:
    """Return the rows of each block."""
    return [slice(start, start + BLOCK) for start in range(0, count, BLOCK)]


@kernel
def needs_safeguard(iteration: int) -> bool:
    """After eight Newton steps that have not converged, only every eighth step is one."""
    return iteration >= 8 and iteration % 8 > 0


@kernel
def _clear(plane: Floats) -> None:
    # Several times faster than assigning to a slice.
    flat = plane.ravel()
    for i in range(len(flat)):
        flat[i] = 0.0


@kernel
def _newton_step(tree: Tree, conditions: Floats, work: Floats) -> bool:
    """Solve dv = X (q − droop × (dv − dv_old)), with q in the plane FLOW. Return if dv moved."""
    change, voltage = work[CHANGE], work[VOLTAGE]
    droop, pivot, flow = work[DROOP], work[PIVOT], work[FLOW]
    nodes, count = change.shape
    for k in range(1, nodes):
        for s in range(count):
            flow[k, s] += droop[k, s] * change[k, s]
    for k in range(nodes - 1, 0, -1):
        up, x = tree.parent[k], tree.x[k]
        for s in range(count):
            pivot[k, s] = 1.0 / (1.0 + x * droop[k, s])
        for s in range(count):
            droop[up, s] += droop[k, s] * pivot[k, s]
        for s in range(count):
            flow[up, s] += flow[k, s] * pivot[k, s]
    moved = False
    for k in range(1, nodes):
        up, x = tree.parent[k], tree.x[k]
        for s in range(count):
            flow[k, s] = (flow[k, s] - droop[k, s] * change[up, s]) * pivot[k, s]
        for s in range(count):
            change[k, s] = change[up, s] + x * flow[k, s]
        for s in range(count):
            new = conditions[k, s] + change[k, s]
            moved |= abs(new - voltage[k, s]) > TOLERANCE_PU
            voltage[k, s] = new
    return moved


@kernel
def _settle(tree: Tree, conditions: Floats, work: Floats, ramps: Floats, rounding: float) -> None:
    """Move the warm start to the equilibrium.

    For stable curves a Newton step shrinks the error by ρ(A X) from anywhere, so it cannot cycle.
    """
    for step in range(1000):
        _clear(work[DROOP])
        _clear(work[FLOW])
        add_response(ramps, rounding, tree.node_of_inverter, work[VOLTAGE], work[FLOW], work[DROOP])
        safeguard = needs_safeguard(step)
        if safeguard:
            _clear(work[DROOP])
            add_half_slopes(ramps, tree.node_of_inverter, work[DROOP])
        if not _newton_step(tree, conditions, work) and not safeguard:
            return


@kernel
def _cost_and_prices(tree: Tree, cost: Quadratic, work: Floats) -> float:
    """Return the cost summed over scenarios. Leave its closed-loop gradient in q in PRICE."""
    change, price = work[CHANGE], work[PRICE]
    droop, pivot, flow = work[DROOP], work[PIVOT], work[FLOW]
    nodes, count = change.shape
    total = cost.constant.copy()
    _clear(price)
    for k in range(nodes - 1, 0, -1):
        up, own, mutual, resistance = (
            tree.parent[k],
            cost.own[k],
            cost.mutual[k],
            cost.resistance[k],
        )
        for s in range(count):
            pull = cost.voltage_pull[k, s] + mutual * change[up, s]
            total[s] += change[k, s] * (pull + 0.5 * own * change[k, s])
            price[k, s] += pull + own * change[k, s]
        if resistance:
            for s in range(count):
                total[s] += flow[k, s] * (cost.flow_pull[k, s] + 0.5 * resistance * flow[k, s])
                flow[k, s] = cost.flow_pull[k, s] + resistance * flow[k, s]
        else:
            for s in range(count):
                flow[k, s] = 0.0
        for s in range(count):
            price[up, s] += mutual * change[k, s] + pivot[k, s] * (
                price[k, s] - droop[k, s] * flow[k, s]
            )
    _clear(price[:1])
    for k in range(1, nodes):
        up, x = tree.parent[k], tree.x[k]
        for s in range(count):
            price[k, s] = (price[up, s] + flow[k, s] + x * price[k, s]) * pivot[k, s]
    return total.sum()


@kernel
def _evaluate(
    tree: Tree,
    cost: Quadratic,
    conditions: Floats,
    work: Floats,
    ramps: Floats,
    rounding: float,
    gradient: Floats,
) -> float:
    _settle(tree, conditions, work, ramps, rounding)
    total = _cost_and_prices(tree, cost, work)
    add_gradient(ramps, rounding, tree.node_of_inverter, work[VOLTAGE], work[PRICE], gradient)
    return total


class LinearCost:
    """The mean cost over the scenarios, warm-started from the previous call."""

    def __init__(self, case: Case, loss_weight: float) -> None:
        self.tree, cost = reduce_case(case, loss_weight)
        self._count = len(case.scenarios)
        conditions = np.zeros_like(cost.voltage_pull)
        bus = case.inverter_bus[case.inverters.takes_part]
        conditions[self.tree.node_of_inverter] = case.grid_conditions_pu[:, bus].T
        self._blocks = []
        for rows in scenario_blocks(self._count):
            part = cost._replace(
                constant=cost.constant[rows],
                voltage_pull=cost.voltage_pull[:, rows].copy(),
                flow_pull=cost.flow_pull[:, rows].copy(),
            )
            work = np.zeros((6, *part.voltage_pull.shape))
            work[VOLTAGE] = conditions[:, rows]
            self._blocks.append((part, work[VOLTAGE].copy(), work))

    def __call__(self, ramps: Floats, rounding: float) -> tuple[float, Floats]:
        """Return the cost, and its gradient in the ramps."""
        total, gradient = 0.0, np.zeros(ramps.shape)
        for cost, conditions, work in self._blocks:
            total += _evaluate(self.tree, cost, conditions, work, ramps, rounding, gradient)
        gradient /= self._count
        return total / self._count, gradient

"""A sum of squares on the linear model with ideal inverters, by sweeps over the reduced tree.

For an AC design, `recentre` adds offsets and prices that make the voltages and the open-loop
gradient the AC ones at one operating point.
"""

import numpy as np

from voltvar.engine.fast.objectives.interface import Objective, Squares
from voltvar.engine.reduction import Quadratic, Reduction, Tree
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.dynamics import OperatingPoint
from voltvar.model.kernels import kernel, subroutine
from voltvar.model.ramps import add_curve_gradient, needs_safeguard, respond, steepest_slope
from voltvar.model.threads import in_parallel

TOLERANCE_PU = 1e-8
LANES = 32  # scenarios swept together: enough to vectorise, few enough to stay in cache

# Each node has one row of the work array, with these fields at fixed distances.
ROW = 9 * LANES
CONDITIONS, VOLTAGE_PULL, FLOW_PULL, CHANGE, VOLTAGE, DROOP, PIVOT, FLOW, PRICE = range(
    0, ROW, LANES
)
# The row of node 0, the sources, lends three fields to what each scenario has only once.
WEIGHT, CONSTANT, TOTAL = CONDITIONS, VOLTAGE_PULL, FLOW_PULL


@subroutine
def _newton_step(tree: Tree, work: Floats, lanes: int) -> bool:
    """Solve dv = X (q − droop × (dv − dv_old)), with q in FLOW. Return if dv moved."""
    for k in range(len(work) - 1, 0, -1):
        here, above, x = work[k], work[tree.parent[k]], tree.x[k]
        for s in range(lanes):
            pivot = here[PIVOT + s] = 1.0 / (1.0 + x * here[DROOP + s])
            above[DROOP + s] += here[DROOP + s] * pivot
            above[FLOW + s] += here[FLOW + s] * pivot
    moved = False
    for k in range(1, len(work)):
        here, above, x = work[k], work[tree.parent[k]], tree.x[k]
        for s in range(lanes):
            flow = (here[FLOW + s] - here[DROOP + s] * above[CHANGE + s]) * here[PIVOT + s]
            change = above[CHANGE + s] + x * flow
            moved |= abs(change - here[CHANGE + s]) > TOLERANCE_PU
            here[FLOW + s], here[CHANGE + s] = flow, change
            here[VOLTAGE + s] = here[CONDITIONS + s] + change
    return moved


@subroutine
def _settle(tree: Tree, work: Floats, lanes: int, ramps: Floats, rounding: float) -> None:
    """Move the warm start to the equilibrium.

    For stable curves a Newton step shrinks the error by ρ(A X) from anywhere, so it cannot cycle.
    """
    for step in range(1000):
        safeguard = needs_safeguard(step)
        for k in range(len(work)):
            here = work[k]
            for s in range(lanes):
                here[DROOP + s] = here[FLOW + s] = here[PRICE + s] = 0.0
        for i in range(len(ramps)):
            here, curve = work[tree.node_of_inverter[i]], ramps[i]
            half = 0.5 * steepest_slope(curve)
            for s in range(lanes):
                q, slope = respond(curve, rounding, here[VOLTAGE + s])
                droop = half if safeguard else -slope
                here[DROOP + s] += droop
                here[FLOW + s] += q + droop * here[CHANGE + s]
        if not _newton_step(tree, work, lanes) and not safeguard:
            return


@kernel
def _evaluate(
    tree: Tree,
    cost: Quadratic,
    work: Floats,
    lanes: int,
    ramps: Floats,
    rounding: float,
    gradient: Floats,
) -> float:
    """Return a block's weighted cost, and add its closed-loop gradient in the ramps."""
    _settle(tree, work, lanes, ramps, rounding)
    top = work[0]
    for s in range(lanes):
        top[TOTAL + s] = top[CONSTANT + s]
    for k in range(len(work) - 1, 0, -1):
        here, above = work[k], work[tree.parent[k]]
        own, mutual, resistance = cost.own[k], cost.mutual[k], cost.resistance[k]
        for s in range(lanes):
            change, flow = here[CHANGE + s], here[FLOW + s]
            pull = here[VOLTAGE_PULL + s] + mutual * above[CHANGE + s]
            by_flow = here[FLOW_PULL + s] + resistance * flow
            price = here[PRICE + s] + pull + own * change
            above[PRICE + s] += mutual * change + here[PIVOT + s] * (
                price - here[DROOP + s] * by_flow
            )
            here[PRICE + s], here[FLOW + s] = price, by_flow
            # The droop has served, and its place takes the node's cost.
            here[DROOP + s] = change * (pull + 0.5 * own * change) + flow * (
                by_flow - 0.5 * resistance * flow
            )
        for s in range(lanes):
            top[TOTAL + s] += here[DROOP + s]
    for s in range(lanes):
        top[PRICE + s] = 0.0
    for k in range(1, len(work)):
        here, above, x = work[k], work[tree.parent[k]], tree.x[k]
        for s in range(lanes):
            price = (above[PRICE + s] + here[FLOW + s] + x * here[PRICE + s]) * here[PIVOT + s]
            here[PRICE + s] = price
        for s in range(lanes):
            here[FLOW + s] = here[PRICE + s] * top[WEIGHT + s]
    for i in range(len(ramps)):
        here = work[tree.node_of_inverter[i]]
        voltage, weighted = here[VOLTAGE : VOLTAGE + lanes], here[FLOW : FLOW + lanes]
        add_curve_gradient(ramps[i], rounding, voltage, weighted, gradient[i])
    total = 0.0
    for s in range(lanes):
        total += top[WEIGHT + s] * top[TOTAL + s]
    return total


class ReducedTreeLoop:
    """See `Loop`. The objective is fixed when the loop is made."""

    def __init__(self, case: Case, reduction: Reduction, squares: Squares) -> None:
        self._case, self._reduction, self._squares = case, reduction, squares
        self._tree, quadratic = reduction.tree, reduction.quadratic
        self._cost = quadratic._replace(resistance=2 * squares.loss_price * quadratic.resistance)
        count, nodes = len(case.scenarios), len(self._tree.x)
        # An even number of equal blocks, so that two threads have the same work.
        blocks = 1 if count <= LANES else 2 * -(-count // (2 * LANES))
        lanes = min(LANES, 8 * -(-count // (8 * blocks)))
        self._rows = [slice(first, min(first + lanes, count)) for first in range(0, count, lanes)]
        self._blocks = [(np.zeros((nodes, ROW)), rows.stop - rows.start) for rows in self._rows]
        self._size = count * nodes

        losses, flow_pull = np.zeros(count), np.zeros((nodes, count))
        if squares.loss_price:
            feeder, p = case.tree, case.limits.p_available
            losses = case.grid.linear_losses(p, 0 * p)
            drawn = feeder.fixed_injection_pu.imag - case.scenarios.load_q_pu
            price = 2 * squares.loss_price * feeder.times_resistance(drawn)
            flow_pull = reduction.flow_pull(price[:, case.inverter_bus[case.inverters.takes_part]])
        self._aim(case.grid_conditions_pu, squares.loss_price * losses, flow_pull)

    def _aim(self, conditions: Floats, constant: Floats, flow_pull: Floats) -> None:
        case = self._case
        deviation = (conditions - self._squares.target) * case.counted
        voltage_pull = self._reduction.voltage_pull(deviation)
        at_nodes = np.zeros_like(voltage_pull)
        bus = case.inverter_bus[case.inverters.takes_part]
        at_nodes[self._tree.node_of_inverter] = conditions[:, bus].T
        at_nodes[0] = self._squares.weight
        voltage_pull[0] = constant + (deviation**2).sum(axis=1) / 2
        for rows, (work, lanes) in zip(self._rows, self._blocks, strict=True):
            for field, values in (
                (CONDITIONS, at_nodes[:, rows]),
                (VOLTAGE_PULL, voltage_pull[:, rows]),
                (FLOW_PULL, flow_pull[:, rows]),
                (VOLTAGE, at_nodes[:, rows] + work[:, CHANGE : CHANGE + lanes]),
            ):
                work[:, field : field + lanes] = values

    def recentre(self, point: OperatingPoint, objective: Objective) -> None:
        """Take the offsets and prices from an AC operating point."""
        if point.flow is None:
            return
        case, reduction, (target, loss_price, _) = self._case, self._reduction, self._squares
        active, deviation = case.inverters.takes_part, (point.voltage_pu - target) * case.counted
        price = point.flow.prices(deviation, loss_price)[0] - case.grid.linear_prices(deviation)
        flows = reduction.flows(point.q_pu[:, active])
        by_flows = self._cost.resistance[:, None] * flows
        flow_pull = reduction.flow_pull(price[:, active]) - by_flows
        flow_cost = (flows * (flow_pull + by_flows / 2))[1:].sum(axis=0)
        conditions = point.voltage_pu - case.grid.linear_change(point.q_pu)
        self._aim(conditions, loss_price * point.flow.losses_pu - flow_cost, flow_pull)

    def __call__(
        self, ramps: Floats, rounding: float, objective: Objective
    ) -> tuple[float, Floats]:
        """Return the cost, and its gradient in the ramps."""

        def block(part: tuple[Floats, int]) -> tuple[float, Floats]:
            gradient = np.zeros(ramps.shape)
            return _evaluate(self._tree, self._cost, *part, ramps, rounding, gradient), gradient

        if len(self._blocks) == 1:
            return block(self._blocks[0])
        (total, gradient), *others = in_parallel(block, self._blocks, self._size)
        for value, more in others:
            total, gradient = total + value, gradient + more
        return total, gradient

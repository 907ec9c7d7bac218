"""The augmented Lagrangian terms for the constraints that the box cannot hold.

Both stability sets read X (α ∘ u) ≤ (1 − ε) u. With u = 1 that is the polytope's column sums;
its row sums are bounds of the box. With u > 0 free it is exactly ρ(A X) ≤ 1 − ε (Collatz and
Wielandt), and unlike ρ it stays smooth where several eigenvalues meet the limit.
"""

import numpy as np

from voltvar.engine.fast.shapes import LOG_WEIGHT, SLOPE
from voltvar.engine.reduction import Tree
from voltvar.model.arrays import Floats, kernel
from voltvar.model.ramps import BEND, KNEE, LEVEL

# Rows of the multipliers and excesses: stability, then the four bounds on Q1 and Q4.
STABILITY, CONSTRAINTS = 0, 5


@kernel
def times_reactance(tree: Tree, vector: Floats) -> Floats:
    """Return X u for one vector over the inverters."""
    total = np.zeros(len(tree.x))
    for i, k in enumerate(tree.node_of_inverter):
        total[k] += vector[i]
    for k in range(len(total) - 1, 0, -1):
        total[tree.parent[k]] += total[k]
    total[0] = 0.0
    for k in range(1, len(total)):
        total[k] = total[tree.parent[k]] + tree.x[k] * total[k]
    product = np.empty(len(vector))
    for i, k in enumerate(tree.node_of_inverter):
        product[i] = total[k]
    return product


@kernel
def weights(x: Floats) -> Floats:
    """Return u. It grows like exp, by operations that round alike on every CPU."""
    return x[LOG_WEIGHT] + np.sqrt(1.0 + x[LOG_WEIGHT] * x[LOG_WEIGHT])


@kernel
def _charge(excess: float, multiplier: float, stiffness: float) -> tuple[float, float]:
    """Return one constraint's term, and its derivative, which is also the next multiplier."""
    force = max(0.0, multiplier + stiffness * excess)
    return (force * force - multiplier * multiplier) / (2.0 * stiffness), force


@kernel
def add_stability(
    tree: Tree,
    x: Floats,
    limit: Floats,
    multipliers: Floats,
    stiffness: float,
    forces: Floats,
    by_x: Floats,
) -> float:
    """Return the terms for (X (α ∘ u))ᵢ / (uᵢ limitᵢ) ≤ 1, and add their gradient to by_x."""
    u = weights(x)
    used, total = times_reactance(tree, x[SLOPE] * u), 0.0
    pull = np.empty(len(u))
    for i in range(len(u)):
        scale = 1.0 / (u[i] * limit[i])
        used[i] *= scale
        term, forces[STABILITY, i] = _charge(used[i] - 1.0, multipliers[STABILITY, i], stiffness)
        pull[i] = forces[STABILITY, i] * scale
        total += term
    back = times_reactance(tree, pull)
    for i in range(len(u)):
        by_x[SLOPE, i] += back[i] * u[i]
        by_log_u = back[i] * u[i] * x[SLOPE, i] - forces[STABILITY, i] * used[i]
        by_x[LOG_WEIGHT, i] += by_log_u / (u[i] - x[LOG_WEIGHT, i])
    return total


@kernel
def add_ratings(
    ramps: Floats,
    q_max: Floats,
    multipliers: Floats,
    stiffness: float,
    forces: Floats,
    by_ramps: Floats,
) -> float:
    """Return the terms for 0 ≤ Q1 ≤ q̂ and −q̂ ≤ Q4 ≤ 0, and add their gradient to by_ramps."""
    total = 0.0
    for i in range(len(ramps)):
        q1 = q4 = ramps[i, LEVEL]
        for k in range(3):
            q4 += ramps[i, BEND + k] * (ramps[i, KNEE + 3] - ramps[i, KNEE + k])
        q1, q4 = q1 / q_max[i], q4 / q_max[i]
        for j, excess in enumerate((q1 - 1.0, -q1, q4, -q4 - 1.0)):
            term, forces[1 + j, i] = _charge(excess, multipliers[1 + j, i], stiffness)
            total += term
        by_q4 = (forces[3, i] - forces[4, i]) / q_max[i]
        by_ramps[i, LEVEL] += (forces[1, i] - forces[2, i]) / q_max[i] + by_q4
        for k in range(3):
            by_ramps[i, BEND + k] += by_q4 * (ramps[i, KNEE + 3] - ramps[i, KNEE + k])
            by_ramps[i, KNEE + k] -= by_q4 * ramps[i, BEND + k]
            by_ramps[i, KNEE + 3] += by_q4 * ramps[i, BEND + k]
    return total

"""Compiled sweeps over a tree for the linear model.

Arrays are buses × scenarios, so that the inner loops vectorise. `order` lists every bus that
has a parent, parents first.
"""

import numpy as np

from voltvar.model.arrays import Floats, Indices, kernel


@kernel
def subtree_sums(order: Indices, parent: Indices, injection: Floats) -> Floats:
    """Return, for each bus, the sum of the injections at and below it."""
    total = injection.copy()
    for bus in order[::-1]:
        up = parent[bus]
        for s in range(total.shape[1]):
            total[up, s] += total[bus, s]
    return total


@kernel
def path_sums(order: Indices, parent: Indices, weight: Floats, flow: Floats) -> Floats:
    """Return, for each bus, the sum of weight × flow over the branches up to its source."""
    total = np.zeros_like(flow)
    for bus in order:
        up, scale = parent[bus], weight[bus]
        for s in range(total.shape[1]):
            total[bus, s] = total[up, s] + scale * flow[bus, s]
    return total


@kernel
def largest_eigenvalue(order: Indices, parent: Indices, x: Floats, slope: Floats) -> float:
    """Return the spectral radius of diag(slope) X, rounded up, by bisection.

    It is below t exactly when X⁻¹ − diag(slope) / t is positive definite. On a tree that is one
    elimination from the leaves, written here without 1/x so that x = 0 is allowed.
    """
    column = slope.reshape(-1, 1)
    low, high = 0.0, path_sums(order, parent, x, subtree_sums(order, parent, column)).max()
    while high - low > 1e-15 * high:
        trial = 0.5 * (low + high)
        gain = slope / trial
        for bus in order[::-1]:
            pivot = 1.0 - x[bus] * gain[bus]
            if pivot <= 0.0:
                low = trial
                break
            gain[parent[bus]] += gain[bus] / pivot
        else:
            high = trial
    return high

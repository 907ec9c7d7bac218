"""How the voltages that inverters measure answer their reactive power, as matrix-free products."""

from collections.abc import Callable

import numpy as np

from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.networks.interface import Flow

Product = Callable[[Floats], Floats]
MAX_LANCZOS_STEPS = 80


class Sensitivity:
    """dv/dq between the inverters: X, or with a power flow each scenario's own J.

    J includes the active power that gives way to q, which adds to the loop's gain. It leaves out
    inverters that have no reactive power in the scenario. Vectors are rows × inverters.
    """

    def __init__(self, case: Case, flow: Flow | None = None) -> None:
        self._case, self._flow, self._at = case, flow, case.inverter_bus
        self.shape = (1, len(self._at)) if flow is None else flow.q_pu.shape
        if flow is not None:
            self._awake = case.limits.q_limit > 0
            self._dp_dq = case.delivered(flow.q_pu).dp_dq

    def times(self, dq: Floats) -> Floats:
        """Return J dq."""
        if self._flow is None:
            return self._case.grid.linear_change(np.atleast_2d(dq))[:, self._at]
        dq = self._awake * dq
        return self._awake * self._flow.voltage_change(dq, self._dp_dq * dq, self._at)

    def transposed_times(self, weight: Floats) -> Floats:
        """Return Jᵀ weight."""
        if self._flow is None:
            spread = np.zeros((len(self._case.counted), 1))
            np.add.at(spread, self._at, np.atleast_2d(weight).T)
            return self._case.grid.linear_prices(spread.T)
        by_q, by_p = self._flow.prices(self._awake * weight, at=self._at)
        return self._awake * (by_q + self._dp_dq * by_p)


def extreme_eigenvalues(product: Product, shape: tuple[int, ...]) -> tuple[float, float]:
    """Return the least and the largest eigenvalue of any of a stack of symmetric matrices.

    `product` applies each matrix to its own row of an array of this shape. This is Lanczos's
    method on all rows at once, run until the largest stands still to ten digits.
    """
    rows, size = shape
    # Uneven, so that no symmetry of the feeder hides an eigenvector from it.
    vector = np.tile(1.0 + np.arange(size) * 0.618034 % 1.0, (rows, 1))
    vector /= np.sqrt((vector[0] ** 2).sum())
    before, coupling = np.zeros(shape), np.zeros((rows, 1))
    diagonals, couplings, previous, calm = [], [], np.inf, 0
    # Rounding errors cost the vectors their orthogonality, and a few more steps make up for it.
    last = min(size + size // 2, MAX_LANCZOS_STEPS)
    for step in range(1, last + 1):
        image = product(vector) - coupling * before
        diagonals.append((image * vector).sum(axis=1))
        image -= diagonals[-1][:, None] * vector
        couplings.append(coupling[:, 0])
        coupling = np.sqrt((image**2).sum(axis=1, keepdims=True))
        coupling *= coupling > 1e-12 * np.abs(diagonals[0][:, None])
        before, vector = vector, np.divide(image, coupling, np.zeros(shape), where=coupling > 0)
        if step % 2 and step < last:
            continue
        least, largest = _tridiagonal_extremes(np.array(diagonals).T, np.array(couplings).T)
        calm = calm + 1 if abs(largest - previous) <= 1e-10 * abs(largest) else 0
        previous = largest
        if calm == 2 or not coupling.any():
            break
    return least, largest


def _tridiagonal_extremes(diagonal: Floats, below: Floats) -> tuple[float, float]:
    from scipy.linalg import eigvalsh_tridiagonal

    # End to end they are one matrix, since each row of `below` starts with a zero.
    d, e = diagonal.ravel(), below.ravel()[1:]
    if len(d) == 1:
        return float(d[0]), float(d[0])
    least, largest = (
        float(eigvalsh_tridiagonal(d, e, select="i", select_range=(k, k))[0])
        for k in (0, len(d) - 1)
    )
    return least, largest

"""The best dispatch on any network's linear model, for all scenarios at once."""

import numpy as np

from voltvar.model.arrays import Floats
from voltvar.model.case import Case

MAX_STEPS = 2000
RELATIVE_GAIN = 1e-6  # over twenty steps
RELAXATION = 1.6


class DenseDispatch:
    """Minimise ½‖deviation + X q‖² + price · q within ±limit, for each row.

    This is the alternating direction method of multipliers, so that all rows share one inverse.
    """

    def __init__(self, case: Case) -> None:
        self._grid, self._active = case.grid, case.inverters.takes_part
        effect = case.grid.linear_change(np.eye(len(self._active))[self._active])[:, case.counted]
        gram = effect @ effect.T
        self._scale = 1 / np.sqrt(np.diag(gram) + 1e-300)
        self._gram = self._scale[:, None] * gram * self._scale
        self._values, self._vectors = np.linalg.eigh(self._gram)

    def __call__(self, deviation: Floats, price: Floats, limit: Floats, near: Floats) -> Floats:
        """Return q for the inverters that take part, starting from the guess `near`."""
        pull = (self._grid.linear_prices(deviation)[:, self._active] + price) * self._scale
        limit, z = limit / self._scale, near / self._scale
        constant = (deviation**2).sum() / 2
        # The stiffer spring finds which limits bind, and the softer one the flat directions.
        for spring in (1e-1, 3e-3):
            inverse = (self._vectors / (np.maximum(self._values, 0) + spring)) @ self._vectors.T
            gradient = z @ self._gram + pull
            dual, previous = -gradient / spring * (np.abs(z) >= limit), np.inf
            for step in range(MAX_STEPS):
                free = (spring * (z - dual) - pull) @ inverse
                moved = RELAXATION * free + (1 - RELAXATION) * z + dual
                z = np.clip(moved, -limit, limit)
                dual = moved - z
                if step % 20 == 0:
                    cost = constant + (z * (z @ self._gram / 2 + pull)).sum()
                    if abs(previous - cost) <= RELATIVE_GAIN * abs(cost):
                        break
                    previous = cost
        return z * self._scale

"""What a design returns, and the log that a running method keeps."""

import time
from collections.abc import Callable
from dataclasses import dataclass

from voltvar.model.arrays import Floats
from voltvar.model.curves import Curves

# Called with the number of iterations so far and the latest cost.
Progress = Callable[[int, float], object]


@dataclass(frozen=True, eq=False)
class Design:
    """Designed curves, with figures on the model that they were designed for."""

    curves: Curves
    vdm: float
    cost: float  # the VDM, plus loss_weight × the mean losses in MW
    lower_bound: float  # the VDM of a2, the best dispatch in each scenario
    contraction_rate: float  # for an AC design, the larger of the linear and the AC one
    stop_reason: str  # "converged" or "iteration limit"
    cost_history: Floats
    seconds_history: Floats  # wall time at each entry of cost_history
    seconds: float


class History:
    """Costs and wall times, in the order in which a method reached them."""

    def __init__(self, progress: Progress | None = None) -> None:
        self.costs: list[float] = []
        self.seconds: list[float] = []
        self._progress = progress
        self._started = time.perf_counter()

    def elapsed_s(self) -> float:
        """Return the wall time since the log was opened."""
        return time.perf_counter() - self._started

    def add(self, cost: float) -> None:
        """Log one iteration."""
        self.costs.append(cost)
        self.seconds.append(self.elapsed_s())
        if self._progress:
            self._progress(len(self.costs), cost)

    def add_best(self, cost: float) -> None:
        """Log the lower of this cost and the last."""
        self.add(min([cost, *self.costs[-1:]]))

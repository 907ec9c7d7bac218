"""One local descent: rounds of quasi-Newton steps, on corners that sharpen as it goes."""

from collections.abc import Sequence

import numpy as np

from voltvar.engine.fast import penalty, quasi_newton, shapes
from voltvar.engine.fast.problem import Problem
from voltvar.engine.result import History
from voltvar.model.arrays import Floats
from voltvar.model.ramps import SHARP

WINDOW = 10  # a round ends when this many evaluations gain less than its tolerance
MAX_EVALUATIONS = 300  # in one round
MAX_SHARP_ROUNDS = 20
RATING_STIFFNESS = 15.0  # of the rating penalties together, relative to one stability penalty
MAX_STIFFNESS = 1024.0  # relative to the cost
TOLERANCE = 1e-4  # relative to the cost


class Descent:
    """An augmented Lagrangian run from one start. `best` always meets the limits exactly."""

    def __init__(self, problem: Problem, shape: str, x: Floats, history: History) -> None:
        self.problem, self.shape, self.history = problem, shape, history
        self.x, self.converged = x, False
        self.multipliers = np.zeros((penalty.CONSTRAINTS, x.shape[1]))
        self.best = self._latest = problem.candidate(x, shape)
        self._search = quasi_newton.new_search(x, *problem.box(shape, self.best.flow))
        self._stiffness = 1.0
        history.add_best(self.best.cost)

    def run(self, roundings_pu: Sequence[float]) -> "Descent":
        """Run a round for each rounding of the corners. Then run rounds on the true curves,
        until one changes nothing and leaves nothing to repair."""
        for rounding in roundings_pu:
            self._round(rounding, TOLERANCE)
        for _ in range(MAX_SHARP_ROUNDS):
            self._stiffness = min(2 * self._stiffness, MAX_STIFFNESS)
            before, reached = self._latest.cost, self._round(SHARP, TOLERANCE / 4)
            after = self._latest.cost
            if max(abs(after - before), abs(after - reached)) <= TOLERANCE * after + 1e-15:
                self.converged = True
                break
        return self

    def _round(self, rounding: float, tolerance: float) -> float:
        """Minimise with the multipliers fixed, then update them. Return the cost before repair."""
        problem, search, multipliers = self.problem, self._search, self.multipliers
        q_max, tree, flow = problem.q_max, problem.tree, self._latest.flow
        limit = problem.stability_limit(self.x, flow)
        if flow is not None:
            search.vectors[quasi_newton.HIGH] = problem.box(self.shape, flow)[1].ravel()
        quasi_newton.restart(search)
        x = search.vectors[quasi_newton.TRIAL].reshape(self.x.shape)

        reached = self._latest.cost
        stiffness = self._stiffness * (reached + 1e-15)
        forces, merits = multipliers.copy(), []
        for evaluation in range(MAX_EVALUATIONS):
            ramps = shapes.to_ramps(x, q_max)
            merit, by_ramps = cost, _ = problem.cost(ramps, rounding)
            if self.shape != "symmetric":
                merit += penalty.add_ratings(
                    ramps,
                    q_max,
                    multipliers,
                    RATING_STIFFNESS * stiffness / len(q_max),
                    forces,
                    by_ramps,
                )
            by_x = shapes.pull_back(x, q_max, by_ramps)
            merit += penalty.add_stability(tree, x, limit, multipliers, stiffness, forces, by_x)
            if quasi_newton.advance(search, merit, by_x.ravel()):
                self.multipliers, reached = forces.copy(), cost
            merits.append(search.numbers[quasi_newton.VALUE])
            if evaluation >= WINDOW and merits[-1 - WINDOW] - merits[-1] <= tolerance * reached:
                break

        self.x = search.vectors[quasi_newton.BEST].reshape(self.x.shape).copy()
        self._latest = problem.candidate(self.x, self.shape)
        if self._latest.cost < self.best.cost:
            self.best = self._latest
        self.history.add_best(self.best.cost)
        return reached

"""Which descents to run. The cost has poor local minima, so there are several."""

import numpy as np

from voltvar.choices import SHAPES
from voltvar.engine.fast import shapes
from voltvar.engine.fast.descent import Descent
from voltvar.engine.fast.penalty import times_reactance
from voltvar.engine.fast.problem import Problem
from voltvar.engine.result import History
from voltvar.model import limits
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.curves import Curves
from voltvar.model.dynamics import OperatingPoint

ROUNDINGS_PU = (1e-2, 3e-3, 1e-3, 3e-4)
REAL_GAIN = 1e-6  # a smaller relative gain could be the equilibrium's own error
# Buses × scenarios from which an AC design starts from the linear one alone. That saves about
# half the time; on the 141-bus feeder it would cost up to 1.6% of the VDM.
LARGE_AC_CASE = 100_000

# A point, and the roundings of the corners to go through before the true curves.
Start = tuple[Floats, tuple[float, ...]]


def _symmetric_starts(problem: Problem, dispatch: OperatingPoint) -> list[Start]:
    """Return steep symmetric curves with no deadband, inside which nothing has a gradient.

    They are: widest about 1 pu; narrowest about 1 pu; and widest through the mean operating
    point of the best dispatch.
    """
    slope = problem.typical_slope()
    slope *= problem.margin / max(problem.margin, times_reactance(problem.tree, slope).max())
    wide, narrow, fitted = np.zeros((3, shapes.SYMMETRIC_ROWS, len(slope)))
    for x in (wide, narrow, fitted):
        x[shapes.SLOPE], x[shapes.V_REF], x[shapes.WIDTH] = slope, 1.0, x is not narrow
    voltage = dispatch.voltage_pu[:, problem.case.inverter_bus[problem.active]].mean(axis=0)
    centre = voltage + dispatch.q_pu[:, problem.active].mean(axis=0) / slope
    # Rounded, so that the dispatch's last digits cannot steer the search.
    fitted[shapes.V_REF] = np.clip(centre, limits.V_REF_MIN_PU, limits.V_REF_MAX_PU).round(4)
    return [(wide, ROUNDINGS_PU), (narrow, ROUNDINGS_PU[1:]), (fitted, ROUNDINGS_PU[2:])]


def _wider_starts(shape: str, narrower: Floats, fresh: Floats) -> list[Start]:
    """Return the narrower shape's result, sharp and rounded, and for full curves a fresh start."""
    starts: list[Start] = [(narrower, ()), (narrower, ROUNDINGS_PU)]
    if shape == "full":
        # One straight line through all three segments, so that each of them can bend.
        line = fresh.copy()
        line[[shapes.DEADBAND, shapes.DEADBAND_ABOVE]], line[shapes.SHARE_MIDDLE] = 0.01, 1.0
        starts.append((line, ROUNDINGS_PU[1:]))
    return starts


def _best_descent(problem: Problem, shape: str, starts: list[Start], history: History) -> Descent:
    descents = (Descent(problem, shape, x, history).run(roundings) for x, roundings in starts)
    return min(descents, key=lambda descent: descent.best.cost)


def search(
    case: Case,
    epsilon: float,
    shape: str,
    stability: str,
    model: str,
    loss_weight: float,
    dispatch: OperatingPoint,
    history: History,
) -> tuple[Curves, bool]:
    """Return the best curves found, and whether the descent that found them converged.

    Each shape starts from the result of the next narrower one, and keeps it unless it finds
    better. So a wider shape is never worse.
    """
    problem = Problem(case, epsilon, stability, model, loss_weight)
    starts = _symmetric_starts(problem, dispatch)
    fresh = shapes.widen(starts[0][0], problem.q_max)
    if model == "ac":
        linear = Problem(case, epsilon, stability, "linear", loss_weight)
        head_start = (_best_descent(linear, "symmetric", starts, History()).x, ROUNDINGS_PU[1:])
        large = case.scenarios.load_p_pu.size > LARGE_AC_CASE
        starts = [head_start] if large else [*starts, head_start]
    kept, converged, x = None, False, fresh
    for level in SHAPES[: SHAPES.index(shape) + 1]:
        if kept is not None:
            starts = _wider_starts(level, x, fresh)
        winner = _best_descent(problem, level, starts, history)
        found = problem.confirmed(winner.best)
        if kept is None or found.cost < (1 - REAL_GAIN) * kept.cost:
            kept, converged = found, winner.converged
        x = shapes.widen(winner.x, problem.q_max) if level == "symmetric" else winner.x
    assert kept is not None
    return problem.curves(kept), converged

"""One call that designs curves."""

import numbers

import numpy as np

from voltvar.choices import METHODS, MODELS, SHAPES, STABILITY_SETS
from voltvar.engine.dispatch import best_dispatch, safe_bound
from voltvar.engine.fast.search import search
from voltvar.engine.paper.pgd import PgdOptions, projected_gradient
from voltvar.engine.result import Design, History, Progress
from voltvar.errors import InputError, require_choice
from voltvar.model.case import Case
from voltvar.model.dynamics import equilibrium
from voltvar.model.inverters import Inverters
from voltvar.model.networks.radial.feeder import Feeder
from voltvar.model.scenarios import Scenarios
from voltvar.model.stability import (
    contraction_rate,
    require_epsilon,
    require_inductive,
)


def design(
    feeder: Feeder,
    inverters: Inverters,
    scenarios: Scenarios,
    *,
    epsilon: float = 0.01,
    shape: str = "symmetric",
    stability: str = "polytope",
    model: str = "linear",
    loss_weight: float = 0.0,
    method: str = "fast",
    solver: str = "clarabel",
    pgd: PgdOptions | None = None,
    progress: Progress | None = None,
) -> Design:
    """Design a Volt/VAR curve per inverter, stable and within IEEE 1547.

    epsilon: the stability margin. Each control step shrinks the error by at least this share.
    shape: "symmetric", "asymmetric", or "full", which also frees Q2 and Q3.
    stability: the paper's "polytope", or the larger "spectral" set ρ(A X) ≤ 1 − ε.
    model: "linear", or "ac" for the AC equilibrium's cost and a margin that also holds there.
    loss_weight: the VDM that one MW of mean ohmic losses is worth.
    method: "fast", or "pgd" for the paper's Algorithm 1, which `solver` and `pgd` configure.
    progress: called with the iteration count and the cost as the work goes on.
    """
    history = History(progress)
    require_epsilon(epsilon)
    require_choice("shape", shape, SHAPES)
    require_choice("stability", stability, STABILITY_SETS)
    require_choice("model", model, MODELS)
    require_choice("method", method, METHODS)
    if not isinstance(loss_weight, numbers.Real) or not 0 <= loss_weight < np.inf:
        raise InputError(f"loss_weight must be a number, zero or more; got {loss_weight!r}.")
    if method == "fast" and (pgd is not None or solver != "clarabel"):
        raise InputError('solver and pgd configure Algorithm 1: add method="pgd".')
    beyond_the_paper = (
        shape == "full" or stability != "polytope" or model != "linear" or loss_weight
    )
    if method == "pgd" and beyond_the_paper:
        raise InputError(
            'method="pgd" is the paper\'s: symmetric or asymmetric curves, the polytope, the '
            'linear model and no losses. Use method="fast" for the other options.'
        )
    if not len(inverters):
        raise InputError("There is no inverter to design a curve for.")
    if not inverters.takes_part.any():
        raise InputError("There is no inverter with a reactive limit above zero.")
    case = Case(feeder, inverters, scenarios)
    require_inductive(case)

    case.power_flow()  # the linear model would answer even where the grid cannot
    dispatch = best_dispatch(case, model)

    if method == "fast":
        curves, converged = search(
            case, epsilon, shape, stability, model, loss_weight, dispatch, history
        )
    else:
        options = pgd or PgdOptions()
        curves, converged = projected_gradient(case, epsilon, shape, solver, options, history)

    point = equilibrium(case, curves, model)
    losses_mw = case.losses_kw(point.q_pu, model).mean() / 1000 if loss_weight else 0.0
    flow = case.power_flow(point.q_pu) if model == "ac" else None
    return Design(
        curves=curves,
        vdm=point.vdm,
        cost=float(point.vdm + loss_weight * losses_mw),
        lower_bound=safe_bound(case, dispatch),
        contraction_rate=max(contraction_rate(case, curves, at) for at in {None, flow}),
        stop_reason="converged" if converged else "iteration limit",
        cost_history=np.array(history.costs),
        seconds_history=np.array(history.seconds),
        seconds=history.elapsed_s(),
    )

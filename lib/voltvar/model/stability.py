"""Stability tests of the loop q ← f(X q + ṽ). A is the diagonal of the steepest slopes."""

import numbers

import numpy as np

from voltvar.choices import STABILITY_SETS
from voltvar.errors import InputError, require_choice
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.curves import Curves
from voltvar.model.limits import ROUNDING, broken_table8_limits, require_curve_per_inverter
from voltvar.model.networks.radial.power_flow import PowerFlow
from voltvar.model.networks.radial.sweeps import largest_eigenvalue


def require_epsilon(epsilon: float) -> None:
    """Refuse a stability margin outside (0, 1)."""
    if not isinstance(epsilon, numbers.Real) or not 0 < epsilon < 1:
        raise InputError(f"epsilon must lie strictly between 0 and 1; got {epsilon!r}.")


def require_inductive(case: Case) -> None:
    """Refuse a series capacitor above an inverter: every result here needs X ⪰ 0."""
    feeder = case.feeder
    carried = feeder.flows(case.on_buses(case.inverters.q_max_pu[None]))[0] > 0
    negative = carried & (feeder.x_pu < 0) & ~feeder.is_source
    if negative.any():
        raise InputError(
            f"The branch above bus {feeder.buses[np.argmax(negative)]} has a negative reactance, "
            "for which the stability theory does not hold."
        )


def _slopes(case: Case, curves: Curves) -> Floats:
    require_curve_per_inverter(curves, case.inverters)
    require_inductive(case)
    return curves.steepest_slope


def spectral_norm(case: Case, curves: Curves) -> float:
    """Return ‖A X‖₂, the paper's test. It forms a dense inverters × inverters matrix."""
    slope = _slopes(case, curves)
    if not np.isfinite(slope).all():
        return np.inf
    active = np.flatnonzero(case.inverters.takes_part | (slope > 0))
    product = slope[active, None] * case.inverter_reactance()[np.ix_(active, active)]
    return float(np.linalg.norm(product, 2)) if len(active) else 0.0


def sensitivity_products(
    case: Case, vector: Floats, flow: PowerFlow | None = None
) -> tuple[Floats, Floats]:
    """Return J u and Jᵀ u at the inverters, a row per scenario of the flow. Without it J is X."""
    if flow is None:
        product = case.feeder.times_reactance(case.on_buses(vector[None]))[:, case.inverter_bus]
        return product, product
    spread = np.broadcast_to(case.on_buses(vector[None]), flow.voltage_pu.shape)
    return flow.response(spread)[:, case.inverter_bus], flow.gradient(spread)[:, case.inverter_bus]


def polytope_sums(
    case: Case, curves: Curves, flow: PowerFlow | None = None
) -> tuple[Floats, Floats]:
    """Return the column sums X α and the row sums α ∘ X 1 of A X, per inverter.

    Lemma 1 bounds both by 1 − ε. With a power flow, its sensitivities replace X, and each sum
    is the largest over the scenarios.
    """
    slope = _slopes(case, curves)
    if not np.isfinite(slope).all():
        return np.where(np.isfinite(slope), 0.0, np.inf), np.where(np.isfinite(slope), 0.0, np.inf)
    active = (case.inverters.takes_part | (slope > 0)).astype(float)
    columns = sensitivity_products(case, slope, flow)[1].max(axis=0)
    rows = sensitivity_products(case, active, flow)[0].max(axis=0)
    return active * columns, slope * rows


def contraction_rate(case: Case, curves: Curves, flow: PowerFlow | None = None) -> float:
    """Return the worst-case factor by which one control step shrinks the error.

    This is the spectral radius ρ(A X), and the loop is stable when it is below one. With a power
    flow it is the largest ‖A^½ J A^½‖₂ over the scenarios' AC sensitivities J. That is at least
    ρ(A J), and unlike ρ(A J) it bounds every mix of segments although J is not symmetric.
    """
    slope = _slopes(case, curves)
    if not np.isfinite(slope).all():
        return np.inf
    if flow is not None:
        return _ac_rate(case, np.sqrt(slope), flow)
    feeder = case.feeder
    per_bus = case.on_buses(slope[None])[0]
    return float(largest_eigenvalue(feeder.order, feeder.parent, feeder.x_pu, per_bus))


def _ac_rate(case: Case, root: Floats, flow: PowerFlow) -> float:
    from scipy.sparse.linalg import LinearOperator, eigsh

    shape, at = case.scenarios.pv_pu.shape, case.inverter_bus

    def gram(vector: Floats) -> Floats:
        image = root * flow.response(case.on_buses(root * vector.reshape(shape)))[:, at]
        return (root * flow.gradient(case.on_buses(root * image))[:, at]).ravel()

    start = np.ones(shape).ravel()
    first = gram(start)
    if len(start) == 1 or not first.any():
        return float(np.sqrt(np.abs(first).sum()))
    operator = LinearOperator((len(start), len(start)), matvec=gram, dtype=float)
    return float(np.sqrt(eigsh(operator, k=1, v0=start, tol=1e-12, return_eigenvectors=False)[0]))


def stability_measure(
    case: Case, curves: Curves, stability: str, flow: PowerFlow | None = None
) -> float:
    """Return the number that the stability set bounds by 1 − ε. It scales with the slopes."""
    require_choice("stability", stability, STABILITY_SETS)
    if stability == "spectral":
        return contraction_rate(case, curves, flow)
    return float(np.max(polytope_sums(case, curves, flow), initial=0.0))


def broken_limits(
    case: Case,
    curves: Curves,
    epsilon: float,
    stability: str = "polytope",
    flow: PowerFlow | None = None,
) -> list[str]:
    """Return a sentence for each Table 8 or stability limit that the curves break.

    Given the power flow at the curves' AC equilibrium, its sensitivities are tested too.
    """
    require_epsilon(epsilon)
    broken = broken_table8_limits(curves, case.inverters)
    what = "contraction rate" if stability == "spectral" else "largest row or column sum"
    for model, at in [("linear", None), *([("AC", flow)] if flow else [])]:
        measure = stability_measure(case, curves, stability, at)
        if measure > 1 - epsilon + ROUNDING:
            broken.append(
                f"Stability ({stability}): the {what} on the {model} model is {measure:.6g}, "
                f"above 1 - epsilon = {1 - epsilon:.6g}."
            )
    return broken

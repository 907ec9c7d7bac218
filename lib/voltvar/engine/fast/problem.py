"""One design problem: its box, its stability limits, and exactly feasible curves from a point."""

from typing import NamedTuple

import numpy as np

from voltvar.engine.fast import shapes
from voltvar.engine.fast.ac_cost import AcCost
from voltvar.engine.fast.linear_cost import LinearCost
from voltvar.engine.fast.penalty import times_reactance, weights
from voltvar.engine.reduction import sum_by_node
from voltvar.model import limits
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.curves import Curves, spread
from voltvar.model.dynamics import simulate
from voltvar.model.networks.radial.power_flow import PowerFlow
from voltvar.model.networks.radial.sweeps import largest_eigenvalue
from voltvar.model.ramps import (
    BEND,
    KNEE,
    SHARP,
    corner_powers,
    ramps_through,
    steepest_slopes,
)
from voltvar.model.stability import contraction_rate, sensitivity_products, stability_measure

# Curves stay this far inside the stability limit, so that writing them to a file cannot cross it.
INSIDE = 1 - 1e-9


class Candidate(NamedTuple):
    """Curves that meet every limit, for the inverters that take part, and their exact cost."""

    v_ref: Floats
    v: Floats
    q: Floats
    cost: float
    flow: PowerFlow | None  # at their equilibrium, on the AC model


class Problem:
    """What stays fixed while the optimiser works."""

    def __init__(
        self, case: Case, epsilon: float, stability: str, model: str, loss_weight: float
    ) -> None:
        self.case, self.stability = case, stability
        self.margin = 1.0 - epsilon
        self.active = case.inverters.takes_part
        self.q_max = case.inverters.q_max_pu[self.active]
        linear = LinearCost(case, loss_weight)
        self.tree = linear.tree
        self.cost = AcCost(case, loss_weight) if model == "ac" else linear
        self._row_sums = times_reactance(self.tree, np.ones(len(self.q_max)))
        self.rated_slope = self.q_max / limits.RAMP_MIN_PU

    def _sensitivities(self, vector: Floats, flow: PowerFlow | None) -> tuple[Floats, ...]:
        """Return X u, J u and Jᵀ u, the last two at their largest over scenarios and X u."""
        # The floor keeps an inverter behind zero reactance out of 0 / 0.
        linear = times_reactance(self.tree, vector) + 1e-300
        if flow is None:
            return linear, linear, linear
        padded = np.zeros(len(self.active))
        padded[self.active] = vector
        products = sensitivity_products(self.case, padded, flow)
        return linear, *(np.maximum(p[:, self.active].max(axis=0), linear) for p in products)

    def stability_limit(self, x: Floats, flow: PowerFlow | None) -> Floats:
        """Return the bound on X (α ∘ u) / u, lowered where the AC sensitivities exceed X."""
        linear, forward, backward = self._sensitivities(x[shapes.SLOPE] * weights(x), flow)
        ac = backward if self.stability == "polytope" else (forward + backward) / 2
        return self.margin * np.maximum(linear / ac, 0.5)

    def _row_cap(self, flow: PowerFlow | None) -> Floats:
        """Return the steepest slopes that the polytope's row sums allow."""
        return self.margin / self._sensitivities(np.ones(len(self.q_max)), flow)[1]

    def typical_slope(self) -> Floats:
        """Return the steepest slopes that the ratings and the linear row sums allow."""
        return np.minimum(self._row_cap(None), self.rated_slope)

    def box(self, shape: str, flow: PowerFlow | None) -> Floats:
        """Return the lower bounds, upper bounds and scales of the variables, stacked."""
        full, spectral = shape == "full", self.stability == "spectral"
        row_cap = self._row_cap(flow)
        typical = np.minimum(row_cap, self.rated_slope)
        # Only a full curve can be steeper than q̂ over the narrowest ramp, between V2 and V3.
        steepest = self.rated_slope * (10 if full else 1)
        if not spectral:
            steepest = np.minimum(steepest, row_cap)
        deadband, width, share = (0, limits.DEADBAND_MAX_PU, 0.01), (0, 1, 0.3), (0, 1, 0.5)
        rows: list[tuple] = [
            (0, steepest, 0.5 * typical),
            (-1e3 * spectral, 1e3 * spectral, 0.5),
            (limits.V_REF_MIN_PU, limits.V_REF_MAX_PU, 0.01),
            deadband,
            width,
        ]
        if shape != "symmetric":
            offset = (-self.q_max * full, self.q_max * full, 0.02 * typical)
            rows += [deadband, width, share, share, (0, full, 0.5), offset]
        box = np.empty((3, len(rows), len(self.q_max)))
        for number, row in enumerate(rows):
            box[0, number], box[1, number], box[2, number] = row
        return box

    def candidate(self, x: Floats, shape: str) -> Candidate:
        """Remove what infeasibility the penalties have left at x."""
        x = x.copy()
        if shape == "full":
            # Across so narrow a band, rounding would decide the slope.
            x[shapes.SHARE_MIDDLE] *= x[shapes.DEADBAND] + x[shapes.DEADBAND_ABOVE] > 1e-5
        ramps = shapes.to_ramps(x, self.q_max)
        q = corner_powers(ramps)
        if shape != "full":
            q[:, 1:3] = 0.0
        if shape == "symmetric":
            q[:, 3] = -q[:, 0]
        # Neither a shift nor a clip makes a segment steeper.
        q -= np.minimum(q[:, :1], 0.0) + np.maximum(q[:, 3:], 0.0)
        q = np.clip(q, -self.q_max[:, None], self.q_max[:, None])
        return self._stabilised(x[shapes.V_REF], ramps[:, KNEE:BEND].copy(), q)

    def _stabilised(self, v_ref: Floats, v: Floats, q: Floats) -> Candidate:
        """Scale q down until the stability margin holds."""
        goal = INSIDE * self.margin
        q = q * (goal / max(goal, self._linear_measure(steepest_slopes(ramps_through(v, q)))))
        # Scaling moves the AC equilibrium, and the sensitivities with it.
        while True:
            cost = self.cost(ramps_through(v, q), SHARP)[0]
            if not isinstance(self.cost, AcCost):
                return Candidate(v_ref, v, q, cost, None)
            if cost == np.inf:  # these curves collapse the voltage; with q = 0 the grid holds
                q = q / 2
                continue
            curves, setpoints = Curves(v_ref, v, q), np.zeros(self.case.scenarios.pv_pu.shape)
            setpoints[:, self.active] = curves.reactive_power(self.cost.last_voltages())
            flow = self.case.power_flow(setpoints)
            measure = stability_measure(
                self.case, spread(curves, self.active), self.stability, flow
            )
            if measure <= goal:
                return Candidate(v_ref, v, q, cost, flow)
            q = q * _shrink(goal / measure)

    def _linear_measure(self, slope: Floats) -> float:
        """Return `stability_measure` from the reduced tree."""
        tree = self.tree
        if self.stability == "polytope":
            return max(times_reactance(tree, slope).max(), (slope * self._row_sums).max())
        per_node = sum_by_node(tree.node_of_inverter, slope, len(tree.x))
        return largest_eigenvalue(np.arange(1, len(tree.x)), tree.parent, tree.x, per_node)

    def curves(self, candidate: Candidate) -> Curves:
        """Return a candidate as a curve for every inverter."""
        return spread(Curves(candidate.v_ref, candidate.v, candidate.q), self.active)

    def confirmed(self, candidate: Candidate) -> Candidate:
        """Flatten AC curves until the undamped AC loop is seen to settle from q = 0.

        The margin holds at the equilibrium; on the way there the sensitivities differ. And J is
        not symmetric, so the polytope's sums alone do not quite bound the contraction rate.
        """
        while candidate.flow is not None:
            curves = self.curves(candidate)
            factor = (
                INSIDE
                * self.margin
                / (contraction_rate(self.case, curves, candidate.flow) + 1e-300)
            )
            if factor >= 1 and simulate(self.case, curves, "ac", keep_history=False).settled:
                break
            factor = _shrink(factor) if factor < 1 else 0.99
            candidate = self._stabilised(candidate.v_ref, candidate.v, factor * candidate.q)
        return candidate


def _shrink(factor: float) -> float:
    """Return a little less. Rounding drops the eigensolver's last digits, which vary by CPU."""
    return float(f"{factor * (1 - 1e-5):.7g}")

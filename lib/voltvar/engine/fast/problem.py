"""One design problem: its box, its models, and exactly feasible curves from a point."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from voltvar.engine.fast import shapes
from voltvar.engine.fast.groups import Groups
from voltvar.engine.fast.guards import Guard, Stress
from voltvar.engine.fast.guards.dense import DenseGuard
from voltvar.engine.fast.guards.on_tree import TreeGuard
from voltvar.engine.fast.loops import Loop
from voltvar.engine.fast.loops.ac_tree import AcTreeLoop
from voltvar.engine.fast.loops.dense import DenseLoop
from voltvar.engine.fast.loops.reduced_tree import ReducedTreeLoop
from voltvar.engine.fast.objectives import OBJECTIVES
from voltvar.engine.fast.objectives.interface import Rows, Seen
from voltvar.engine.fast.quasi_newton import Box
from voltvar.engine.reduction import reduction_of
from voltvar.engine.request import Request
from voltvar.errors import PowerFlowError
from voltvar.model import limits
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.curves import Curves, spread
from voltvar.model.dynamics import OperatingPoint, equilibrium, simulate
from voltvar.model.networks.interface import Flow
from voltvar.model.ramps import (
    BEND,
    KNEE,
    LEVEL,
    SHARP,
    corner_powers,
    ramps_through,
    steepest_slopes,
)
from voltvar.model.stability import lagged_gain, stability_measure

# Curves stay this far inside the stability limit, so that writing them to a file cannot cross it.
INSIDE = 1 - 1e-9


class Candidate(NamedTuple):
    """Curves that meet every limit, for the inverters that take part, and their exact cost."""

    v_ref: Floats
    v: Floats
    q: Floats
    cost: float
    point: OperatingPoint | None = None  # their equilibrium, unless the loop itself is exact
    seen: Seen | None = None  # the same, as the objective takes it
    stress: Stress = Stress()
    curtailing: Stress | None = None  # before the curves were flattened, if they curtailed then

    @property
    def flow(self) -> Flow | None:
        """Return the AC power flow at their equilibrium."""
        return None if self.point is None else self.point.flow


class Problem:
    """What stays fixed while the optimiser works. This is where a network picks its models.

    quick: on a radial AC grid, descend on the reduced tree with offsets from the AC solution.
    """

    def __init__(self, case: Case, request: Request, rows: Rows, quick: bool = False) -> None:
        self.case, self.request, self.margin = case, request, request.gain_limit
        self.active = case.inverters.takes_part
        self.groups = Groups(case.inverters, request.one_curve)
        self.q_max = self.groups.least(case.inverters.q_max_pu[self.active])
        self.rated_slope = self.q_max / limits.RAMP_MIN_PU
        self.objective = OBJECTIVES[request.objective](case, request, rows)

        self.guard: Guard
        self.loop: Loop
        squares, linear = self.objective.squares, request.model == "linear"
        self.is_reduced = self.exact_without_grid = False
        if not case.is_radial:
            self.guard = DenseGuard(case, request)
            self.loop = DenseLoop(case, request.model, self.margin)
            return
        reduction = reduction_of(case)
        self.guard = TreeGuard(case, request, reduction.tree)
        if squares is not None and case.capability == "ideal" and (linear or quick):
            self.loop, self.exact_without_grid = ReducedTreeLoop(case, reduction, squares), linear
            self.is_reduced = True
        else:
            self.loop = DenseLoop(case, "linear", self.margin) if linear else AcTreeLoop(case)

    def typical_slope(self, stress: Stress) -> Floats:
        """Return the steepest slopes that the ratings and the row sums allow."""
        return self.groups.least(np.minimum(self.guard.row_cap(stress), self.rated_slope))

    def box(self, shape: str, stress: Stress) -> Box:
        """Return the variables' bounds and scales, each with the shape of a point."""
        full, typical = shape == "full", self.typical_slope(stress)
        # Only a full curve can be steeper than q̂ over the narrowest ramp, between V2 and V3.
        steepest = self.rated_slope * (10 if full else 1)
        if self.request.stability == "polytope":
            steepest = self.groups.least(np.minimum(steepest, self.guard.row_cap(stress)))
        deadband, width, share = (0, limits.DEADBAND_MAX_PU, 0.01), (0, 1, 0.3), (0, 1, 0.5)
        free = 1e3 * self.guard.has_weights
        ranges: dict[int, tuple] = {
            shapes.SLOPE: (0, steepest, 0.5 * typical),
            shapes.LOG_WEIGHT: (-free, free, 0.5),
            shapes.V_REF: (limits.V_REF_MIN_PU, limits.V_REF_MAX_PU, 0.01),
            shapes.DEADBAND: deadband,
            shapes.WIDTH: width,
        }
        if shape != "symmetric":
            ranges |= {
                shapes.DEADBAND_ABOVE: deadband,
                shapes.WIDTH_ABOVE: width,
                shapes.SHARE_BELOW: share,
                shapes.SHARE_ABOVE: share,
                shapes.SHARE_MIDDLE: (0, full, 0.5),
                shapes.OFFSET: (-self.q_max * full, self.q_max * full, 0.02 * typical),
            }
        box = Box(*np.empty((3, len(ranges), len(self.q_max))))
        for row, values in ranges.items():
            box.low[row], box.high[row], box.scale[row] = values
        return box

    def candidate(self, x: Floats, shape: str) -> Candidate:
        """Remove what infeasibility the penalties have left at x."""
        x = self.groups.tie(x.copy())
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
        q = np.minimum(np.maximum(q, -self.q_max[:, None]), self.q_max[:, None])
        return self.stabilised(x[shapes.V_REF], ramps[:, KNEE:BEND].copy(), q)

    def stabilised(self, v_ref: Floats, v: Floats, q: Floats) -> Candidate:
        """Scale q down until the stability margin holds."""
        goal, ramps = INSIDE * self.margin, ramps_through(v, q)
        linear = self.guard.measure(steepest_slopes(ramps))
        if linear > goal:
            ramps[:, LEVEL] *= goal / linear
            ramps[:, BEND:] *= goal / linear
            q, linear = q * (goal / linear), goal
        if self.exact_without_grid:
            return Candidate(v_ref, v, q, self.loop(ramps, SHARP, self.objective)[0])

        # Scaling moves the equilibrium, and the AC sensitivities with it.
        scale, too_steep, curtailing = 1.0, 1.0, None
        while True:
            point, measure = self._measured(Curves(v_ref, v, scale * q), scale * linear)
            if point is not None and measure <= self.margin * (1 - 1e-10):
                break
            curtailing = curtailing or self._curtailing(point, measure, scale * linear)
            too_steep, scale = scale, scale * (0.5 if point is None else _shrink(goal / measure))
        # The gain jumps where curtailment ends, so the last step may have gone much too far.
        while curtailing and measure < 0.99 * goal and too_steep > 1.01 * scale:
            middle = (scale + too_steep) / 2
            tried, its_measure = self._measured(Curves(v_ref, v, middle * q), middle * linear)
            if tried is not None and its_measure <= goal:
                scale, point, measure = middle, tried, its_measure
            else:
                too_steep = middle
        curtailing = curtailing or self._curtailing(point, measure, scale * linear)
        seen, stress = self._seen(point), _stress(point, measure, scale * linear)
        cost = self.objective.judge(seen) * self._wear(point)
        return Candidate(v_ref, v, scale * q, cost, point, seen, stress, curtailing)

    def _wear(self, point: OperatingPoint) -> float:
        """Return the factor that counts against curves which make regulators step more often."""
        steps = None if point.flow is None else point.flow.tap_steps
        if not steps or steps <= self._idle_steps:
            return 1.0
        return 1.02 + 0.2 * (1 - self._idle_steps / steps)

    @cached_property
    def _idle_steps(self) -> int:
        return self.case.power_flow().tap_steps or 0

    def _measured(self, own: Curves, linear: float) -> tuple[OperatingPoint | None, float]:
        """Return the curves' equilibrium, if any, and their true stability measure."""
        case, request, curves = self.case, self.request, spread(own, self.active)
        try:
            point = equilibrium(case, curves, request.model)
        except PowerFlowError:  # these curves collapse the voltage; with q = 0 the grid holds
            if linear < 1e-9:
                raise
            return None, np.inf
        # Only a lag on a network that is not symmetric adds to the guard's own measure.
        flows = {point.flow, None} if request.share < 1 else {point.flow} - {None}
        measures = (
            stability_measure(case, curves, request.stability, f, request.share) for f in flows
        )
        return point, max(measures, default=linear)

    def _curtailing(
        self, point: OperatingPoint | None, measure: float, linear: float
    ) -> Stress | None:
        if point is None or point.flow is None or not self.case.delivered(point.q_pu).dp_dq.any():
            return None
        return _stress(point, measure, linear)

    def _seen(self, point: OperatingPoint) -> Seen:
        flow, p = point.flow, self.case.delivered(point.q_pu).p
        if flow is None:
            return Seen(point.voltage_pu, self.case.grid.linear_losses(p, point.q_pu), p)
        return Seen(flow.voltage_pu, flow.losses_pu, p, flow.loading)

    def curves(self, candidate: Candidate) -> Curves:
        """Return a candidate as a curve for every inverter."""
        return spread(Curves(candidate.v_ref, candidate.v, candidate.q), self.active)

    def confirmed(self, candidate: Candidate) -> Candidate:
        """Flatten AC curves until the AC loop is seen to settle from q = 0.

        The margin holds at the equilibrium; on the way there the sensitivities differ. And J is
        not symmetric, so the polytope's sums alone do not quite bound the contraction rate.
        """
        case, request = self.case, self.request
        while candidate.flow is not None and candidate.q.any():
            curves, factor = self.curves(candidate), 1.0
            if request.stability == "polytope":
                gain = lagged_gain(case, curves, candidate.flow, request.share)
                factor = INSIDE * self.margin / (gain + 1e-300)
            if factor >= 1 and self._settles(curves, candidate.point):
                break
            factor = _shrink(factor) if factor < 1 else 0.99
            candidate = self.stabilised(candidate.v_ref, candidate.v, factor * candidate.q)
        return candidate

    def at_least_as_good_as_plain(self, candidate: Candidate) -> Candidate:
        """Return confirmed curves, unless no control or the default curves do better."""
        for share in (0.0, 1.0):
            known = Curves.symmetric(1.0, 0.02, 0.08, share * self.q_max)
            plain = self.stabilised(known.v_ref_pu, known.v_pu, known.q_pu)
            if plain.cost < candidate.cost:
                candidate = min(candidate, self.confirmed(plain), key=lambda each: each.cost)
        return candidate

    def _settles(self, curves: Curves, rest: OperatingPoint | None) -> bool:
        request = self.request
        try:
            return simulate(
                self.case,
                curves,
                "ac",
                max_steps=round(2000 / request.share),
                response_time_s=request.response_time_s,
                step_s=request.step_s,
                keep_history=False,
                rest=rest,
            ).settled
        except PowerFlowError:  # an overshoot collapsed the voltage
            return False


def _stress(point: OperatingPoint, measure: float, linear: float) -> Stress:
    flows = () if point.flow is None else (point.flow,)
    return Stress(flows, max(measure / linear, 1.0) if linear else 1.0)


def _shrink(factor: float) -> float:
    """Return a little less. Rounding drops the eigensolver's last digits, which vary by CPU."""
    return float(f"{factor * (1 - 1e-5):.7g}")

"""The cost of curves at their AC equilibrium, and its exact gradient."""

import numpy as np

from voltvar.engine.fast.linear_cost import needs_safeguard, scenario_blocks
from voltvar.model.arrays import BASE_MVA, Floats
from voltvar.model.case import Case
from voltvar.model.networks.radial import ac_sweeps
from voltvar.model.networks.radial.power_flow import branches_of
from voltvar.model.ramps import add_gradient, add_half_slopes, add_response

# Losses are read before the last Newton step, so that step has to be negligible.
TOLERANCE_PU = 1e-11


class AcCost:
    """The mean cost over the scenarios, warm-started from the previous call."""

    def __init__(self, case: Case, loss_weight: float) -> None:
        self._branches = branches_of(case.feeder)
        self._bus = case.inverter_bus[case.inverters.takes_part]
        self._counted = ~case.feeder.is_source[:, None]
        self._loss_weight = loss_weight * BASE_MVA
        self._count = len(case.scenarios)
        arrays = (*case.injections(), case.voltages(0.0, "ac"))
        self._blocks = [
            [np.array(array[rows].T, order="C") for array in arrays]
            for rows in scenario_blocks(self._count)
        ]

    def __call__(self, ramps: Floats, rounding: float) -> tuple[float, Floats]:
        """Return the cost, infinite if there is no equilibrium, and its gradient in the ramps."""
        total, gradient = 0.0, np.zeros(ramps.shape)
        for p, q, warm_start in self._blocks:
            v, factor = warm_start.copy(), np.empty((ac_sweeps.PLANES, *p.shape))
            if not self._settle(ramps, rounding, p, q, v, factor):
                return np.inf, gradient
            warm_start[:] = v
            deviation = (v - 1.0) * self._counted
            total += np.sum(deviation**2) / 2
            if self._loss_weight:
                total += self._loss_weight * ac_sweeps.losses(self._branches, factor).sum()
            # The factorisation holds the curves' slopes, so this is the closed loop's gradient.
            price = ac_sweeps.reactive_gradient(
                self._branches, v, factor, deviation, self._loss_weight
            )
            add_gradient(ramps, rounding, self._bus, v, price, gradient)
        return total / self._count, gradient / self._count

    def last_voltages(self) -> Floats:
        """Return the equilibrium voltages at the inverters, from the last call that found one."""
        return np.vstack([voltage[self._bus].T for *_, voltage in self._blocks])

    def _settle(
        self, ramps: Floats, rounding: float, p: Floats, q: Floats, v: Floats, factor: Floats
    ) -> bool:
        """Solve the power flow and the curves together, in place. Return if that worked."""
        for iteration in range(200):
            injection, droop = q.copy(), np.zeros_like(q)
            add_response(ramps, rounding, self._bus, v, injection, droop)
            safeguard = needs_safeguard(iteration)
            if safeguard:
                droop[:] = 0.0
                add_half_slopes(ramps, self._bus, droop)
            step = ac_sweeps.eliminate(self._branches, v, p, injection, droop, factor)
            v += step
            largest = np.abs(step).max()
            if not largest < 1.0:
                return False
            if largest < TOLERANCE_PU and not safeguard:
                return True
        return False

"""The AC power flow of a radial feeder, for all scenarios at once, and its sensitivities."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voltvar.errors import PowerFlowError
from voltvar.model.arrays import Floats
from voltvar.model.networks.radial import ac_sweeps
from voltvar.model.networks.radial.ac_sweeps import Branches
from voltvar.model.networks.radial.feeder import Feeder

TOLERANCE_PU = 1e-12
MAX_NEWTON_STEPS = 40


def branches_of(feeder: Feeder) -> Branches:
    """Return the feeder as the AC kernels take it."""
    return Branches(
        feeder.order,
        feeder.parent,
        feeder.r_pu,
        feeder.x_pu,
        feeder.ratio,
        feeder.shunt_pu.real.copy(),
        feeder.shunt_pu.imag.copy(),
    )


def _columns(rows: Floats) -> Floats:
    return np.array(rows.T, dtype=np.float64, order="C")


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved power flow. Its methods take and return scenarios × buses."""

    branches: Branches
    voltage_pu: Floats
    factor: Floats

    @property
    def losses_pu(self) -> Floats:
        """Return each scenario's ohmic losses in the series impedances."""
        return ac_sweeps.losses(self.branches, self.factor)

    def response(self, dq_pu: Floats) -> Floats:
        """Return J dq, where J = dv/dq is the AC counterpart of X."""
        return ac_sweeps.voltage_response(
            self.branches, self.voltage_pu.T, self.factor, _columns(dq_pu)
        ).T

    def gradient(self, weight: Floats, loss_weight: float = 0.0) -> Floats:
        """Return the gradient in q of weight · v + loss_weight × losses."""
        return ac_sweeps.reactive_gradient(
            self.branches, self.voltage_pu.T, self.factor, _columns(weight), loss_weight
        ).T


def flat_voltage(feeder: Feeder) -> Floats:
    """Return the voltages with no current flowing: the sources', through the taps."""
    voltage = feeder.source_voltage_pu.tolist()
    parent, ratio = feeder.parent.tolist(), feeder.ratio.tolist()
    for bus in feeder.order.tolist():
        voltage[bus] = voltage[parent[bus]] / ratio[bus]
    return np.array(voltage)


def solve_power_flow(
    feeder: Feeder, p_pu: Floats, q_pu: Floats, start_pu: Floats, labels: Sequence[str]
) -> PowerFlow:
    """Solve for injections given as scenarios × buses. `labels` names a scenario that fails."""
    branches, p, q = branches_of(feeder), _columns(p_pu), _columns(q_pu)
    voltage = _columns(np.broadcast_to(start_pu, p_pu.shape))
    factor, no_droop = np.zeros((ac_sweeps.PLANES, *p.shape)), np.zeros_like(p)
    for _ in range(MAX_NEWTON_STEPS):
        step = ac_sweeps.eliminate(branches, voltage, p, q, no_droop, factor)
        voltage += step
        solved = np.abs(step).max(axis=0) < TOLERANCE_PU
        if solved.all():
            break
    # A negative pivot marks the low-voltage root, at which no feeder operates.
    solved &= (voltage > 0).all(axis=0) & (factor[ac_sweeps.PIVOT] >= 0).all(axis=0)
    if not solved.all():
        raise PowerFlowError(
            f"The AC power flow has no solution in scenario {labels[int(np.argmin(solved))]}: "
            "the feeder cannot carry that much power. Check the units of loads and impedances."
        )
    return PowerFlow(branches, voltage.T, factor)

"""The closed loop between the curves and the grid: where it rests, and how it gets there."""

from dataclasses import dataclass

import numpy as np

from voltvar.errors import InputError, PowerFlowError
from voltvar.model.arrays import Floats
from voltvar.model.case import Case, Model
from voltvar.model.curves import Curves
from voltvar.model.stability import contraction_rate

SETTLING_TOLERANCE_PU = 1e-4


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """The inverters' reactive power, and the voltages that go with it."""

    q_pu: Floats  # scenarios × inverters
    voltage_pu: Floats  # scenarios × buses
    vdm: float

    @classmethod
    def at(cls, case: Case, q_pu: Floats | float, model: Model = "linear") -> "OperatingPoint":
        """Return the operating point of the given setpoints."""
        q = np.array(np.broadcast_to(q_pu, case.scenarios.pv_pu.shape))
        voltage = case.voltages(q, model)
        return cls(q, voltage, case.vdm(voltage))


@dataclass(frozen=True, eq=False)
class Trajectory:
    """The loop's response from q = 0. Step 0 is the grid before any inverter has acted."""

    error_pu: Floats  # steps × scenarios: the largest distance of a voltage from equilibrium
    q_pu: Floats  # steps × scenarios × inverters; no steps without `keep_history`
    voltage_pu: Floats  # steps × scenarios × buses; no steps without `keep_history`
    tolerance_pu: float
    step_s: float

    @property
    def steps_per_scenario(self) -> list[int | None]:
        """Return the step from which each scenario stays within tolerance, or None."""
        outside = self.error_pu > self.tolerance_pu
        steps = np.arange(1, len(outside) + 1)[:, None]
        # The last two steps must both be inside: an oscillation may pass through the band.
        last_outside = (outside * steps).max(axis=0).tolist()
        return [None if last >= len(outside) - 1 else last for last in last_outside]

    @property
    def settled(self) -> bool:
        """Return whether every scenario settled."""
        return None not in self.steps_per_scenario

    @property
    def settling_steps(self) -> int | None:
        """Return the slowest scenario's settling steps, or None if one did not settle."""
        return max(steps or 0 for steps in self.steps_per_scenario) if self.settled else None

    @property
    def settling_s(self) -> float | None:
        """Return the settling time in seconds, or None if the loop did not settle."""
        steps = self.settling_steps
        return None if steps is None else steps * self.step_s


def equilibrium(
    case: Case, curves: Curves, model: Model = "linear", *, tolerance_pu: float = 1e-12
) -> OperatingPoint:
    """Return the point at which q = f(v), by running the dynamics with damping.

    A share 2 / (2 + ρ) of each step shrinks the error by ρ / (2 + ρ), for falling curves of any
    contraction rate ρ. So this also finds the equilibrium that an unstable loop circles: whether
    the real loop reaches it is for `simulate` to say.
    """
    rate = contraction_rate(case, curves)
    if not np.isfinite(rate):
        raise PowerFlowError("A curve has a vertical step, so the loop has no equilibrium.")
    # AC sensitivities can exceed X; 1.5 covers voltages down to about 0.6 pu.
    share = 2.0 / (2.0 + (1.0 if model == "linear" else 1.5) * rate)
    q, previous = np.zeros(case.scenarios.pv_pu.shape), np.array(np.inf)
    for _ in range(int(min(200 / share, 20_000))):
        voltage = case.voltages(q, model)
        target = curves.reactive_power(voltage[:, case.inverter_bus])
        change = np.abs(voltage - previous).max()
        if max(change / share, np.abs(target - q).max(initial=0) * share) <= tolerance_pu:
            return OperatingPoint(q, voltage, case.vdm(voltage))
        q, previous = q + share * (target - q), voltage
    raise PowerFlowError(
        f"No equilibrium was found: the curves are too steep (contraction rate {rate:.3g})."
    )


def response_share(response_time_s: float, step_s: float) -> float:
    """Return the share γ of the way to its target that an inverter moves in one step.

    It is a first-order lag that reaches 90% in the open-loop response time. With it, falling
    curves are stable for contraction rates up to 2 / γ − 1.
    """
    if not (0 <= response_time_s < np.inf and 0 < step_s < np.inf):
        raise InputError("The response time must be zero or more, and the step positive.")
    return 1.0 - 0.1 ** (step_s / response_time_s) if response_time_s else 1.0


def simulate(
    case: Case,
    curves: Curves,
    model: Model = "linear",
    *,
    tolerance_pu: float = SETTLING_TOLERANCE_PU,
    max_steps: int = 2000,
    response_time_s: float = 0.0,
    step_s: float = 1.0,
    keep_history: bool = True,
) -> Trajectory:
    """Run the loop from q = 0, until it is ten times inside the tolerance or `max_steps` pass.

    With no response time this is the paper's undamped loop, q ← f(v).
    """
    if not (tolerance_pu > 0 and max_steps >= 1):
        raise InputError("tolerance_pu must be positive, and max_steps at least 1.")
    share = response_share(response_time_s, step_s)
    rest = equilibrium(case, curves, model, tolerance_pu=max(1e-3 * tolerance_pu, 1e-13))
    q = np.zeros_like(rest.q_pu)
    errors, q_history, voltage_history = [], [], []
    for step in range(max_steps + 1):
        voltage = case.voltages(q, model)
        errors.append(np.abs(voltage - rest.voltage_pu).max(axis=1))
        if keep_history:
            q_history.append(q)
            voltage_history.append(voltage)
        if step and np.max(errors[-2:]) <= 0.1 * tolerance_pu:
            break
        q = q + share * (curves.reactive_power(voltage[:, case.inverter_bus]) - q)
    return Trajectory(
        np.array(errors),
        np.reshape(q_history, (len(q_history), *q.shape)),
        np.reshape(voltage_history, (len(q_history), *rest.voltage_pu.shape)),
        tolerance_pu,
        step_s,
    )

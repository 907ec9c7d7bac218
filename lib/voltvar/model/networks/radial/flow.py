"""The AC power flow of a radial feeder, for all scenarios at once, and its sensitivities."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from voltvar.model import ramps as ramp_form
from voltvar.model.arrays import Floats, Indices
from voltvar.model.capability import Capability
from voltvar.model.networks.radial import ac_blocks
from voltvar.model.networks.radial.ac_blocks import State, Wiring
from voltvar.model.networks.radial.ac_sweeps import LANES, new_work
from voltvar.model.threads import over_rows

TOLERANCE_PU = 1e-12
_NO_RAMPS = np.zeros((0, ramp_form.COLUMNS))
_NO_LIMITS = Capability(np.zeros((0, 0)), np.zeros((0, 0)), np.zeros(0))


def _filled(values: Floats | float, *shape: int) -> Floats:
    """Return a fresh array: the kernels would compile again for another layout."""
    array = np.empty(shape)
    array[...] = values
    return array


def _run(kernel: Callable[..., None], wiring: Wiring, *arguments: object) -> None:
    def rows(start: int, stop: int) -> None:
        kernel(wiring, *arguments, new_work(wiring.branches), start, stop)

    over_rows(rows, len(wiring.load_p), len(wiring.fixed_p), LANES)


def _new_state(wiring: Wiring, guess: Floats, p: Floats | float, q: Floats | float) -> State:
    shape = (len(wiring.load_p), len(wiring.inverter_bus))
    return State(
        _filled(guess, *wiring.load_p.shape),
        _filled(p, *shape),
        _filled(q, *shape),
        np.zeros(shape),
        np.zeros(shape),
        np.empty(shape[0]),
        np.empty((shape[0], len(wiring.rated_bus))),
        np.empty(shape[0]),
    )


def solve_held(wiring: Wiring, guess: Floats, p: Floats | float, q: Floats | float) -> State:
    """Solve for given injections. The caller checks the state's `error`."""
    state = _new_state(wiring, guess, p, q)
    _run(ac_blocks.solve, wiring, state, _NO_RAMPS, 1.0, _NO_LIMITS, TOLERANCE_PU, 40)
    return state


def solve_controlled(
    wiring: Wiring,
    guess: Floats,
    ramps: Floats,
    rounding: float,
    capability: Capability,
    tolerance_pu: float = TOLERANCE_PU,
) -> State:
    """Solve the power flow and the curves together. The caller checks the state's `error`."""
    state = _new_state(wiring, guess, 0.0, 0.0)
    _run(ac_blocks.solve, wiring, state, ramps, rounding, capability, tolerance_pu, 201)
    return state


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solved radial power flow: see `interface.Flow`."""

    wiring: Wiring
    state: State
    rating_pu: Floats  # of the rated branches
    tap_steps: None = None

    @property
    def voltage_pu(self) -> Floats:
        """Return the voltages, scenarios × buses."""
        return self.state.voltage

    @property
    def p_pu(self) -> Floats:
        """Return the inverters' active power."""
        return self.state.p

    @property
    def q_pu(self) -> Floats:
        """Return the inverters' reactive power."""
        return self.state.q

    @property
    def losses_pu(self) -> Floats:
        """Return each scenario's ohmic losses in the series impedances."""
        return self.state.losses

    @property
    def loading(self) -> Floats:
        """Return each rated branch's series current over its rating."""
        return np.sqrt(self.state.current2) / self.rating_pu

    def _columns(self, at: Indices | None) -> Indices:
        return np.arange(self.voltage_pu.shape[1]) if at is None else np.array(at)

    def voltage_change(self, dq: Floats, dp: Floats, at: Indices | None = None) -> Floats:
        """Return J dq + K dp, where J = dv/dq and K = dv/dp are the AC counterparts of X and R."""
        shape, at = self.q_pu.shape, self._columns(at)
        change, dq, dp = np.empty((shape[0], len(at))), _filled(dq, *shape), _filled(dp, *shape)
        _run(ac_blocks.voltage_change, self.wiring, self.state, dq, dp, at, change)
        return change

    def prices(
        self,
        by_voltage: Floats,
        by_losses: Floats | float = 0.0,
        by_loading: Floats | None = None,
        at: Indices | None = None,
        *,
        closed_loop: bool = False,
    ) -> tuple[Floats, Floats]:
        """Return a cost's gradients in q and p. In a closed loop the curves answer each change."""
        count, at = len(self.q_pu), self._columns(at)
        by_current2 = np.zeros((count, 0))
        if by_loading is not None:
            by_current2 = by_loading / (2 * self.rating_pu**2 * np.maximum(self.loading, 1e-9))
        by_q, by_p = np.empty((2, *self.q_pu.shape))
        given = _filled(by_voltage, count, len(at)), _filled(by_losses, count), by_current2
        _run(ac_blocks.prices, self.wiring, self.state, float(closed_loop), at, *given, by_q, by_p)
        return by_q, by_p

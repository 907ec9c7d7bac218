"""The AC sweeps, run over a range of scenarios one block at a time.

Only a block is ever factorised, so that memory does not grow with the scenarios. Arrays have a
row per scenario.
"""

from typing import NamedTuple

from voltvar.model.arrays import Floats, Indices
from voltvar.model.capability import Capability, deliver_one
from voltvar.model.kernels import kernel, subroutine
from voltvar.model.networks.radial import ac_sweeps as ac
from voltvar.model.networks.radial.ac_sweeps import LANES, Branches
from voltvar.model.ramps import needs_safeguard, respond, steepest_slope


class Wiring(NamedTuple):
    """The feeder, where its inverters are, and what else it carries."""

    branches: Branches
    inverter_bus: Indices
    rated_bus: Indices  # the buses whose branch has a rating
    load_p: Floats  # scenarios × buses
    load_q: Floats
    fixed_p: Floats  # buses
    fixed_q: Floats


class State(NamedTuple):
    """A solution."""

    voltage: Floats
    p: Floats
    q: Floats
    dq_dv: Floats  # of the inverters' own control; zero in a plain power flow
    dp_dq: Floats
    losses: Floats
    current2: Floats  # in the rated branches
    error: Floats  # the last Newton step; infinite on the low-voltage root


@subroutine
def _load(wiring: Wiring, state: State, work: Floats, first: int, lanes: int) -> None:
    voltage, load_p, load_q = state.voltage, wiring.load_p, wiring.load_q
    for bus in range(len(work)):
        here, fixed_p, fixed_q = work[bus], wiring.fixed_p[bus], wiring.fixed_q[bus]
        for s in range(lanes):
            here[ac.VOLTAGE + s] = voltage[first + s, bus]
            here[ac.LOAD_P + s] = load_p[first + s, bus] - fixed_p
            here[ac.LOAD_Q + s] = load_q[first + s, bus] - fixed_q


@subroutine
def _factorise(
    wiring: Wiring, state: State, work: Floats, first: int, lanes: int, feedback: float
) -> None:
    """`feedback` is 1 to close the loop through the inverters' control, and 0 to hold them."""
    ac.begin(wiring.branches, work, lanes)
    p, q, dq_dv, dp_dq = state.p, state.q, state.dq_dv, state.dp_dq
    for i in range(len(wiring.inverter_bus)):
        here = work[wiring.inverter_bus[i]]
        for s in range(lanes):
            here[ac.P + s] -= p[first + s, i]
            here[ac.Q + s] -= q[first + s, i]
            here[ac.Q_DV + s] -= feedback * dq_dv[first + s, i]
            here[ac.P_DV + s] -= feedback * dq_dv[first + s, i] * dp_dq[first + s, i]
    ac.eliminate(wiring.branches, work, lanes)


@subroutine
def _control(
    bus: Indices,
    state: State,
    work: Floats,
    first: int,
    lanes: int,
    ramps: Floats,
    rounding: float,
    capability: Capability,
    safeguard: bool,
) -> None:
    """Let the inverters answer their voltages."""
    p, q, dq_dv, dp_dq = state.p, state.q, state.dq_dv, state.dp_dq
    q_limit, p_available, rating = capability
    for i in range(len(ramps)):
        here, curve = work[bus[i]], ramps[i]
        for s in range(lanes):
            row = first + s
            asked, slope = respond(curve, rounding, here[ac.VOLTAGE + s])
            p[row, i], q[row, i], follows, dp_dq[row, i] = deliver_one(
                asked, q_limit[row, i], p_available[row, i], rating[i]
            )
            dq_dv[row, i] = -0.75 * steepest_slope(curve) if safeguard else slope * follows


@kernel
def solve(
    wiring: Wiring,
    state: State,
    ramps: Floats,
    rounding: float,
    capability: Capability,
    tolerance: float,
    max_steps: int,
    work: Floats,
    start: int,
    stop: int,
) -> None:
    """Run Newton's method from the state's voltages, in place. With no ramps p and q are held."""
    branches, error, voltage = wiring.branches, state.error, state.voltage
    for first in range(start, stop, LANES):
        lanes = min(LANES, stop - first)
        _load(wiring, state, work, first, lanes)
        for step in range(max_steps):
            safeguard = len(ramps) > 0 and needs_safeguard(step)
            _control(
                wiring.inverter_bus,
                state,
                work,
                first,
                lanes,
                ramps,
                rounding,
                capability,
                safeguard,
            )
            _factorise(wiring, state, work, first, lanes, 1.0)
            ac.substitute(branches, work, lanes)
            moved = error[first : first + lanes]
            for s in range(lanes):
                moved[s] = 0.0
            for bus in branches.order:
                here = work[bus]
                for s in range(lanes):
                    here[ac.VOLTAGE + s] += here[ac.CHANGE + s]
                    moved[s] = max(moved[s], abs(here[ac.CHANGE + s]))
            largest = 0.0
            for s in range(lanes):
                largest = max(largest, moved[s])
            if largest < tolerance and not safeguard:
                break
        for s in range(lanes):
            state.losses[first + s] = 0.0
        losses = state.losses[first : first + lanes]
        for bus in branches.order:
            here, r = work[bus], branches.r[bus]
            for s in range(lanes):
                voltage[first + s, bus] = here[ac.VOLTAGE + s]
                losses[s] += r * here[ac.CURRENT2 + s]
                # A negative pivot marks the low-voltage root, at which no feeder operates.
                if not (here[ac.VOLTAGE + s] > 0.0 and here[ac.PIVOT + s] >= 0.0):
                    error[first + s] = 1e300
        for k in range(len(wiring.rated_bus)):
            for s in range(lanes):
                state.current2[first + s, k] = work[wiring.rated_bus[k], ac.CURRENT2 + s]


@kernel
def voltage_change(
    wiring: Wiring,
    state: State,
    dq: Floats,
    dp: Floats,
    at: Indices,
    change: Floats,
    work: Floats,
    start: int,
    stop: int,
) -> None:
    """Fill `change` with the response of the voltages `at` to more injection by the inverters."""
    for first in range(start, stop, LANES):
        lanes = min(LANES, stop - first)
        _load(wiring, state, work, first, lanes)
        _factorise(wiring, state, work, first, lanes, 0.0)
        ac.clear_right_side(work, lanes)
        for i in range(len(wiring.inverter_bus)):
            here = work[wiring.inverter_bus[i]]
            for s in range(lanes):
                here[ac.REST_P + s] -= dp[first + s, i]
                here[ac.REST_Q + s] -= dq[first + s, i]
        ac.push_forward(wiring.branches, work, lanes)
        for k in range(len(at)):
            for s in range(lanes):
                change[first + s, k] = work[at[k], ac.CHANGE + s]


@kernel
def prices(
    wiring: Wiring,
    state: State,
    feedback: float,
    at: Indices,
    by_voltage: Floats,
    by_losses: Floats,
    by_current2: Floats,
    by_q: Floats,
    by_p: Floats,
    work: Floats,
    start: int,
    stop: int,
) -> None:
    """Fill by_q and by_p: the transpose of `voltage_change`, with losses and currents too."""
    branches = wiring.branches
    for first in range(start, stop, LANES):
        lanes = min(LANES, stop - first)
        _load(wiring, state, work, first, lanes)
        _factorise(wiring, state, work, first, lanes, feedback)
        ac.clear_right_side(work, lanes)
        for bus in branches.order:
            here, r = work[bus], branches.r[bus]
            for s in range(lanes):
                here[ac.CURRENT2 + s] = r * by_losses[first + s]
        for k in range(by_current2.shape[1]):
            for s in range(lanes):
                work[wiring.rated_bus[k], ac.CURRENT2 + s] += by_current2[first + s, k]
        for k in range(len(at)):
            for s in range(lanes):
                work[at[k], ac.CHANGE + s] += by_voltage[first + s, k]
        ac.pull_back(branches, work, lanes)
        for i in range(len(wiring.inverter_bus)):
            here = work[wiring.inverter_bus[i]]
            for s in range(lanes):
                by_q[first + s, i], by_p[first + s, i] = -here[ac.REST_Q + s], -here[ac.REST_P + s]

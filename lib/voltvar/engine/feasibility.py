"""Whether any reactive dispatch could keep a scenario within ±5% on the AC grid."""

from contextlib import suppress

import numpy as np

from voltvar.errors import PowerFlowError
from voltvar.model.arrays import Floats
from voltvar.model.case import Case
from voltvar.model.limits import VOLTAGE_BAND_PU

MAX_SEARCHES = 100  # scenarios that get linear programs; further ones stay undecided


def could_meet_limits(case: Case, tried_pu: Floats) -> list[bool | None]:
    """Return, per scenario, if some setpoints keep every voltage in the band. None is undecided.

    `tried_pu` are the AC voltages of setpoints that are already known. True always rests on an AC
    power flow. False rests on voltages rising with injection, or on the search below.
    """
    low, high = VOLTAGE_BAND_PU
    below, q_max = ~case.feeder.is_source, case.inverters.q_max_pu
    open_question = case.violations(tried_pu).any(axis=1)
    hopeless = np.zeros_like(open_question)
    for q, sign, limit in ((q_max, -1, low), (-q_max, 1, high)):
        rows = open_question & (sign * (tried_pu[:, below] - limit) > 0).any(axis=1)
        with suppress(PowerFlowError):
            if rows.any():
                best = case.select(rows).voltages(q, "ac")[:, below]
                hopeless[rows] |= (sign * (best - limit) > 0).any(axis=1)

    answers: list[bool | None] = [not asked for asked in np.ravel(open_question)]
    for count, row in enumerate(np.flatnonzero(open_question & ~hopeless)):
        answers[row] = _search(case.select([row])) if count < MAX_SEARCHES else None
    return answers


def _search(case: Case) -> bool | None:
    """Minimise the largest deviation by linear programs, correcting them to the AC voltages."""
    from scipy import sparse
    from scipy.optimize import linprog

    feeder, q_max = case.feeder, case.inverters.q_max_pu
    below, count = feeder.order, len(feeder.order)
    same = sparse.eye_array(len(feeder), format="csr")
    drop = (same[below] - same[feeder.parent[below]])[:, below]
    placed = same[case.inverter_bus][:, below].T @ sparse.diags_array(q_max)
    # The variables: shares of the limits, branch flows, voltage changes, the largest deviation.
    one, nothing = np.ones((count, 1)), sparse.csr_array((count, len(q_max) + count))
    x = sparse.diags_array(feeder.x_pu[below])
    physics = sparse.block_array([[-placed, drop.T, None, 0 * one], [None, -x, drop, None]])
    band = sparse.block_array([[nothing, s * sparse.eye_array(count), -one] for s in (1, -1)])
    bounds = [(-1, 1)] * len(q_max) + [(None, None)] * (2 * count + 1)
    cost = np.r_[np.zeros(len(bounds) - 1), 1.0]

    q, previous = np.zeros((1, len(q_max))), np.inf
    with suppress(PowerFlowError):
        for _ in range(12):
            voltage = case.voltages(q, "ac")
            if not case.violations(voltage).any():
                return True
            largest = np.abs(voltage[0, below] - 1).max()
            if abs(largest - previous) < 1e-5:
                # The programs use X for the AC sensitivities, so a near miss proves nothing.
                return False if largest > VOLTAGE_BAND_PU[1] - 1 + 5e-4 else None
            offset = (voltage - feeder.times_reactance(case.on_buses(q)))[0, below] - 1
            answer = linprog(
                cost, band, np.r_[-offset, offset], physics, np.zeros(2 * count), bounds
            )
            if not answer.success:
                break
            q, previous = answer.x[None, : len(q_max)] * q_max, largest
    return None

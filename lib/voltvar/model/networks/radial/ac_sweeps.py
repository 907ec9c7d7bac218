"""Compiled Newton sweeps for the exact AC equations of a radial feeder.

With S = P + jQ arriving at a bus of voltage v, through z = r + jx from a parent at voltage u,

    (u / ratio)² = v² + 2 (r P + x Q) + |z|² ℓ,   ℓ = |S|² / v²,

and the parent sends S + z ℓ. Angles do not enter. Linearised, everything below a bus draws
dS = K dv + b, so one elimination from the leaves solves a Newton step in O(buses).

The sweeps work on a block of up to LANES scenarios. Each bus has one row of `work`, in which
the named fields lie at fixed distances: only so can the compiler use vector instructions.
"""

from typing import NamedTuple

import numpy as np

from voltvar.model.arrays import Floats, Indices
from voltvar.model.kernels import subroutine

LANES = 16
ROW = 14 * LANES
(
    VOLTAGE,
    LOAD_P,  # drawn at the bus, apart from shunts and inverters
    LOAD_Q,
    P,  # arriving at the bus
    Q,
    P_DV,  # K: before `eliminate` the bus's own, after it what the parent sends
    Q_DV,
    REST_P,  # b; in `pull_back`, the prices of P and Q
    REST_Q,
    CHANGE,  # dv; in `pull_back`, the price of v
    CURRENT2,  # ℓ; in `pull_back`, its price
    CURRENT2_DV,
    PIVOT,
    FOLLOW,  # dv per change of the parent's voltage
) = range(0, ROW, LANES)


class Branches(NamedTuple):
    """What the kernels need of a feeder."""

    order: Indices
    parent: Indices
    r: Floats
    x: Floats
    ratio: Floats
    conductance: Floats
    susceptance: Floats


def new_work(branches: Branches) -> Floats:
    """Return the work array of one block."""
    return np.zeros((len(branches.parent), ROW))


@subroutine
def begin(branches: Branches, work: Floats, lanes: int) -> None:
    """Set what each bus draws by itself at its voltage. The inverters are added next."""
    for bus in range(len(work)):
        here, g, b = work[bus], branches.conductance[bus], branches.susceptance[bus]
        for s in range(lanes):
            v = here[VOLTAGE + s]
            here[P + s] = here[LOAD_P + s] + g * v * v
            here[Q + s] = here[LOAD_Q + s] - b * v * v
            here[P_DV + s] = 2.0 * g * v
            here[Q_DV + s] = -2.0 * b * v
            here[REST_P + s] = here[REST_Q + s] = here[CHANGE + s] = 0.0


@subroutine
def eliminate(branches: Branches, work: Floats, lanes: int) -> None:
    """Factorise from the leaves up. `substitute` then gives the Newton step."""
    for k in range(len(branches.order) - 1, -1, -1):
        bus = branches.order[k]
        here, above, r, x = work[bus], work[branches.parent[bus]], branches.r[bus], branches.x[bus]
        z2, turns2 = r * r + x * x, 1.0 / (branches.ratio[bus] * branches.ratio[bus])
        for s in range(lanes):
            v, u = here[VOLTAGE + s], above[VOLTAGE + s]
            p, q, kp, kq = here[P + s], here[Q + s], here[P_DV + s], here[Q_DV + s]
            bp, bq = here[REST_P + s], here[REST_Q + s]
            per_v2 = 1.0 / (v * v)
            current2 = (p * p + q * q) * per_v2
            current2_dv = 2.0 * (p * kp + q * kq - current2 * v) * per_v2
            current2_rest = 2.0 * (p * bp + q * bq) * per_v2
            mismatch = v * v + 2.0 * (r * p + x * q) + z2 * current2 - u * u * turns2
            pivot = 1.0 / (2.0 * (v + r * kp + x * kq) + z2 * current2_dv)
            follow = 2.0 * u * turns2 * pivot
            own = -(mismatch + 2.0 * (r * bp + x * bq) + z2 * current2_rest) * pivot
            kp += r * current2_dv
            kq += x * current2_dv
            here[CHANGE + s], here[PIVOT + s], here[FOLLOW + s] = own, pivot, follow
            here[CURRENT2 + s], here[CURRENT2_DV + s] = current2, current2_dv
            here[P_DV + s], here[Q_DV + s] = kp, kq
            above[P + s] += p + r * current2
            above[Q + s] += q + x * current2
            above[P_DV + s] += kp * follow
            above[Q_DV + s] += kq * follow
            above[REST_P + s] += kp * own + bp + r * current2_rest
            above[REST_Q + s] += kq * own + bq + x * current2_rest


@subroutine
def substitute(branches: Branches, work: Floats, lanes: int) -> None:
    """Complete CHANGE from the sources down."""
    for bus in branches.order:
        here, above = work[bus], work[branches.parent[bus]]
        for s in range(lanes):
            here[CHANGE + s] += here[FOLLOW + s] * above[CHANGE + s]


@subroutine
def clear_right_side(work: Floats, lanes: int) -> None:
    """Prepare a factorised block for `push_forward` or `pull_back`."""
    for bus in range(len(work)):
        here = work[bus]
        for s in range(lanes):
            here[REST_P + s] = here[REST_Q + s] = here[CHANGE + s] = here[CURRENT2 + s] = 0.0


@subroutine
def push_forward(branches: Branches, work: Floats, lanes: int) -> None:
    """Given more consumption in REST_P and REST_Q, leave the voltages' response in CHANGE."""
    for k in range(len(branches.order) - 1, -1, -1):
        bus = branches.order[k]
        here, above, r, x = work[bus], work[branches.parent[bus]], branches.r[bus], branches.x[bus]
        for s in range(lanes):
            bp, bq, v = here[REST_P + s], here[REST_Q + s], here[VOLTAGE + s]
            current2 = 2.0 * (here[P + s] * bp + here[Q + s] * bq) / (v * v)
            own = -(2.0 * (r * bp + x * bq) + (r * r + x * x) * current2) * here[PIVOT + s]
            here[CHANGE + s] = own
            above[REST_P + s] += here[P_DV + s] * own + bp + r * current2
            above[REST_Q + s] += here[Q_DV + s] * own + bq + x * current2
    substitute(branches, work, lanes)


@subroutine
def pull_back(branches: Branches, work: Floats, lanes: int) -> None:
    """Run `push_forward` backwards: from the prices of v and ℓ to those of consumption."""
    for k in range(len(branches.order) - 1, -1, -1):
        bus = branches.order[k]
        here, above = work[bus], work[branches.parent[bus]]
        for s in range(lanes):
            pull = here[CHANGE + s] + here[CURRENT2 + s] * here[CURRENT2_DV + s]
            here[CHANGE + s] = pull
            above[CHANGE + s] += here[FOLLOW + s] * pull
    for bus in branches.order:
        here, above, r, x = work[bus], work[branches.parent[bus]], branches.r[bus], branches.x[bus]
        for s in range(lanes):
            up_p, up_q, v = above[REST_P + s], above[REST_Q + s], here[VOLTAGE + s]
            sent = here[P_DV + s] * up_p + here[Q_DV + s] * up_q
            own = (here[CHANGE + s] + sent) * here[PIVOT + s]
            current2 = here[CURRENT2 + s] + r * up_p + x * up_q - (r * r + x * x) * own
            current2 *= 2.0 / (v * v)
            here[REST_P + s] = up_p + here[P + s] * current2 - 2.0 * r * own
            here[REST_Q + s] = up_q + here[Q + s] * current2 - 2.0 * x * own

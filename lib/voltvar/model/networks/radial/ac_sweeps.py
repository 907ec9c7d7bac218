"""Compiled Newton sweeps for the exact AC equations of a radial feeder.

With S = P + jQ arriving at a bus of voltage v, through z = r + jx from a parent at voltage u,

    (u / ratio)² = v² + 2 (r P + x Q) + |z|² ℓ,   ℓ = |S|² / v²,

and the parent sends S + z ℓ. Angles do not enter. Linearised, everything below a bus draws
dS = K dv + b, so one elimination from the leaves solves a Newton step in O(buses).
Arrays are buses × scenarios.
"""

from typing import NamedTuple

import numpy as np

from voltvar.model.arrays import Floats, Indices, kernel


class Branches(NamedTuple):
    """What the kernels need of a feeder."""

    order: Indices
    parent: Indices
    r: Floats
    x: Floats
    ratio: Floats
    conductance: Floats
    susceptance: Floats


# Planes of the factorisation that `eliminate` leaves for the sensitivity sweeps.
P, Q, CURRENT2, PIVOT, FOLLOW, CURRENT2_DV, SENT_P_DV, SENT_Q_DV = range(8)
PLANES = 8


def losses(branches: Branches, factor: Floats) -> Floats:
    """Return each scenario's Σ r ℓ."""
    below = branches.order
    return (branches.r[below, None] * factor[CURRENT2, below]).sum(axis=0)


@kernel
def eliminate(
    branches: Branches, v: Floats, p: Floats, q: Floats, droop: Floats, factor: Floats
) -> Floats:
    """Factorise at voltages v, and return the Newton step.

    p and q are the injections, and droop is −dq/dv of whatever controls them.
    """
    order, parent, r, x, ratio, conductance, susceptance = branches
    count = v.shape[1]
    step, rest_p, rest_q = np.zeros_like(v), np.zeros_like(v), np.zeros_like(v)
    flow_p, flow_q, gain_p, gain_q = factor[P], factor[Q], factor[SENT_P_DV], factor[SENT_Q_DV]
    for bus in range(len(v)):
        g, b = conductance[bus], susceptance[bus]
        for s in range(count):
            flow_p[bus, s] = g * v[bus, s] ** 2 - p[bus, s]
            flow_q[bus, s] = -b * v[bus, s] ** 2 - q[bus, s]
            gain_p[bus, s] = 2.0 * g * v[bus, s]
            gain_q[bus, s] = droop[bus, s] - 2.0 * b * v[bus, s]
    for bus in order[::-1]:
        up, r_, x_ = parent[bus], r[bus], x[bus]
        z2, turns2 = r_ * r_ + x_ * x_, 1.0 / ratio[bus] ** 2
        for s in range(count):
            v_, u = v[bus, s], v[up, s]
            p_, q_, kp, kq = flow_p[bus, s], flow_q[bus, s], gain_p[bus, s], gain_q[bus, s]
            bp, bq = rest_p[bus, s], rest_q[bus, s]
            per_v2 = 1.0 / (v_ * v_)
            current2 = (p_ * p_ + q_ * q_) * per_v2
            current2_dv = 2.0 * (p_ * kp + q_ * kq - current2 * v_) * per_v2
            current2_rest = 2.0 * (p_ * bp + q_ * bq) * per_v2
            mismatch = v_ * v_ + 2.0 * (r_ * p_ + x_ * q_) + z2 * current2 - u * u * turns2
            pivot = 1.0 / (2.0 * (v_ + r_ * kp + x_ * kq) + z2 * current2_dv)
            follow = 2.0 * u * turns2 * pivot
            own = -(mismatch + 2.0 * (r_ * bp + x_ * bq) + z2 * current2_rest) * pivot
            kp += r_ * current2_dv
            kq += x_ * current2_dv
            step[bus, s] = own
            factor[CURRENT2, bus, s], factor[CURRENT2_DV, bus, s] = current2, current2_dv
            factor[PIVOT, bus, s], factor[FOLLOW, bus, s] = pivot, follow
            gain_p[bus, s], gain_q[bus, s] = kp, kq
            flow_p[up, s] += p_ + r_ * current2
            flow_q[up, s] += q_ + x_ * current2
            gain_p[up, s] += kp * follow
            gain_q[up, s] += kq * follow
            rest_p[up, s] += kp * own + bp + r_ * current2_rest
            rest_q[up, s] += kq * own + bq + x_ * current2_rest
    _substitute(branches, factor, step)
    return step


@kernel
def _substitute(branches: Branches, factor: Floats, change: Floats) -> None:
    for bus in branches.order:
        up = branches.parent[bus]
        for s in range(change.shape[1]):
            change[bus, s] += factor[FOLLOW, bus, s] * change[up, s]


@kernel
def voltage_response(branches: Branches, v: Floats, factor: Floats, dq: Floats) -> Floats:
    """Return J dq: the first-order change of the voltages under more reactive injection."""
    change, rest_p, rest_q = np.zeros_like(v), np.zeros_like(v), -dq
    for bus in branches.order[::-1]:
        up, r, x = branches.parent[bus], branches.r[bus], branches.x[bus]
        for s in range(v.shape[1]):
            bp, bq = rest_p[bus, s], rest_q[bus, s]
            current2 = 2.0 * (factor[P, bus, s] * bp + factor[Q, bus, s] * bq) / v[bus, s] ** 2
            own = -(2.0 * (r * bp + x * bq) + (r * r + x * x) * current2) * factor[PIVOT, bus, s]
            change[bus, s] = own
            rest_p[up, s] += factor[SENT_P_DV, bus, s] * own + bp + r * current2
            rest_q[up, s] += factor[SENT_Q_DV, bus, s] * own + bq + x * current2
    _substitute(branches, factor, change)
    return change


@kernel
def reactive_gradient(
    branches: Branches, v: Floats, factor: Floats, weight: Floats, loss_weight: float
) -> Floats:
    """Return Jᵀ weight + loss_weight × d(losses)/dq: `voltage_response` run backwards."""
    pull = weight.copy()
    for bus in branches.order[::-1]:
        up, price = branches.parent[bus], loss_weight * branches.r[bus]
        for s in range(v.shape[1]):
            pull[bus, s] += price * factor[CURRENT2_DV, bus, s]
            pull[up, s] += factor[FOLLOW, bus, s] * pull[bus, s]
    price_p, price_q = np.zeros_like(v), np.zeros_like(v)
    for bus in branches.order:
        up, r, x = branches.parent[bus], branches.r[bus], branches.x[bus]
        for s in range(v.shape[1]):
            up_p, up_q = price_p[up, s], price_q[up, s]
            sent = factor[SENT_P_DV, bus, s] * up_p + factor[SENT_Q_DV, bus, s] * up_q
            own = (pull[bus, s] + sent) * factor[PIVOT, bus, s]
            current2 = r * (loss_weight + up_p) + x * up_q - (r * r + x * x) * own
            current2 *= 2.0 / v[bus, s] ** 2
            price_p[bus, s] = up_p + factor[P, bus, s] * current2 - 2.0 * r * own
            price_q[bus, s] = up_q + factor[Q, bus, s] * current2 - 2.0 * x * own
    return -price_q

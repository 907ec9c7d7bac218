"""Curves as the kernels see them: q = level + Σₖ bendₖ ramp(v − kneeₖ), over four knees.

Each corner is rounded to a parabola over ±rounding. That lets a corner feel operating points
before it reaches them, and never makes a curve steeper. A `ramps` array is inverters × 9.
"""

import numpy as np

from voltvar.model.arrays import Floats
from voltvar.model.kernels import kernel, subroutine

LEVEL, KNEE, BEND, COLUMNS = 0, 1, 5, 9
SHARP = 1e-12  # a rounding that stands for none, and avoids dividing by zero


def corner_powers(ramps: Floats) -> Floats:
    """Return Q1 to Q4, inverters × 4."""
    q = np.empty((len(ramps), 4))
    q[:, 0] = ramps[:, LEVEL]
    widths = ramps[:, KNEE + 1 : BEND] - ramps[:, KNEE : BEND - 1]
    q[:, 1:] = ramps[:, BEND:-1].cumsum(axis=1) * widths
    return q.cumsum(axis=1)


def ramps_through(v: Floats, q: Floats) -> Floats:
    """Return the ramps through four points per inverter."""
    ramps, slopes = np.empty((len(v), COLUMNS)), np.zeros((len(v), 5))
    rise = q[:, 1:] - q[:, :-1]
    np.divide(rise, v[:, 1:] - v[:, :-1], out=slopes[:, 1:4], where=rise != 0)
    ramps[:, LEVEL], ramps[:, KNEE:BEND] = q[:, 0], v
    ramps[:, BEND:] = slopes[:, 1:] - slopes[:, :-1]
    return ramps


def steepest_slopes(ramps: Floats) -> Floats:
    """Return each falling curve's α."""
    first = -ramps[:, BEND]
    return np.maximum(np.maximum(first, first - ramps[:, BEND + 1]), ramps[:, BEND + 3])


@subroutine
def steepest_slope(curve: Floats) -> float:
    """Return α for one row of the ramps."""
    return max(-curve[BEND], -curve[BEND] - curve[BEND + 1], curve[BEND + 3])


@subroutine
def needs_safeguard(step: int) -> bool:
    """After eight Newton steps that have not converged, only every eighth step is one.

    The others take at least half of each curve's steepest slope in place of the true one. Such
    a step lowers the paper's convex inner cost from anywhere, however steep the curves.
    """
    return step >= 8 and step % 8 > 0


@subroutine
def ramp(distance: float, rounding: float, per_width: float) -> tuple[float, float]:
    """Return the rounded max(distance, 0), and its derivative."""
    step = min(max(distance * per_width + 0.5, 0.0), 1.0)
    return rounding * step * step + max(distance - rounding, 0.0), step


@subroutine
def respond(curve: Floats, rounding: float, v: float) -> tuple[float, float]:
    """Return q and dq/dv for one row of the ramps."""
    per_width = 0.5 / rounding
    r1, s1 = ramp(v - curve[KNEE], rounding, per_width)
    r2, s2 = ramp(v - curve[KNEE + 1], rounding, per_width)
    r3, s3 = ramp(v - curve[KNEE + 2], rounding, per_width)
    r4, s4 = ramp(v - curve[KNEE + 3], rounding, per_width)
    b1, b2, b3, b4 = curve[BEND], curve[BEND + 1], curve[BEND + 2], curve[BEND + 3]
    q = curve[LEVEL] + (b1 * r1 + b2 * r2) + (b3 * r3 + b4 * r4)
    return q, (b1 * s1 + b2 * s2) + (b3 * s3 + b4 * s4)


@subroutine
def add_curve_gradient(
    curve: Floats, rounding: float, v: Floats, price: Floats, gradient: Floats
) -> None:
    """Add the gradient of Σ price × q in one row of the ramps, at fixed voltages."""
    per_width, total = 0.5 / rounding, 0.0
    v1, v2, v3, v4 = curve[KNEE], curve[KNEE + 1], curve[KNEE + 2], curve[KNEE + 3]
    b1 = b2 = b3 = b4 = k1 = k2 = k3 = k4 = 0.0
    for s in range(len(v)):
        weight = price[s]
        r1, s1 = ramp(v[s] - v1, rounding, per_width)
        r2, s2 = ramp(v[s] - v2, rounding, per_width)
        r3, s3 = ramp(v[s] - v3, rounding, per_width)
        r4, s4 = ramp(v[s] - v4, rounding, per_width)
        total += weight
        b1, b2, b3, b4 = b1 + weight * r1, b2 + weight * r2, b3 + weight * r3, b4 + weight * r4
        k1, k2, k3, k4 = k1 + weight * s1, k2 + weight * s2, k3 + weight * s3, k4 + weight * s4
    gradient[LEVEL] += total
    by_bend, by_knee = (b1, b2, b3, b4), (k1, k2, k3, k4)
    for k in range(4):
        gradient[BEND + k] += by_bend[k]
        gradient[KNEE + k] -= curve[BEND + k] * by_knee[k]


@kernel
def _gradient(ramps: Floats, rounding: float, v: Floats, price: Floats, gradient: Floats) -> None:
    for i in range(len(ramps)):
        add_curve_gradient(ramps[i], rounding, v[i], price[i], gradient[i])


def ramps_gradient(ramps: Floats, rounding: float, v: Floats, price: Floats) -> Floats:
    """Return the gradient of Σ price × q in the ramps. v and price are scenarios × inverters."""
    gradient = np.zeros(ramps.shape)
    _gradient(ramps, rounding, v.T.copy(), price.T.copy(), gradient)
    return gradient


@kernel
def _respond_all(ramps: Floats, rounding: float, v: Floats, q: Floats, dq_dv: Floats) -> None:
    for i in range(len(ramps)):
        curve = ramps[i]
        for s in range(len(v)):
            q[s, i], dq_dv[s, i] = respond(curve, rounding, v[s, i])


def responses(ramps: Floats, rounding: float, v: Floats) -> tuple[Floats, Floats]:
    """Return q and dq/dv at voltages given as scenarios × inverters."""
    q, dq_dv = np.empty((2, *v.shape))
    _respond_all(ramps, rounding, np.ascontiguousarray(v), q, dq_dv)
    return q, dq_dv

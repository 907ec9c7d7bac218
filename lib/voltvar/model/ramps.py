"""Curves as the optimiser sees them: q = level + Σₖ bendₖ ramp(v − kneeₖ), over four knees.

Each corner is rounded to a parabola over ±rounding. That lets a corner feel operating points
before it reaches them, and never makes a curve steeper. A `ramps` array is inverters × 9.
"""

import numpy as np
from numba import njit

from voltvar.model.arrays import Floats, Indices, kernel

LEVEL, KNEE, BEND, COLUMNS = 0, 1, 5, 9
SHARP = 1e-12  # a rounding that stands for none, and avoids dividing by zero


@kernel
def corner_powers(ramps: Floats) -> Floats:
    """Return Q1 to Q4, inverters × 4."""
    q = np.empty((len(ramps), 4))
    for i in range(len(ramps)):
        q[i, 0], slope = ramps[i, LEVEL], 0.0
        for k in range(3):
            slope += ramps[i, BEND + k]
            q[i, k + 1] = q[i, k] + slope * (ramps[i, KNEE + k + 1] - ramps[i, KNEE + k])
    return q


@kernel
def ramps_through(v: Floats, q: Floats) -> Floats:
    """Return the ramps through four points per inverter."""
    ramps = np.empty((len(v), COLUMNS))
    for i in range(len(v)):
        ramps[i, LEVEL], before = q[i, 0], 0.0
        for k in range(4):
            flat = k == 3 or q[i, k + 1] == q[i, k]
            slope = 0.0 if flat else (q[i, k + 1] - q[i, k]) / (v[i, k + 1] - v[i, k])
            ramps[i, KNEE + k], ramps[i, BEND + k], before = v[i, k], slope - before, slope
    return ramps


@kernel
def steepest_slopes(ramps: Floats) -> Floats:
    """Return each falling curve's α."""
    slopes = np.empty(len(ramps))
    for i in range(len(ramps)):
        first, last = -ramps[i, BEND], ramps[i, BEND + 3]
        slopes[i] = max(first, first - ramps[i, BEND + 1], last)
    return slopes


@njit(inline="always")
def _ramp(distance: float, rounding: float, per_width: float) -> tuple[float, float]:
    """Return the rounded max(distance, 0), and its derivative."""
    step = min(max(distance * per_width + 0.5, 0.0), 1.0)
    return rounding * step * step + max(distance - rounding, 0.0), step


@kernel
def add_response(
    ramps: Floats, rounding: float, row: Indices, v: Floats, q: Floats, droop: Floats
) -> None:
    """Add each curve's q and −dq/dv to its own row of q and droop. v has the same rows."""
    per_width = 0.5 / rounding
    for i in range(len(ramps)):
        level, v1, v2, v3, v4, b1, b2, b3, b4 = ramps[i]
        voltage, q_row, droop_row = v[row[i]], q[row[i]], droop[row[i]]
        for s in range(len(voltage)):
            r1, s1 = _ramp(voltage[s] - v1, rounding, per_width)
            r2, s2 = _ramp(voltage[s] - v2, rounding, per_width)
            r3, s3 = _ramp(voltage[s] - v3, rounding, per_width)
            r4, s4 = _ramp(voltage[s] - v4, rounding, per_width)
            q_row[s] += level + (b1 * r1 + b2 * r2) + (b3 * r3 + b4 * r4)
            droop_row[s] -= (b1 * s1 + b2 * s2) + (b3 * s3 + b4 * s4)


@kernel
def add_gradient(
    ramps: Floats, rounding: float, row: Indices, v: Floats, price: Floats, gradient: Floats
) -> None:
    """Add the gradient of Σ price × q in the ramps, at fixed voltages."""
    per_width = 0.5 / rounding
    for i in range(len(ramps)):
        bus, total = row[i], 0.0
        v1, v2, v3, v4 = ramps[i, 1], ramps[i, 2], ramps[i, 3], ramps[i, 4]
        b1 = b2 = b3 = b4 = k1 = k2 = k3 = k4 = 0.0
        for s in range(v.shape[1]):
            weight = price[bus, s]
            r1, s1 = _ramp(v[bus, s] - v1, rounding, per_width)
            r2, s2 = _ramp(v[bus, s] - v2, rounding, per_width)
            r3, s3 = _ramp(v[bus, s] - v3, rounding, per_width)
            r4, s4 = _ramp(v[bus, s] - v4, rounding, per_width)
            total += weight
            b1, b2, b3, b4 = b1 + weight * r1, b2 + weight * r2, b3 + weight * r3, b4 + weight * r4
            k1, k2, k3, k4 = k1 + weight * s1, k2 + weight * s2, k3 + weight * s3, k4 + weight * s4
        gradient[i, LEVEL] += total
        for k, (by_bend, by_knee) in enumerate(((b1, k1), (b2, k2), (b3, k3), (b4, k4))):
            gradient[i, BEND + k] += by_bend
            gradient[i, KNEE + k] -= ramps[i, BEND + k] * by_knee


@kernel
def add_half_slopes(ramps: Floats, row: Indices, droop: Floats) -> None:
    """Add half of each curve's steepest slope to its row.

    A Newton step with these slopes in place of the true ones lowers the paper's convex inner
    cost from anywhere. It is the safeguard for trial curves too steep for Newton's method.
    """
    for i, slope in enumerate(steepest_slopes(ramps)):
        for s in range(droop.shape[1]):
            droop[row[i], s] += 0.5 * slope

"""Each curve shape as a box of variables, with the map to ramps and its transpose.

A point x has a row per variable and a column per inverter. The box gives the voltage ranges of
Table 8. What it cannot give is left to `penalty`.
"""

import numpy as np

from voltvar.model.arrays import Floats, kernel
from voltvar.model.limits import RAMP_MIN_PU, SATURATION_MAX_PU
from voltvar.model.ramps import BEND, COLUMNS, KNEE, LEVEL

# Rows of every shape. SLOPE is the bound on the curve's slopes that stability restricts, and
# LOG_WEIGHT belongs to the spectral set. A width is the share taken of its allowed range.
SLOPE, LOG_WEIGHT, V_REF, DEADBAND, WIDTH = range(5)
SYMMETRIC_ROWS = 5
# Wider shapes keep DEADBAND and WIDTH for the side below v̄. Each segment's slope is a share of
# SLOPE, and OFFSET is the mean of Q2 and Q3.
DEADBAND_ABOVE, WIDTH_ABOVE, SHARE_BELOW, SHARE_ABOVE, SHARE_MIDDLE, OFFSET = range(5, 11)
WIDE_ROWS = 11

SPARE_WIDTH_PU = SATURATION_MAX_PU - RAMP_MIN_PU


@kernel
def _symmetric_spare(slope: float, deadband: float, q_max: float) -> tuple[float, bool]:
    """Return how much wider than its minimum a ramp may be, and whether the rating decides."""
    if slope * (SATURATION_MAX_PU - deadband) > q_max:
        return max(q_max / slope - RAMP_MIN_PU, 0.0), True
    return SPARE_WIDTH_PU - deadband, False


@kernel
def to_ramps(x: Floats, q_max: Floats) -> Floats:
    """Return the ramps of a point."""
    ramps = np.empty((x.shape[1], COLUMNS))
    for i in range(x.shape[1]):
        slope, near_low = x[SLOPE, i], x[DEADBAND, i]
        if len(x) == SYMMETRIC_ROWS:
            near_high, low, middle, high, offset = near_low, slope, 0.0, slope, 0.0
            width_low = RAMP_MIN_PU + x[WIDTH, i] * _symmetric_spare(slope, near_low, q_max[i])[0]
            width_high = width_low
        else:
            near_high, offset = x[DEADBAND_ABOVE, i], x[OFFSET, i]
            low, high = slope * x[SHARE_BELOW, i], slope * x[SHARE_ABOVE, i]
            middle = slope * x[SHARE_MIDDLE, i]
            width_low = RAMP_MIN_PU + x[WIDTH, i] * (SPARE_WIDTH_PU - near_low)
            width_high = RAMP_MIN_PU + x[WIDTH_ABOVE, i] * (SPARE_WIDTH_PU - near_high)
        v2, v3 = x[V_REF, i] - near_low, x[V_REF, i] + near_high
        ramps[i, LEVEL] = offset + 0.5 * middle * (near_low + near_high) + low * width_low
        for k, knee in enumerate((v2 - width_low, v2, v3, v3 + width_high)):
            ramps[i, KNEE + k] = knee
        for k, bend in enumerate((-low, low - middle, middle - high, high)):
            ramps[i, BEND + k] = bend
    return ramps


@kernel
def pull_back(x: Floats, q_max: Floats, by_ramps: Floats) -> Floats:
    """Turn a gradient in the ramps into the gradient in x."""
    by_x = np.zeros_like(x)
    for i in range(x.shape[1]):
        by_level, k1, k2, k3, k4, b1, b2, b3, b4 = by_ramps[i]
        slope, near_low, share = x[SLOPE, i], x[DEADBAND, i], x[WIDTH, i]
        by_x[V_REF, i] = k1 + k2 + k3 + k4
        if len(x) == SYMMETRIC_ROWS:
            spare, rated = _symmetric_spare(slope, near_low, q_max[i])
            by_width = by_level * slope - k1 + k4
            by_x[WIDTH, i] = by_width * spare
            by_x[SLOPE, i] = by_level * (RAMP_MIN_PU + share * spare) - b1 + b2 - b3 + b4
            by_x[DEADBAND, i] = k3 + k4 - k1 - k2
            if rated:
                by_x[SLOPE, i] -= by_width * share * q_max[i] / slope**2
            else:
                by_x[DEADBAND, i] -= by_width * share
            continue
        near_high = x[DEADBAND_ABOVE, i]
        by_low = by_level * (RAMP_MIN_PU + share * (SPARE_WIDTH_PU - near_low)) - b1 + b2
        by_middle = 0.5 * by_level * (near_low + near_high) - b2 + b3
        by_width_low = by_level * slope * x[SHARE_BELOW, i] - k1
        by_band = 0.5 * by_level * slope * x[SHARE_MIDDLE, i]
        for row, by_slope in (
            (SHARE_BELOW, by_low),
            (SHARE_MIDDLE, by_middle),
            (SHARE_ABOVE, b4 - b3),
        ):
            by_x[row, i] = by_slope * slope
            by_x[SLOPE, i] += by_slope * x[row, i]
        by_x[WIDTH, i] = by_width_low * (SPARE_WIDTH_PU - near_low)
        by_x[WIDTH_ABOVE, i] = k4 * (SPARE_WIDTH_PU - near_high)
        by_x[DEADBAND, i] = by_band - k1 - k2 - by_width_low * share
        by_x[DEADBAND_ABOVE, i] = by_band + k3 + k4 - k4 * x[WIDTH_ABOVE, i]
        by_x[OFFSET, i] = by_level
    return by_x


def widen(x: Floats, q_max: Floats) -> Floats:
    """Return a symmetric point as the same curves in the wider shapes' variables."""
    ramps = to_ramps(x, q_max)
    wide = np.zeros((WIDE_ROWS, x.shape[1]))
    wide[:SYMMETRIC_ROWS] = x
    spare = ramps[:, KNEE + 1] - ramps[:, KNEE] - RAMP_MIN_PU
    wide[[WIDTH, WIDTH_ABOVE]] = np.clip(spare / (SPARE_WIDTH_PU - x[DEADBAND]), 0.0, 1.0)
    wide[DEADBAND_ABOVE], wide[[SHARE_BELOW, SHARE_ABOVE]] = x[DEADBAND], 1.0
    return wide

"""Symmetric curves in the paper's own quantities."""

import numpy as np

from voltvar.model.case import Case
from voltvar.model.curves import Curves


def curve_settings(case: Case, curves: Curves) -> dict[str, dict[str, float]]:
    """Return the depth, v̄, δ, σ, q̄ / q̂ and slope by bus, read from each curve's upper side."""
    return {
        case.inverters.buses[i]: {
            "depth": int(case.tree.depth[case.inverter_bus[i]]),
            "v_ref_pu": curves.v_ref_pu[i],
            "deadband_pu": round(curves.v_pu[i, 2] - curves.v_ref_pu[i], 7),
            "saturation_pu": curves.v_pu[i, 3] - curves.v_ref_pu[i],
            "share_of_limit": -curves.q_pu[i, 3] / case.inverters.q_max_pu[i],
            "slope_pu": curves.slopes[i, 2],
        }
        for i in np.flatnonzero(case.inverters.takes_part)
    }

"""Volt/VAR curves, with the points at which they operate."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from voltvar.model.arrays import KW_PER_PU
from voltvar.model.case import Case
from voltvar.model.curves import Curves
from voltvar.model.dynamics import OperatingPoint
from voltvar.plots.style import plain

DASHES = ("-", "--", "-.", ":")


def draw_curves(
    ax: Axes,
    case: Case,
    curves: Curves,
    inverters: Iterable[int],
    point: OperatingPoint | None = None,
    **style: Any,
) -> None:
    """Draw the curves of the inverters at these positions, with a dot for each scenario."""
    for i in inverters:
        defaults: dict[str, Any] = {
            "label": plain(f"bus {case.inverters.buses[i]}"),
            "linestyle": DASHES[len(ax.lines) % len(DASHES)],
        }
        voltage, q = np.r_[0.0, curves.v_pu[i], 2.0], curves.q_pu[i, [0, 0, 1, 2, 3, 3]]
        (line,) = ax.plot(voltage, KW_PER_PU * q, **defaults | style)
        if point is not None:
            seen, q_kvar = point.voltage_pu[:, case.inverter_bus[i]], KW_PER_PU * point.q_pu[:, i]
            ax.scatter(seen, q_kvar, s=14, color=line.get_color(), alpha=0.55, lw=0, zorder=3)
    dots = [np.asarray(collection.get_offsets())[:, 0] for collection in ax.collections]
    corners = [np.asarray(line.get_xdata())[1:-1] for line in ax.lines]
    # Far corners may fall outside, so that the operating points stay readable.
    shown = np.concatenate([[0.96, 1.04], *dots, *np.clip(corners, 0.88, 1.12)])
    ax.set(xlabel="voltage (pu)", ylabel="reactive injection (kvar)")
    ax.set_xlim(shown.min() - 0.01, shown.max() + 0.01)

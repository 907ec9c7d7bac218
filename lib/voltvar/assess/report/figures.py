"""The report's figures, as PNG data."""

import base64
import io
import warnings

import matplotlib as mpl
import numpy as np
from matplotlib.figure import Figure

from voltvar import plots
from voltvar.assess.evaluation import NO_CONTROL, THESE, Evaluation
from voltvar.model.limits import DEFAULT_RESPONSE_TIME_S
from voltvar.plots.feeder_map import layout
from voltvar.plots.style import STYLE, plain

MOST_CURVES = 12
WIDTH_IN = 8.0


def _maps(evaluation: Evaluation) -> Figure:
    case = evaluation.case
    rows = np.ptp(layout(case.tree)[:, 1])
    figure = Figure(figsize=(WIDTH_IN, float(np.clip(3.2 + 0.25 * rows, 4, 10))))
    axes = figure.subplots(2, sharex=True)
    titles = {NO_CONTROL: "Before: no control", THESE: "After: these curves"}
    for ax, (name, title) in zip(axes, titles.items(), strict=True):
        dots = plots.draw_voltage_map(ax, case.tree, evaluation.points[name].voltage_pu)
        if len(case.inverters) <= 40:  # more rings would hide the colours
            ring = {"s": 1.8 * dots.get_sizes()[0], "facecolors": "none", "edgecolors": "black"}
            plots.mark_buses(ax, case.tree, case.inverters.buses, label="inverter", **ring)
        ax.set_title(title)
        ax.margins(0.03, 0.12)
        ax.label_outer()
    bar = figure.colorbar(dots, ax=axes, extend="both", aspect=35)
    plots.draw_limits(bar.ax)
    bar.set_label("voltage furthest from 1 (pu)")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
    return figure


def _envelope(evaluation: Evaluation) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 2.9))
    ax = figure.subplots()
    for name, color in ((NO_CONTROL, plots.GREY), (THESE, plots.BLUE)):
        plots.draw_envelope(ax, evaluation.case, evaluation.points[name].voltage_pu, name, color)
    plots.draw_limits(ax)
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _curves(evaluation: Evaluation) -> Figure:
    inverters, periods = evaluation.case.inverters, evaluation.periods
    count = int(np.clip(inverters.takes_part.sum(), 1, MOST_CURVES))
    shown = np.sort(np.argsort(-inverters.q_max_kvar, kind="stable")[:count])
    columns = min(count, 3)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH_IN, 0.5 + 2.1 * rows))
    shades = mpl.colormaps["viridis"](np.linspace(0, 0.95, len(periods)))
    for number, i in enumerate(shown):
        ax = figure.add_subplot(rows, columns, number + 1)
        for (window, period), shade in zip(periods.items(), shades, strict=True):
            style = {"color": shade if window else plots.BLUE, "linestyle": "-", "label": window}
            plots.draw_curves(ax, period.case, period.curves, [i], period.point, **style)
        name, bus = inverters.names[i][:22], inverters.buses[i][:12]
        ax.set(title=plain(f"{name}, bus {bus}"), ylabel="" if number % columns else "q (kvar)")
    if 1 < len(periods) <= 24:
        figure.legend(*ax.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _settling(evaluation: Evaluation) -> Figure:
    figure = Figure(figsize=(WIDTH_IN, 2.9))
    left, right = figure.subplots(1, 2, sharey=True)
    for period in evaluation.periods.values():
        for ax, trajectory in ((left, period.instant), (right, period.lagged)):
            if trajectory:
                plots.draw_settling(ax, trajectory, color=plots.BLUE)
    left.set_title("Inverters that respond at once")
    right.set(title=f"Response time {DEFAULT_RESPONSE_TIME_S:g} s", xlabel="time (s)", ylabel="")
    return figure


def images(evaluation: Evaluation) -> dict[str, str]:
    """Return each figure as a data URI, by name."""
    drawn = {}
    with mpl.rc_context(STYLE), warnings.catch_warnings():
        # The page's own text shows names in any script; the figures' font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for draw in (_maps, _envelope, _curves, _settling):
            content = io.BytesIO()
            draw(evaluation).savefig(content, format="png", metadata={"Software": None})
            encoded = base64.b64encode(content.getvalue()).decode()
            drawn[draw.__name__.lstrip("_")] = f"data:image/png;base64,{encoded}"
    return drawn

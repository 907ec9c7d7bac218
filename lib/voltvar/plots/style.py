"""One style for a journal page, with a palette that colour-blind readers can tell apart."""

from typing import Any

import matplotlib as mpl
import seaborn as sns
from cycler import cycler

PALETTE = sns.color_palette("colorblind").as_hex()
BLUE, ORANGE, GREEN, RED, PURPLE, BROWN, PINK, GREY, YELLOW, SKY = PALETTE

STYLE: dict[Any, Any] = {
    **sns.axes_style("ticks"),
    "axes.prop_cycle": cycler(color=PALETTE),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.titlesize": 9.5,
    "axes.titlelocation": "left",
    "grid.color": "0.92",
    "figure.constrained_layout.use": True,
    "figure.figsize": (7.0, 3.2),
    # The font that ships with Matplotlib, so that figures are the same on every machine.
    "font.sans-serif": ["DejaVu Sans"],
    "font.size": 9,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.bbox": "tight",
    "savefig.dpi": 160,
}
del STYLE["image.cmap"]


def use_style() -> None:
    """Apply the style to every later figure."""
    mpl.rcParams.update(STYLE)


def plain(text: str) -> str:
    """Return a user's label so that Matplotlib does not read it as mathematics."""
    return text.replace("$", r"\$")

"""A notebook's outputs: its figures, and the numbers behind them."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import Image, Markdown, display
from matplotlib.figure import Figure

from voltvar.files.atomic import staged_folder, write_text
from voltvar.study.locations import checkout
from voltvar.study.parameters import validate
from voltvar.study.plots.style import use_style

FORMAT_VERSION = 1
SIGNIFICANT_DIGITS = 8

# The runner sets both, so that a copied notebook writes under its new file name.
OUT_VARIABLE, NAME_VARIABLE = "VOLTVAR_OUT", "VOLTVAR_NOTEBOOK"


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return float(f"{value:.{SIGNIFICANT_DIGITS}g}") if isinstance(value, float) else value


class Experiment:
    """Check a notebook's parameters, and write its files.

    Outside the runner the files go to figures/scratch/, never over the committed ones.
    """

    def __init__(self, name: str, **parameters: Any) -> None:
        validate(parameters)
        use_style()
        self.name = os.environ.get(NAME_VARIABLE, name)
        self.parameters = parameters
        scratch = (checkout() or Path.cwd()) / "figures" / "scratch"
        self.folder = Path(os.environ.get(OUT_VARIABLE, scratch))
        self._captions: dict[str, str] = {}

    def figure(self, figure: Figure, stem: str, caption: str) -> None:
        """Write a figure as PNG and PDF, with the dataset in its corner, and show it."""
        if "dataset" in self.parameters:
            corner = f"dataset: {self.parameters['dataset']}"
            figure.text(1, 0, corner, ha="right", va="top", fontsize=7, color="0.4")
        with staged_folder(self.folder) as stage:
            # No dates or versions inside the files, so that a rerun gives the same bytes.
            figure.savefig(stage / f"{stem}.png", metadata={"Software": None})
            figure.savefig(
                stage / f"{stem}.pdf",
                metadata={"CreationDate": None, "Creator": None, "Producer": None},
            )
        width_px = round(105 * figure.get_figwidth())
        plt.close(figure)
        self._captions[stem] = caption
        display(Image((self.folder / f"{stem}.png").read_bytes(), width=width_px, alt=caption))
        self.say(f"*{caption}*")

    def say(self, text: str) -> None:
        """Show a conclusion that was computed from this run, as Markdown."""
        display(Markdown(text))

    def save(self, results: Mapping[str, Any], tolerances: Mapping[str, Any] | None = None) -> None:
        """Write <name>.json. `tolerances` tells `--check` how far named results may move."""
        content = {
            "format_version": FORMAT_VERSION,
            "notebook": self.name,
            "parameters": self.parameters,
            "figures": self._captions,
            "tolerances": tolerances or {},
        }
        text = json.dumps(content | _plain(results), indent=1, allow_nan=False, ensure_ascii=False)
        write_text(self.folder / f"{self.name}.json", text + "\n")

"""The two datasets of the study. One never stands in for the other."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from voltvar.choices import DATASETS
from voltvar.errors import InputError, require_choice
from voltvar.model.case import Case
from voltvar.study.datasets import open_data, paper_data
from voltvar.study.parameters import PERIODS, validate

PLACEMENTS = ("main", "depth10", "depth15", "depth20", "deep")


def data_files(dataset: str) -> list[Path]:
    """Return a dataset's input files. For `paper`, find or download them, and verify them."""
    require_choice("dataset", dataset, DATASETS)
    return open_data.files() if dataset == "open" else paper_data.files()


def load_case(
    dataset: str = "open",
    period: str = "afternoon",
    *,
    placement: str = "main",
    day: int = 1,
    solar_scale: float = 1.0,
) -> Case:
    """Return the 141-bus feeder with its PVs, and the scenarios of one period.

    period: "morning" or "afternoon"; on `open` also "evening" or any "HH:MM-HH:MM".
    placement: the 30 PVs. "main"; "depth10", "depth15" or "depth20", where five run Volt/VAR;
        or "deep", the 1 MW units on which the default curves are unstable.
    day: 1, or on `open` 2.
    solar_scale: multiplies the solar output, and not the reactive limits.
    """
    validate({"dataset": dataset, "period": period, "solar_scale": solar_scale})
    require_choice("placement", placement, PLACEMENTS)
    if day not in ((1, 2) if dataset == "open" else (1,)):
        raise InputError(f"Dataset {dataset} has no day {day}.")
    if dataset == "open":
        case = open_data.load(PERIODS.get(period, period), placement, day)
    else:
        case = paper_data.load(period, placement)
    return replace(
        case, scenarios=replace(case.scenarios, pv_pu=solar_scale * case.scenarios.pv_pu)
    )


def training_mask(dataset: str, period: str) -> np.ndarray:
    """Return which scenarios of a period to design on, when the others are held out.

    On `paper` they are the authors' 16 of 24. On `open` every third scenario is held out.
    """
    if dataset == "paper":
        return paper_data.training_mask(period)
    count = len(load_case(dataset, period).scenarios)
    if count < 2:
        raise InputError(f"The period {period} has one scenario, so none can be held out.")
    return np.arange(count) % 3 != 1

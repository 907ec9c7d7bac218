"""The study's datasets: two built in, or a user's folder. One never stands in for the other."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from voltvar.errors import InputError, require_choice
from voltvar.model.case import Case
from voltvar.study.datasets import open_data, own_data, paper_data
from voltvar.study.locations import dataset_folder
from voltvar.study.parameters import EVERY_ROW, OPEN_DAYS, PERIODS, require_dataset, validate

PLACEMENTS = ("main", "depth10", "depth15", "depth20", "deep")


def data_files(dataset: str) -> list[Path]:
    """Return a dataset's input files. For `paper`, find or download them, and verify them."""
    require_dataset(dataset)
    if folder := dataset_folder(dataset):
        return own_data.files(folder)
    return open_data.files() if dataset == "open" else paper_data.files()


def load_case(
    dataset: str | os.PathLike[str] = "open",
    period: str = "afternoon",
    *,
    placement: str = "main",
    day: int = 1,
    solar_scale: float = 1.0,
) -> Case:
    """Return a dataset's feeder with its PVs, and the scenarios of one period.

    dataset: "open" or "paper", on the 141-bus feeder, or a folder as `voltvar example` writes it.
    period: "morning" or "afternoon"; except on `paper`, also "evening", "all" or "HH:MM-HH:MM".
    placement: the 30 PVs. "main"; "depth10", "depth15" or "depth20", where five run Volt/VAR;
        or "deep", the 1 MW units on which the default curves are unstable. A folder has "main".
    day: 1, or on `open` up to 24. A folder's period covers all of its days.
    solar_scale: multiplies the solar output, and not other units' or the reactive limits.
    """
    validate({"dataset": dataset, "period": period, "solar_scale": solar_scale})
    require_choice("placement", placement, PLACEMENTS)
    if day not in range(1, OPEN_DAYS + 1 if dataset == "open" else 2):
        raise InputError(f"Dataset {dataset} has no day {day}.")
    window = None if period == EVERY_ROW else PERIODS.get(period, period)
    if folder := dataset_folder(dataset):  # type: ignore[arg-type]
        if placement != "main":
            raise InputError(f"{dataset} has its own inverters, and no placement {placement}.")
        case = own_data.load(folder, window)
    elif dataset == "open":
        case = open_data.load(window or "00:00-24:00", placement, day)
    else:
        case = paper_data.load(period, placement)
    scale = np.where(case.inverters.is_solar, solar_scale, 1.0)
    return replace(case, scenarios=replace(case.scenarios, pv_pu=scale * case.scenarios.pv_pu))


def training_mask(dataset: str, period: str) -> np.ndarray:
    """Return which scenarios of a period to design on, when the others are held out.

    On `paper` they are the authors' 16 of 24. Elsewhere every third scenario is held out.
    """
    if dataset == "paper":
        return paper_data.training_mask(period)
    count = len(load_case(dataset, period).scenarios)
    if count < 2:
        raise InputError(f"The period {period} has one scenario, so none can be held out.")
    return np.arange(count) % 3 != 1


def contrasting_period(dataset: str, period: str) -> str | None:
    """Return the paper's other period, the evening, or else a named one that has other rows."""
    if dataset == "paper":
        return "afternoon" if period == "morning" else "morning"
    if dataset == "open":
        return "afternoon" if period == "evening" else "evening"
    rows = load_case(dataset, EVERY_ROW).scenarios
    if period == EVERY_ROW:
        return None
    unseen = ~rows.in_window(PERIODS.get(period, period))
    for name in ("evening", "afternoon", "morning"):
        inside = rows.in_window(PERIODS[name])
        if inside.any() and unseen[inside].all():
            return name
    return None

"""Which buses the figures show, and which inverters the depth experiment compares.

Each choice is the notebook's parameter if that is set. Otherwise it is the paper's on the built-in
datasets, and comes from the feeder on any other.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from voltvar.choices import DATASETS
from voltvar.errors import InputError
from voltvar.model.case import Case
from voltvar.study.datasets import load_case

SAMPLED, GROUP_SIZE = 10, 5
PAPER_CURVES = ("72", "99", "115", "129")
PAPER_DEPTHS = {"10": "40", "15": "62", "20": "67"}  # each group's bus in figure 11


def _labels(buses: Sequence[object]) -> list[str]:
    # Quotes keep a label such as "1.10" from being read as a number.
    return list(dict.fromkeys(str(bus).strip("'\"") for bus in buses))


def _spread(items: Sequence[str], count: int) -> list[str]:
    positions = np.linspace(0, len(items) - 1, min(count, len(items))).round().astype(int)
    return [items[position] for position in positions]


def _depths(case: Case, buses: Sequence[str]) -> np.ndarray:
    return case.tree.depth[case.tree.index(buses)]


def controlled_buses(case: Case) -> list[str]:
    """Return the buses at which an inverter can follow a curve, the shallowest first."""
    pairs = zip(case.inverters.buses, case.inverters.takes_part, strict=True)
    buses = list(dict.fromkeys(bus for bus, takes_part in pairs if takes_part))
    return [buses[i] for i in np.argsort(_depths(case, buses), kind="stable")]


def _controlled(case: Case, name: str, chosen: Sequence[object]) -> list[str]:
    known, buses = controlled_buses(case), _labels(chosen)
    for bus in buses:
        if bus not in known:
            some = ", ".join(known[:40]) + (", ..." if len(known) > 40 else "")
            raise InputError(
                f"{name}: no inverter follows a curve at bus {bus}. Choose from {some}."
            )
    return buses


def buses_to_sample(case: Case, dataset: str, chosen: Sequence[object] = ()) -> list[str]:
    """Return the buses whose voltages are drawn: every 15th, or ten from shallow to deep."""
    feeder = case.tree
    if chosen:
        return [feeder.buses[bus] for bus in feeder.index(_labels(chosen))]
    if dataset in DATASETS:
        return list(feeder.buses[1::15])
    by_depth = feeder.order[np.argsort(feeder.depth[feeder.order], kind="stable")]
    return _spread([feeder.buses[bus] for bus in by_depth], SAMPLED)


def buses_with_curves(case: Case, dataset: str, chosen: Sequence[object] = ()) -> list[str]:
    """Return the buses whose curves are drawn: the paper's four, or four from shallow to deep."""
    if chosen or dataset in DATASETS:
        return _controlled(case, "curve_buses", chosen or PAPER_CURVES)
    return _spread(controlled_buses(case), len(PAPER_CURVES))


def inverter_at(case: Case, bus: str) -> int:
    """Return the position of the last inverter at a bus that follows a curve."""
    return int(
        np.flatnonzero(case.inverters.takes_part & (np.array(case.inverters.buses) == bus))[-1]
    )


def depth_cases(dataset: str, period: str, groups: Sequence[object] = ()) -> dict[str, Case]:
    """Return a case per group, in which only that group follows curves, by its mean depth."""
    if dataset in DATASETS and not groups:
        return {d: load_case(dataset, period, placement=f"depth{d}") for d in PAPER_DEPTHS}
    return grouped_by_depth(load_case(dataset, period), groups)


def grouped_by_depth(case: Case, groups: Sequence[object] = ()) -> dict[str, Case]:
    """Return the cases of the given groups, or of the shallowest, middle and deepest inverters.

    The paper's groups are equally large. Here each group's reactive limits are scaled down to the
    smallest group's total, so that size does not pass for depth.
    """
    if groups:
        if not all(isinstance(group, list | tuple) and group for group in groups):
            raise InputError(f"depth_groups takes lists of buses, as [[6, 7], [9]]; got {groups}.")
        members = [_controlled(case, "depth_groups", group) for group in groups]  # type: ignore[arg-type]
    else:
        buses = controlled_buses(case)
        size = min(GROUP_SIZE, len(buses) // 3)
        if not size:
            raise InputError(
                f"Three groups by depth need inverters at 3 buses or more, not {len(buses)}."
            )
        starts = (0, (len(buses) - size) // 2, len(buses) - size)
        members = [buses[start : start + size] for start in starts]
    by_depth = {round(_depths(case, group).mean(), 1): group for group in members}
    if len(by_depth) < max(2, len(groups)):
        raise InputError(
            "The depth experiment needs two groups or more, each at another depth."
            if groups
            else "Its groups of inverters are all at one depth. Leave it out with --only."
        )
    cases = {f"{depth:g}": case.with_volt_var_at(by_depth[depth]) for depth in sorted(by_depth)}
    least = min(each.inverters.q_max_kvar.sum() for each in cases.values())
    for depth, each in cases.items():
        limits = each.inverters.q_max_kvar * least / each.inverters.q_max_kvar.sum()
        cases[depth] = replace(each, inverters=replace(each.inverters, q_max_kvar=limits))
    return cases


def one_bus_per_group(
    cases: dict[str, Case], dataset: str, chosen: Sequence[object] = ()
) -> dict[str, str]:
    """Return the bus that stands for each group: a chosen one, the paper's, or the middle one."""
    wanted = _labels(chosen) + list(PAPER_DEPTHS.values() if dataset in DATASETS else [])
    shown = {}
    for depth, case in cases.items():
        buses = controlled_buses(case)
        shown[depth] = next((bus for bus in wanted if bus in buses), buses[len(buses) // 2])
    for bus in _labels(chosen):
        if bus not in shown.values():
            raise InputError(f"group_buses: bus {bus} is in no group, or is its group's second.")
    return shown

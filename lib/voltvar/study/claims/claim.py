"""One claim of the paper, and the comparisons that decide it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

Results = Mapping[str, Any]
# Our value in words, and whether the claim holds. None means that it is not compared.
Finding = tuple[str, bool | None]

# Two curve settings closer than this count as equal: no inverter resolves less.
RESOLUTION_PU = 1e-4


@dataclass(frozen=True)
class Claim:
    """What the paper says, its value, and how a notebook's results bear on it."""

    statement: str
    paper: str
    judge: Callable[[Results], Finding]


def voltage_range(summary: Results, within: bool) -> Finding:
    """Judge whether voltages stay within ±5%, or leave it, as claimed."""
    text = f"{summary['v_min']:.4f} to {summary['v_max']:.4f} pu"
    return text, (summary["violations"] == 0) == within


def rising(*values: float) -> Finding:
    """Judge whether each value exceeds the one before."""
    text = ", ".join(f"{value:.4g}" for value in values)
    return text, all(b > a for a, b in pairwise(values))


def as_printed(value: float, printed: str) -> Finding:
    """Judge whether a value rounds to the digits that the paper prints."""
    text = f"{value:.{len(printed.partition('.')[2])}f}"
    return text, text == printed


def steps_within(steps: list[int | None], low: int, high: int) -> Finding:
    """Judge whether every settling count lies in a range."""
    counts = [count for count in steps if count is not None]
    if len(counts) < len(steps):
        return "does not settle", False
    span = " to ".join(map(str, sorted({min(counts), max(counts)})))
    return f"{span} steps, to 1e-4 pu", low <= min(counts) and max(counts) <= high

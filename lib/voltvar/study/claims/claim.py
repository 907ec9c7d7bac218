"""One claim of the paper, and the comparisons that decide it."""

import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Any

Results = Mapping[str, Any]
# Our value in words, and whether the claim holds. None means that it is not compared.
Finding = tuple[str, bool | None]

# Two curve settings closer than this count as equal: no inverter resolves less.
RESOLUTION_PU = 1e-4

RESULT, SET_UP, MISPRINT = "result", "set-up", "misprint"


@dataclass(frozen=True)
class Claim:
    """What the paper says, its value, and how a notebook's results bear on it."""

    statement: str
    paper: str
    judge: Callable[[Results], Finding]
    kind: str = RESULT
    # Why it fails, from its notebook's results and those of `why_results_differ`.
    cause: Callable[[Results, Results], str] | None = None
    by_construction: tuple[str, ...] = ()  # the datasets on which it cannot fail


def read_results(folder: Path, notebook: str) -> Results:
    """Return a notebook's results, or none if the file is missing or damaged."""
    try:
        content = json.loads((folder / f"{notebook}.json").read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def voltage_range(summary: Results, within: bool) -> Finding:
    """Judge whether voltages stay within ±5%, or leave it, as claimed."""
    text = f"{summary['v_min']:.4f} to {summary['v_max']:.4f} pu"
    return text, (summary["violations"] == 0) == within


def rising(values: Mapping[str, float], factor: float = 1.0) -> Finding:
    """Judge whether each named value exceeds the one before, by this factor."""
    text = ", ".join(f"{name}: {value:.4g}" for name, value in values.items())
    return text, all(b > factor * a for a, b in pairwise(values.values()))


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

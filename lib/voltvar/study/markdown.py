"""Markdown tables."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def _line(cells: Iterable[Any]) -> str:
    texts = (f"{c:.5g}" if isinstance(c, float) else "none" if c is None else c for c in cells)
    return "| " + " | ".join(str(text).replace("|", "\\|") for text in texts) + " |"


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return rows that share their keys as a table, with the keys as its header."""
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(map(_line, lines))

"""Markdown tables."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any


def literal(text: object) -> str:
    """Return a user's label so that Markdown shows it as it is, and not as markup or a formula."""
    return re.sub(r"[\\`*_\[\]<>&$|~\n]", lambda found: f"&#{ord(found[0])};", str(text))


def _line(cells: Iterable[Any]) -> str:
    texts = (f"{c:.5g}" if isinstance(c, float) else "none" if c is None else c for c in cells)
    return "| " + " | ".join(str(text).replace("|", "\\|") for text in texts) + " |"


def markdown_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return rows that share their keys as a table, with the keys as its header."""
    lines = [rows[0].keys(), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return "\n".join(map(_line, lines))

"""Match a table's headings to the documented columns."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from voltvar.errors import InputError
from voltvar.files.labels import shown
from voltvar.files.tables.numbers import readings
from voltvar.files.text import warn

_REMARKS = re.compile(r"(note|comment|remark|description)s?")


def spelling(heading: str) -> str:
    """Return what counts in a heading, so that "P (kW)" is p_kw."""
    return re.sub(r"[\W_]+", "", heading.casefold())


@dataclass(frozen=True)
class Layout:
    """The columns that a kind of table has."""

    required: Sequence[str]
    optional: Sequence[str]
    prefixes: Sequence[str]  # of columns such as load_<bus>

    @property
    def known(self) -> dict[str, str]:
        """Return the fixed columns by their spelling."""
        return {spelling(name): name for name in (*self.required, *self.optional)}

    def positions(self, place: str, headings: list[str], cells: np.ndarray) -> dict[str, int]:
        """Return where each column is. `place` names the file and the header's row."""
        known, found = self.known, dict[str, int]()
        for position, heading in enumerate(map(str.strip, headings)):
            name = known.get(spelling(heading))
            parts = re.fullmatch(r"([a-zA-Z]+)[\s_-](.+)", heading, re.DOTALL)
            if name is None and parts and parts[1].lower() in self.prefixes:
                name = f"{parts[1].lower()}_{parts[2].strip()}"  # a bus label stays as typed
            if name is None:
                self._require_harmless(place, heading, position, cells[:, position].tolist())
            elif found.setdefault(name, position) != position:
                raise InputError(f"{place}: the column {name} appears twice.")
        for name in self.required:
            if name not in found:
                raise InputError(f"{place}: the column {name} is missing.")
        return found

    def _require_harmless(self, place: str, heading: str, position: int, cells: list[str]) -> None:
        """Refuse an unknown column, unless it counts the rows or holds only words."""
        counters = ([str(start + i) for i in range(len(cells))] for start in (0, 1))
        if _REMARKS.fullmatch(spelling(heading)) or (
            not heading and (not any(cells) or (position == 0 and cells in counters))
        ):
            return
        if not heading:
            first = shown(next(filter(None, cells)))
            raise InputError(f"{place}: column {position + 1} holds {first}, but has no heading.")
        close = difflib.get_close_matches(spelling(heading), self.known, n=1)
        if close or any(map(readings, cells)):
            allowed = [*self.known.values(), *(f"{prefix}_<bus>" for prefix in self.prefixes)]
            hint = f"Did you mean {self.known[close[0]]}? " if close else ""
            raise InputError(
                f"{place}: unknown column {shown(heading)}. {hint}The columns are "
                f"{', '.join(allowed)}."
            )
        warn(f"{place}: the column {shown(heading)} is not used.")

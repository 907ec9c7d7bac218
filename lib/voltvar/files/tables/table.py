"""A table's columns as labels, numbers or switches, with errors that name the row."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from voltvar.errors import InputError
from voltvar.files.labels import LabelIndex, from_csv_cell, shown
from voltvar.files.tables.numbers import readings
from voltvar.model.arrays import Floats

TEXT = np.dtypes.StringDType()
# Dots and commas in these columns say nothing about the decimal mark.
_TEXT_COLUMNS = ("bus", "from_bus", "to_bus", "name", "time", "date", "phases", "group")
_SWITCH_WORDS = {
    **dict.fromkeys(
        ("1", "1.0", "true", "yes", "y", "on", "closed", "t", "x", "✓", "enabled"), True
    ),
    **dict.fromkeys(("0", "0.0", "false", "no", "n", "off", "open", "f", "disabled"), False),
}


@dataclass(frozen=True, eq=False)
class Table:
    """Trimmed text cells by column. An absent optional column reads as empty cells."""

    place: str  # the file, and the sheet in a workbook
    header_row: int
    rows: list[int]  # as an editor numbers them
    columns: dict[str, np.ndarray]
    separator: str  # none in a workbook

    def __len__(self) -> int:
        return len(self.rows)

    def error(self, position: int | None, cause: str) -> InputError:
        """Return the error for a row of data, or for the header."""
        row = self.header_row if position is None else self.rows[position]
        return InputError(f"{self.place}, row {row}: {cause}")

    def refuse(self, wrong: ArrayLike, cause: Callable[[int], str]) -> None:
        """Raise the error of the first wrong row, if there is one."""
        if np.any(wrong):
            position = int(np.argmax(wrong))
            raise self.error(position, cause(position))

    def _cells(self, name: str, required: bool) -> np.ndarray:
        cells = self.columns[name] if name in self.columns else np.full(len(self), "", TEXT)
        if required:
            self.refuse(cells == "", lambda _: f"there is a gap: {name} is empty.")
        return cells

    def text(self, name: str, required: bool = True) -> list[str]:
        """Return a column of labels."""
        cells = self._cells(name, required).tolist()
        return [from_csv_cell(cell).replace("\N{NO-BREAK SPACE}", " ") for cell in cells]

    def buses(self, name: str, known: LabelIndex, owner: str) -> list[str]:
        """Return a column of bus labels, spelt as their owner spells them."""
        found = []
        for position, cell in enumerate(self.text(name)):
            label = known.find(cell)
            if label is None:
                raise self.error(position, f"unknown bus {shown(cell)}: it is not in {owner}.")
            found.append(label)
        return found

    def switches(self, name: str, default: bool = True) -> list[bool]:
        """Return a column of yes and no."""
        words = [cell.lower() or str(default).lower() for cell in self.text(name, required=False)]
        self.refuse(
            [word not in _SWITCH_WORDS for word in words],
            lambda i: f"{name} must be 1 or 0, yes or no; got {shown(words[i])}.",
        )
        return [_SWITCH_WORDS[word] for word in words]

    def numbers(self, name: str, default: ArrayLike | None = None, percent: bool = False) -> Floats:
        """Return a column of numbers. Without a default, an empty cell is refused."""
        cells = self._cells(name, required=default is None)
        values = np.full(len(self), np.nan if default is None else default, dtype=np.float64)
        filled = np.flatnonzero(cells != "")
        quick = self._plain_numbers(cells if len(filled) == len(cells) else cells[filled])
        if quick is None:
            quick = np.array([self._number(name, int(i), percent) for i in filled])
        values[filled] = quick
        return values

    def _plain_numbers(self, cells: np.ndarray) -> Floats | None:
        """Convert a whole column at once, if no cell needs thought."""
        if self._decimal_mark is None:
            return None
        if self._decimal_mark == ",":
            if (np.strings.find(cells, ".") >= 0).any():
                return None
            cells = np.strings.replace(cells, ",", ".")
        with suppress(ValueError), np.errstate(over="ignore"):
            values = cells.astype(np.float64)
            if np.isfinite(values).all():
                return values
        return None

    @cached_property
    def _proven_marks(self) -> list[str]:
        """Return the marks that some cell uses in a way that can only be decimal."""

        def proves(mark: str, cells: np.ndarray) -> bool:
            marked = cells[np.strings.find(cells, mark) >= 0].tolist()
            return any(list(readings(cell.removesuffix("%").strip())) == [mark] for cell in marked)

        numeric = [cells for name, cells in self.columns.items() if name not in _TEXT_COLUMNS]
        return [mark for mark in ".," if any(proves(mark, cells) for cells in numeric)]

    @property
    def _decimal_mark(self) -> str | None:
        """Return the table's decimal mark, or None if it uses both or shows neither."""
        if not self._proven_marks and self.separator in (",", ""):
            return "."
        return self._proven_marks[0] if len(self._proven_marks) == 1 else None

    def _number(self, name: str, position: int, percent: bool) -> float:
        cell = str(self.columns[name][position])
        scale = 100.0 if percent and cell.endswith("%") else 1.0
        values = readings(cell[:-1].strip() if scale > 1 else cell)
        if not values:
            raise self.error(position, f"{name} must be a number; got {shown(cell)}.")
        if len(set(values.values())) == 1:
            return next(iter(values.values())) / scale
        # Thousands need proof. A workbook has none to give: it stores true numbers with points,
        # whatever its user typed into text cells.
        mark = self._decimal_mark
        if mark and (mark in cell or (self.separator and self._proven_marks)):
            return values[mark] / scale
        small, large = sorted(values.values(), key=abs)
        raise self.error(
            position,
            f"{name} is {cell}, which could mean {small:g} or {large:g}. Use one decimal mark "
            f"throughout, and write {cell}0 for the first or {large:g} for the second.",
        )

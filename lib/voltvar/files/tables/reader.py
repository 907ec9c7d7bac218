"""Find a table's header, check its columns, and collect its rows."""

from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from voltvar.errors import InputError
from voltvar.files.tables.headings import Layout, spelling
from voltvar.files.tables.sheets import Sheet, read_sheets
from voltvar.files.tables.table import TEXT, Table
from voltvar.files.text import PathLike, as_path, warn

HEADER_SEARCH_ROWS = 50
MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000


def read_table(
    path: PathLike,
    required: Sequence[str],
    optional: Sequence[str] = (),
    prefixes: tuple[str, ...] = (),
) -> Table:
    """Read a table with the given columns.

    Any number of further columns may start with one of `prefixes` and an underscore. What
    follows it is kept as typed, since it holds a bus label.
    """
    path, layout = as_path(path), Layout(required, optional, prefixes)
    sheet, header_row, headings = _find_header(path, layout)
    place = f"{path}, sheet {sheet.title}" if sheet.title else str(path)
    rows, cells = _collect_rows(place, sheet, header_row, headings)
    columns = layout.positions(f"{place}, row {header_row}", headings, cells)
    if sheet.code_page_guessed and not "".join([*headings, *cells.ravel().tolist()]).isascii():
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252. If names look wrong, save it "
            "as UTF-8."
        )
    by_name = {name: cells[:, position] for name, position in columns.items()}
    return Table(place, header_row, rows, by_name, sheet.separator)


def _find_header(path: Path, layout: Layout) -> tuple[Sheet, int, list[str]]:
    """Return the first of the rows that name the most columns. Titles may stand above it."""
    known, required = set(layout.known), layout.required
    candidates, failures = [], []
    for sheet in read_sheets(path):
        try:
            for number, cells in islice(sheet.rows(), HEADER_SEARCH_ROWS):
                names = set(map(spelling, cells))
                score = len(names & known)
                if score:
                    complete = names.issuperset(map(spelling, required))
                    candidates.append(((complete, score, len(cells)), sheet, number, cells))
                    if complete and len(cells) > 1:
                        break
        except InputError as error:  # another separator may still make sense of the file
            failures.append(error)
    if not candidates:
        raise next(iter(failures), None) or InputError(
            f"{path}: no header was found in the first {HEADER_SEARCH_ROWS} rows. It needs the "
            f"columns {', '.join(required)}, split by commas, semicolons or tabs."
        )
    titles = dict.fromkeys(sheet.title for (complete, *_), sheet, _, _ in candidates if complete)
    if len(titles) > 1:
        raise InputError(
            f"{path}: the sheets {' and '.join(titles)} each hold such a table. Hide or remove "
            "all but one."
        )
    return max(candidates, key=lambda candidate: candidate[0])[1:]


def _collect_rows(
    place: str, sheet: Sheet, header_row: int, headings: list[str]
) -> tuple[list[int], np.ndarray]:
    width = len(headings)
    numbers: list[int] = []
    blocks, pending = [], []
    for number, cells in sheet.rows():
        blank = not any(map(str.strip, cells))
        if number <= header_row or blank or cells == headings:
            continue
        if cells[0].startswith("# ") and not any(cells[1:]):
            continue
        if any(map(str.strip, cells[width:])):
            hint = " A decimal comma needs semicolons between cells." * (sheet.separator == ",")
            raise InputError(
                f"{place}, row {number}: there are more cells than the {width} headings.{hint}"
            )
        numbers.append(number)
        if len(numbers) > MAX_ROWS or len(numbers) * width > MAX_CELLS:
            raise InputError(f"{place}: the limit is {MAX_ROWS:,} rows and {MAX_CELLS:,} cells.")
        pending.append(cells[:width] + [""] * (width - len(cells)))
        # Packed as it goes: millions of Python strings would take gigabytes.
        if len(pending) * width > 100_000:
            blocks.append(np.strings.strip(np.array(pending, dtype=TEXT)))
            pending = []
    if not numbers:
        raise InputError(f"{place}: there are no rows below the header.")
    blocks.append(np.strings.strip(np.array(pending, dtype=TEXT).reshape(-1, width)))
    return numbers, np.concatenate(blocks)

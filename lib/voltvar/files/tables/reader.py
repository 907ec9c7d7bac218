"""Read a table: find its header, check its columns, and collect its rows."""

from pathlib import Path

import numpy as np

from voltvar.errors import InputError
from voltvar.files.labels import listing, shown
from voltvar.files.tables.columns import Layout
from voltvar.files.tables.header import Header, find_header, seen
from voltvar.files.tables.headings import match_headings
from voltvar.files.tables.sheets import Sheet, read_sheets
from voltvar.files.tables.table import TEXT, Field, Table
from voltvar.files.text import PathLike, as_path, note, warn

MAX_ROWS = 2_000_000
MAX_CELLS = 100_000_000


def read_table(path: PathLike, layout: Layout) -> Table:
    """Read the table in a file, or refuse it with every problem that its headings have."""
    path = as_path(path)
    return table_below(path, find_header(path, read_sheets(path), layout), layout)


def table_below(path: Path, header: Header, layout: Layout) -> Table:
    """Read the table that starts at a header."""
    sheet, headings = header.sheet, header.headings
    place = f"{path}, sheet {sheet.title}" if sheet.title else str(path)
    at_header = f"{place}, row {header.row}: "
    try:
        rows, cells = _collect_rows(place, sheet, header.row, headings)
    except InputError:
        if header.complete:
            raise
        # The lack of a column is the better explanation.
        rows, cells = [], np.full((1, len(headings)), "1", TEXT)
    matched = match_headings(layout, headings, cells)
    if matched.problems or not rows:
        problems = [at_header + problem for problem in matched.problems]
        raise InputError(
            "\n".join([*(problems or [at_header + "no table starts here."]), seen(headings)])
        )
    for doubt in matched.doubts:
        warn(at_header + doubt)
    if sheet.code_page_guessed and not "".join([*headings, *cells.ravel().tolist()]).isascii():
        warn(
            f"{path} is not UTF-8, so it was read as Windows-1252. If names look wrong, save it "
            "as UTF-8."
        )
    fields, converted = {}, []
    for name, i in sorted(matched.position.items(), key=lambda item: item[1]):
        column, unit, rank = matched.found[name]
        assert unit is not None
        fields[name] = Field(headings[i], unit, column.holds == "numbers", rank)
        if unit.factor != 1:
            converted.append(f"{shown(headings[i])} from {unit.symbol} to {unit.base}")
    if converted:
        note(f"{path.name}: converted {listing(converted, 4)}.")
    columns = {name: cells[:, matched.position[name]] for name in fields}
    return Table(place, header.row, rows, columns, sheet.separator, fields)


def _collect_rows(
    place: str, sheet: Sheet, header_row: int, headings: list[str]
) -> tuple[list[int], np.ndarray]:
    width = len(headings)
    numbers: list[int] = []
    as_typed: list[str] = []
    blocks, pending = [], []
    for number, cells in sheet.rows():
        if number <= header_row:
            as_typed = cells
            continue
        if not "".join(cells).strip() or cells == as_typed:
            continue
        if cells[0].startswith("# ") and not any(cells[1:]):
            continue
        if len(cells) > width and any(map(str.strip, cells[width:])):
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

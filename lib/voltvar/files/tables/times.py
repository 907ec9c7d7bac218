"""The time column of a profile: times of day, with or without dates."""

import datetime
import re
from collections import Counter

import numpy as np

from voltvar.files.labels import shown
from voltvar.files.tables.table import Table
from voltvar.files.text import warn
from voltvar.model.arrays import Floats
from voltvar.model.scenarios import MINUTES_PER_DAY, clock

_TIME = re.compile(
    r"""(?:(?P<date>.*?\d.*?)(?:T|,?\s+(?:at\s+)?|_))??
    (?P<hour>\d\d?)
    (?:(?P<mark>[:.h])(?P<minute>\d\d)(?:[:.](?P<second>\d\d(?:[.,]\d+)?))?|(?P<unit>\s*h))?
    \s*(?:(?P<half>[ap])\.?\s?m\.?)?
    \s*(?:Z|UTC|GMT|Uhr|[A-Z]{1,3}[SD]?T)?\s*(?:[+-]\d\d:?(?:\d\d)?)?""",
    re.VERBOSE | re.IGNORECASE,
)
_COMPACT = re.compile(r"(\d{8})T(\d\d)(\d\d)(\d\d)?(Z|[+-]\d{4})?")
_SPREADSHEET_EPOCH = datetime.datetime(1899, 12, 30)
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y"),
)


def _calendar_day(text: str, pattern: str) -> str | None:
    words = re.sub(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*|(?<=\d)(st|nd|rd|th)", "", text.lower())
    try:
        day = datetime.datetime.strptime(" ".join(re.findall(r"\w+", words)), pattern)
    except ValueError:
        return None
    return day.date().isoformat()


def _split(cell: str) -> tuple[str, float] | None:
    """Return the date as written and the minute of the day, or None if this is no time."""
    if compact := _COMPACT.fullmatch(cell):
        cell = f"{compact[1]} {compact[2]}:{compact[3]}:{compact[4] or '00'}"
    match = _TIME.fullmatch(cell)
    # Alone, 13 could count rows and 13.50 could be half past one.
    if match and (
        match["half"]
        or match["unit"]
        or match["mark"] in (":", "h", "H")
        or (match["mark"] and match["date"])
    ):
        hour, minute = int(match["hour"]), int(match["minute"] or 0)
        second = round(float((match["second"] or "0").replace(",", ".")))
        if match["half"]:
            if hour > 12:
                return None
            hour = hour % 12 + 12 * (match["half"].lower() == "p")
        total = 60 * hour + minute + second / 60
        valid = minute < 60 and second <= 60 and total <= MINUTES_PER_DAY
        return (match["date"] or "", total) if valid else None
    # Spreadsheets leave out the time at midnight.
    if not cell.isdigit() and any(_calendar_day(cell, pattern) for pattern in _DATE_FORMATS):
        return cell, 0.0
    return None


def _iso_dates(dates: set[str]) -> dict[str, str]:
    """Return each date as YYYY-MM-DD, or as written if day and month could be swapped."""
    distinct = sorted(dates)
    readings = set()
    for pattern in _DATE_FORMATS:
        if _calendar_day(distinct[0], pattern):
            days = tuple(_calendar_day(date, pattern) or "" for date in distinct)
            if all(days):
                readings.add(days)
    return dict(zip(distinct, readings.pop() if len(readings) == 1 else distinct, strict=True))


def _without_serial_numbers(cells: list[str]) -> list[str]:
    """Spell out a spreadsheet's day counts, which show when a column loses its date format."""
    serial = all(re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", cell) for cell in cells)
    if not serial or all(cell.isdigit() for cell in cells):
        return cells
    seconds = [round(86_400 * float(cell.replace(",", "."))) for cell in cells]
    return [str(_SPREADSHEET_EPOCH + datetime.timedelta(seconds=count)) for count in seconds]


def read_times(table: Table) -> tuple[Floats | None, list[str], np.ndarray | None, float | None]:
    """Return each row's minute of the day, and its label for reports.

    A column that holds no times at all, such as "peak" or 1, 2, 3, only names its rows.
    """
    cells = _without_serial_numbers(table.text("time"))
    parts = [_split(cell) if len(cell) < 80 else None for cell in cells]
    times = [part for part in parts if part]
    if not times and not any(re.search(r"\d:\d", cell) for cell in cells):
        return None, _distinct(table, cells), None, None
    table.refuse(
        np.array([part is None for part in parts]),
        lambda i: f"{shown(cells[i])} is not a time. Write 13:30 or 2024-06-21 13:30.",
    )
    dates = table.text("date") if "date" in table.columns else [date for date, _ in times]
    dates = [date.removesuffix(" 00:00:00") for date in dates]
    minutes = np.array([minute for _, minute in times])

    seconds = np.rint(60 * minutes).astype(int) % 60
    labels = [clock(minute) for minute in minutes]
    if seconds.any():
        labels = [f"{label}:{second:02d}" for label, second in zip(labels, seconds, strict=True)]
    if len(set(dates)) > 1:
        day = _iso_dates(set(dates))
        labels = [f"{day[date]} {label}".strip() for date, label in zip(dates, labels, strict=True)]
    _warn_of_missing_rows(table, dates, minutes, labels)
    iso, days = _iso_dates(set(dates)), None
    if all(re.fullmatch(r"\d{4}-\d\d-\d\d", text) for text in iso.values()):
        days = np.array([iso[date] for date in dates], "datetime64[D]") + (
            minutes >= MINUTES_PER_DAY
        )
    steps = np.diff(minutes)
    step = float(np.median(steps[steps > 0])) if (steps > 0).any() else None
    return minutes % MINUTES_PER_DAY, _distinct(table, labels), days, step


def _distinct(table: Table, labels: list[str]) -> list[str]:
    count = Counter(labels)
    return [
        f"{label} (row {row})" if count[label] > 1 else label
        for label, row in zip(labels, table.rows, strict=True)
    ]


def _warn_of_missing_rows(
    table: Table, dates: list[str], minutes: Floats, labels: list[str]
) -> None:
    """Point out a hole in an otherwise regular day. Scenarios need not be regular at all."""
    steps = np.rint(60 * np.diff(minutes))
    within_day = (steps > 0) & (np.array(dates[1:]) == np.array(dates[:-1]))
    if within_day.sum() < 5:
        return
    usual = np.median(steps[within_day])
    holes = np.flatnonzero(within_day & (steps >= 2 * usual))
    if len(holes) and np.mean(steps[within_day] == usual) >= 0.8:
        i = int(holes[0])
        warn(
            f"{table.place}, row {table.rows[i + 1]}: there is a gap between {labels[i]} and "
            f"{labels[i + 1]} ({len(holes)} in all). Only the rows given count."
        )

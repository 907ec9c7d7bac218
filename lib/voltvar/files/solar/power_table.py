"""PVWatts' hourly results, and other tables of solar power."""

import re
from itertools import islice
from pathlib import Path

from voltvar.errors import InputError
from voltvar.files.solar.panels import DC_TO_AC
from voltvar.files.solar.sun import Sun
from voltvar.files.tables import Column, Layout
from voltvar.files.tables.header import find_header, seen
from voltvar.files.tables.numbers import readings
from voltvar.files.tables.reader import table_below
from voltvar.files.tables.sheets import Sheet, read_sheets
from voltvar.files.tables.times import TIME_COLUMNS, WHEN, read_times
from voltvar.files.tables.units import squashed
from voltvar.files.text import (
    assume,
    muted_notes,
    note,
)

_FORMATS = (
    "--solar takes an hourly PVWatts file, PVGIS hourly or typical-year data (CSV, JSON or EPW), "
    "NSRDB data (CSV, or TMY3), or a table with dated times and a multiplier pv."
)
_POWER = Layout(
    (
        *TIME_COLUMNS,
        Column("pv", "solar"),
        Column("ac_output", "ac(system)?output", ("kW",), stem="AC System Output"),
    ),
    one_of=WHEN,
    skipped=".*",
)


def read_power_table(path: Path) -> Sun:
    """Read a PVWatts file, for which pvlib has no reader, or a plain table of time and pv."""
    try:
        header = find_header(path, read_sheets(path), _POWER)
        if not any(
            squashed(h) in ("pv", "solar") or "acsystemoutput" in squashed(h)
            for h in header.headings
        ):
            raise InputError(f"{path}: there is no column of solar power. {seen(header.headings)}")
        with muted_notes():
            table = table_below(path, header, _POWER).without_total()
    except InputError as error:
        raise InputError(f"{error}\n{_FORMATS}") from None
    with muted_notes():
        timeline = read_times(table)
    if timeline.kind == "ambiguous":
        raise timeline.ambiguity_error("--solar")
    if timeline.minutes is None or not timeline.on_calendar:
        raise InputError(f"{path}: its rows have no dates and times. {_FORMATS}")
    typical, stated = timeline.kind == "yearless", _settings(header.sheet, header.row)
    if "ac_output" not in table.columns:
        share = table.numbers("pv", percent=True)
        table.refuse(
            (share < -0.05) | (share > 2),
            lambda i: f"pv is {share[i]:g}, but it is a multiplier, with 1 as full power.",
        )
        note(f"The sun is from the column {table.heading('pv')} of {path.name}.")
        if timeline.has_offsets:
            return Sun(
                str(path),
                timeline.instants - timeline.offset_minutes,
                share,
                0.0,
                is_typical=typical,
            )
        return Sun(str(path), timeline.instants, share, None, is_typical=typical)

    def setting(pattern: str) -> float | None:
        return next((value for key, value in stated.items() if re.fullmatch(pattern, key)), None)

    power_kw, size_kw, ratio = (
        table.numbers("ac_output"),
        setting("dcsystemsizekw"),
        setting("dctoacsizeratio"),
    )
    rating_kw = size_kw / (ratio or DC_TO_AC) if size_kw else float(power_kw.max())
    table.refuse(
        power_kw > 1.05 * rating_kw,
        lambda i: f"the output is {power_kw[i]:g} kW, above the system's {rating_kw:.4g} kW.",
    )
    angles = setting("arraytilt.*"), setting("arrayazimuth.*")
    facing = (
        "" if None in angles else ", at a tilt of {:g}° and an azimuth of {:g}°".format(*angles)
    )
    note(f"The sun is from {path.name}: PVWatts' AC output{facing}.")
    assume(
        f"Each inverter's p_kw stands for that file's {'AC rating' if size_kw else 'peak'}, "
        f"{rating_kw:.4g} kW."
    )
    west = setting("lon(g|gitude)?degw")
    longitude = setting("lon(g|gitude)?(dege?)?") if west is None else -west
    return Sun(
        str(path),
        timeline.instants,
        power_kw.clip(0) / (rating_kw or 1),
        None,
        None,
        longitude,
        typical,
    )


def _settings(sheet: Sheet, header_row: int) -> dict[str, float]:
    """Return the numbers that the rows above the header give, by their squashed names."""
    found = {}
    for _, cells in islice(sheet.rows(), header_row - 1):
        if len(cells) > 1 and (values := readings(cells[1].strip())):
            found[squashed(cells[0])] = min(values.values(), key=abs)
    return found

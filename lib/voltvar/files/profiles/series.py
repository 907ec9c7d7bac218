"""The series of numbers in a profile table, as multipliers or as power."""

from dataclasses import dataclass, replace

import numpy as np

from voltvar.files.labels import shown
from voltvar.files.profiles.columns import SHARED
from voltvar.files.tables import Table
from voltvar.files.tables.columns import USUAL
from voltvar.files.text import note, warn
from voltvar.model.arrays import Floats


@dataclass(frozen=True)
class Series:
    """A value for each row: of load or generation, for the feeder or for one bus or inverter."""

    kind: str  # "load", "load_q", "pv", "gen", "wind", "other_generation" or "irradiance"
    target: str | None  # None for the whole feeder
    heading: str
    unit: str  # "" for a multiplier
    values: Floats


def series_in(table: Table, gaps_in_generation: bool = False) -> list[Series]:
    """Return the table's numbers, with percentages as multipliers."""
    found = []
    with table.all_problems():
        for name, field in table.fields.items():
            if not field.is_numeric:
                continue
            kind, _, target = name.removesuffix(">").partition("_<")
            unit, heading = table.unit(name), table.heading(name)
            default = np.nan if gaps_in_generation and not kind.startswith("load") else None
            values = table.numbers(name, default, percent=unit in ("", "pu", "%"))
            if unit == "%":
                values = _from_percent(table, name, values)
            elif not unit and (field.rank > USUAL or heading.lower() == "p"):
                raise table.error(
                    None,
                    f"the column {shown(heading)} says neither what it holds nor its unit. Head "
                    f"it {SHARED[0].advice()}.",
                )
            elif field.rank > USUAL:
                warn(
                    f"{table.place}: {shown(heading)} was read as load. If it is solar, head it "
                    f"'pv ({field.unit.symbol})'."
                )
            found.append(
                Series(kind, target or None, heading, "" if unit in ("pu", "%") else unit, values)
            )
    return found


def _from_percent(table: Table, name: str, values: Floats) -> Floats:
    plain = ~np.strings.endswith(table.columns[name], "%")
    # A spreadsheet stores the cell that shows 80% as 0.8.
    if plain.any() and np.nanmax(values[plain]) <= 2:
        if values.any():
            warn(
                f"{table.place}: {shown(table.heading(name))} stays below 2, so 0.8 was read as "
                "80%. Write 0.8% if that is meant."
            )
        return values
    return np.where(plain, values / 100, values)


def as_power(series: Series, table: Table, step_minutes: float | None) -> Series:
    """Return energy per row as mean power, and a shape as a multiplier that peaks at 1."""
    if series.unit == "shape":
        note(f"{shown(series.heading)} was scaled so that its peak is the nominal power.")
        return replace(series, unit="", values=series.values / (np.abs(series.values).max() or 1))
    if series.unit not in ("kWh", "kvarh"):
        return series
    if step_minutes is None:
        raise table.error(
            None,
            f"{series.heading} is an energy, but the times have no regular step to divide it by. "
            "Give the mean power.",
        )
    values = series.values
    if (
        len(values) > 12
        and (np.diff(values) >= 0).all()
        and np.mean(np.diff(values) > 0) > 0.3
        and len(values) * step_minutes >= 1440
    ):
        raise table.error(
            None,
            f"{series.heading} never falls, so it looks like a meter's running total. Give the "
            "energy of each interval.",
        )
    note(f"Energy was read as that of each row's {step_minutes:g} minutes, and turned into power.")
    return replace(series, unit=series.unit.removesuffix("h"), values=values * 60 / step_minutes)

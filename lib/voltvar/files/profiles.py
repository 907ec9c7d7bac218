"""The profile table: a row of load and solar conditions per scenario."""

import re
from dataclasses import dataclass

import numpy as np

from voltvar.errors import InputError
from voltvar.files.labels import LabelIndex, listing, shown
from voltvar.files.plausibility import require_plausible_scenarios
from voltvar.files.tables import Table, read_table
from voltvar.files.tables.times import read_times
from voltvar.files.text import PathLike, warn
from voltvar.model.arrays import KW_PER_PU, Floats
from voltvar.model.inverters import Inverters
from voltvar.model.networks.radial.feeder import Feeder
from voltvar.model.scenarios import Scenarios, in_window, parse_window

MAX_BUS_SCENARIOS = 200_000_000
# Meters read a little below zero at night, and cloud edges lift solar above its rating.
MULTIPLIER_RANGE = {"load": (0.0, 20.0), "pv": (-0.05, 2.0)}


@dataclass(frozen=True)
class _Override:
    """A column that holds one bus's load or solar power."""

    column: str
    bus: str
    in_kw: bool


def read_profiles(
    path: PathLike | None,
    feeder: Feeder,
    inverters: Inverters,
    *,
    window: str | None = None,
    output: Floats | None = None,
    solar: PathLike | None = None,
    utc_offset: float | str | None = None,
    tilt: float | None = None,
    azimuth: float | None = None,
) -> Scenarios:
    """Read `time,load,pv` and the columns for single buses, keeping the rows in the window."""
    if path is None or (solar, utc_offset, tilt, azimuth) != (None,) * 4:
        raise InputError("Give the sun as the column pv of the profiles, in local time.")
    table = read_table(path, ("time",), ("date", "load", "pv"), prefixes=("load", "pv"))
    minutes, labels, dates, step = read_times(table)
    rows = _rows_in_window(table, minutes, labels, window)
    if len(rows) * len(feeder) > MAX_BUS_SCENARIOS:
        raise InputError(
            f"{table.place}: {len(rows):,} rows for {len(feeder):,} buses pass the limit of "
            f"{MAX_BUS_SCENARIOS:,} values. Choose a window, or keep fewer days."
        )
    known = LabelIndex(feeder.buses)
    pv = _solar(table, rows, inverters, _overrides(table, "pv", known))
    kept = inverters.p_pu * (1.0 if output is None else output)
    scenarios = Scenarios(
        *_loads(table, rows, feeder, _overrides(table, "load", known)),
        np.where(inverters.is_solar, pv, kept),
        None if minutes is None else minutes[rows],
        tuple(labels[row] for row in rows),
        dates=None if dates is None else dates[rows],
        step_minutes=step,
    )
    require_plausible_scenarios(feeder, scenarios, lambda i, cause: table.error(rows[i], cause))
    return scenarios


def _rows_in_window(
    table: Table, minutes: Floats | None, labels: list[str], window: str | None
) -> np.ndarray:
    if window is None:
        return np.arange(len(table))
    parse_window(window)
    if minutes is None:
        raise table.error(
            0, f"a window needs times of day, such as 13:30, but time is {shown(labels[0])}."
        )
    inside = in_window(minutes, window)
    if not inside.any():
        raise InputError(
            f"{table.place}: the window {window} is empty. The rows run from {labels[0]} to "
            f"{labels[-1]}, and a window leaves out its end."
        )
    return np.flatnonzero(inside)


def _overrides(table: Table, kind: str, known: LabelIndex) -> list[_Override]:
    found: dict[str, _Override] = {}
    for column in table.columns:
        if not column.startswith(f"{kind}_"):
            continue
        rest = column.removeprefix(f"{kind}_")
        unit = re.fullmatch(r"(.+?)(?:[\s_-]kw|\s*[(\[]kw[)\]])", rest, re.IGNORECASE | re.DOTALL)
        scaled, absolute = known.find(rest), known.find(unit[1]) if unit else None
        bus = scaled or absolute
        if bus is None:
            raise table.error(
                None,
                f"the column {column} names an unknown bus, {shown(unit[1] if unit else rest)}. "
                f"Write {kind}_<bus> for a multiplier, or {kind}_<bus>_kw.",
            )
        if scaled and absolute:
            raise table.error(None, f"{column} could mean bus {scaled} or bus {absolute}.")
        if bus in found:
            raise table.error(None, f"{found[bus].column} and {column} both set bus {bus}.")
        found[bus] = _Override(column, bus, in_kw=absolute is not None)
    return list(found.values())


def _multipliers(table: Table, column: str, kind: str) -> Floats:
    values, (low, high) = table.numbers(column, percent=True), MULTIPLIER_RANGE[kind]
    table.refuse(
        (values < low) | (values > high),
        lambda i: (
            f"{column} is {values[i]:g}, but a multiplier lies between 0 and {high:g}, "
            f"with 1 as nominal. Write 80% as 0.8, and kilowatts in a column {kind}_<bus>_kw."
        ),
    )
    if 0 < values.max() < 0.002 and column == kind:
        raise table.error(
            None, f"{kind} peaks at {values.max():g}: it looks 1,000 times too small."
        )
    return values


def _shared_multipliers(table: Table, kind: str, buses_without_column: set[str]) -> Floats:
    if kind in table.columns:
        return _multipliers(table, kind, kind)
    if buses_without_column:
        warn(
            f"{table.place} has no column {kind}, so it stays nominal at bus "
            f"{listing(sorted(buses_without_column))}."
        )
    return np.ones(len(table))


def _check_tiny(table: Table, tiny: list[str], overrides: list[_Override]) -> None:
    """A few idle buses happen. When nearly every column in kW is tiny, the unit is wrong."""
    cause = (
        f"{listing(tiny)} stays below 1/500 of the nominal power, which looks 1,000 times too "
        "small. Give kW, or 0 for none."
    )
    if tiny and len(tiny) >= 0.9 * sum(item.in_kw for item in overrides):
        raise table.error(None, cause)
    if tiny:
        warn(f"{table.place}: {cause}")


def _loads(
    table: Table, rows: np.ndarray, feeder: Feeder, overrides: list[_Override]
) -> tuple[Floats, Floats]:
    nominal_p, nominal_q = feeder.load_p_pu, feeder.load_q_pu
    loaded = {feeder.buses[i] for i in np.flatnonzero(np.hypot(nominal_p, nominal_q))}
    shared = _shared_multipliers(table, "load", loaded - {item.bus for item in overrides})[rows]
    p, q = np.outer(nominal_p, shared), np.outer(nominal_q, shared)
    tiny = []
    for item, bus in zip(overrides, feeder.index(item.bus for item in overrides), strict=True):
        if item.in_kw:
            power = table.numbers(item.column) / KW_PER_PU
            p[bus] = power[rows]
            if nominal_p[bus]:
                q[bus] = p[bus] * nominal_q[bus] / nominal_p[bus]
            if 0 < 500 * np.abs(power).max() < abs(nominal_p[bus]):
                tiny.append(item.column)
        else:
            factor = _multipliers(table, item.column, "load")[rows]
            p[bus], q[bus] = factor * nominal_p[bus], factor * nominal_q[bus]
    _check_tiny(table, tiny, overrides)
    idle = [item.column for item in overrides if not item.in_kw and item.bus not in loaded]
    if idle:
        warn(f"{table.place}: there is no nominal load for {listing(idle)} to multiply.")
    return p.T, q.T


def _solar(
    table: Table, rows: np.ndarray, inverters: Inverters, overrides: list[_Override]
) -> Floats:
    at_bus: dict[str, list[int]] = {}
    for i, bus in enumerate(inverters.buses):
        at_bus.setdefault(bus, []).append(i)
    for item in overrides:
        if item.bus not in at_bus:
            raise table.error(None, f"{item.column} is given, but bus {item.bus} has no inverter.")
    shared = _shared_multipliers(table, "pv", set(at_bus) - {item.bus for item in overrides})
    pv, tiny = np.outer(shared[rows], inverters.p_pu), []
    for item in overrides:
        here = at_bus[item.bus]
        if item.in_kw:
            factor = _share_of_rating(table, item, inverters.p_kw[here].sum())
            if 0 < 500 * factor.max() < 1:
                tiny.append(item.column)
        else:
            factor = _multipliers(table, item.column, "pv")
        pv[:, here] = np.outer(factor[rows], inverters.p_kw[here] / KW_PER_PU)
    _check_tiny(table, tiny, overrides)
    return pv


def _share_of_rating(table: Table, item: _Override, rating_kw: float) -> Floats:
    power_kw, (low, high) = table.numbers(item.column), MULTIPLIER_RANGE["pv"]
    table.refuse(
        (power_kw < low * rating_kw) | (power_kw > high * rating_kw),
        lambda i: (
            f"{item.column} is {power_kw[i]:g}, but bus {item.bus} has {rating_kw:g} kW of "
            "solar. Give generation as positive, and in kW: watts are 1,000 times too large."
        ),
    )
    return power_kw / (rating_kw or 1.0)
